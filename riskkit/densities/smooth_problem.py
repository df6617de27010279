"""The default estimator's components on one chain, its loss, and one step of its search.

As in `smooth`, z is ln(price / forward) over the at-the-money total volatility, and eta the log of the mixing
density in z.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from riskkit._checks import Array, floats
from riskkit.options.black import undiscounted
from riskkit.options.chain import Chain

# The components sit at z = c sinh(u / c) for evenly spaced u: close together in the middle, and wider in the tails
_STEP = 0.13  # of u, which gives about 60 components: enough for the two peaks of an event
_EVEN_PART = 2.0  # c, the z up to which the spacing is nearly even
_WIDTH = 0.7  # of a component, over the spacing: wide enough that their sum has no ripple

# The grid reaches past the strikes, further on the left, where an index's tail is longer
_LEFT_STRETCH, _LEFT_MARGIN, _LEFT_AT_LEAST = 1.3, 2, 7
_RIGHT_STRETCH, _RIGHT_MARGIN, _RIGHT_AT_LEAST = 1.2, 1.5, 5
_LARGEST_LOG_PRICE = 25  # over the forward, either way: beyond, sums of prices lose their digits

_STRAIGHT_TAILS = 0.01  # the price of a bend in the log density beyond the strikes

# The wall at each bid and ask
_WALL = 30.0  # its weight, against 1 for an ordinary error
_WALL_START = 0.8  # in half-spreads: it starts inside, so that the balance is struck inside too
_WALL_REACH = 0.4  # in half-spreads: beyond this it flattens, and lets go of a quote that cannot be met

# Tilting the weights until the mean is the forward, by Newton's method
_MOST_TILTS, _LARGEST_TILT, _MEAN_TOLERANCE = 80, 0.5, 1e-13
_DAMPINGS = np.logspace(-5, 2, 8)  # tried in turn where a full step goes uphill, as shares of the objective


class Point(NamedTuple):
    eta: Array
    weights: Array
    errors: Array  # model less mid, in units of the quote's uncertainty


class Loss(NamedTuple):
    """Cauchy's loss, which lets a stale quote go, plus a wall just inside each bid and ask."""

    knee: float
    spread: Array | None = None

    def value(self, errors: Array) -> float:
        total = self.knee**2 * np.log1p((errors / self.knee) ** 2).sum()
        if self.spread is not None:
            over = np.maximum(np.abs(errors) - _WALL_START * self.spread, 0)
            total += _WALL * _WALL_REACH**2 * np.log1p((over / _WALL_REACH) ** 2).sum()
        return float(total)

    def slope_and_weight(self, errors: Array) -> tuple[Array, Array]:
        weight = 1 / (1 + (errors / self.knee) ** 2)
        if self.spread is None:
            return weight * errors, weight
        over = np.maximum(np.abs(errors) - _WALL_START * self.spread, 0)
        push = _WALL * (over > 0) / (1 + (over / _WALL_REACH) ** 2)
        return weight * errors + push * np.sign(errors) * over, weight + push


def _inverse(matrix: Array) -> Array:
    """Invert a positive definite matrix, adding to its diagonal if rounding has made it indefinite."""
    factor, failed = lapack.dpotrf(matrix)
    if failed:
        return floats(np.linalg.inv(matrix + 1e-9 * np.trace(matrix) * np.eye(len(matrix))))
    root = lapack.dtrtri(factor)[0]
    return floats(root @ root.T)


def _grid(first: float, last: float, total_vol: float) -> Array:
    """Return u / c for components that cover the strikes from z = `first` to `last`, and their tails."""
    left = min(_LEFT_STRETCH * first - _LEFT_MARGIN, -_LEFT_AT_LEAST)
    right = max(_RIGHT_STRETCH * last + _RIGHT_MARGIN, _RIGHT_AT_LEAST)
    ends = np.clip([left, right], -_LARGEST_LOG_PRICE / total_vol, _LARGEST_LOG_PRICE / total_vol)
    low, high = _EVEN_PART * np.arcsinh(ends / _EVEN_PART) / _STEP
    return floats(_STEP * np.arange(np.floor(low), np.ceil(high) + 1) / _EVEN_PART)


def _penalties(z: Array, first: float, last: float) -> tuple[Array, Array]:
    """Return the matrices that take eta to its third differences, and to its second beyond the strikes."""
    derivative, at = np.eye(z.size), z
    for order in (1, 2, 3):
        span = (z[order:] - z[:-order]) / order
        derivative, at = np.diff(derivative, axis=0) / span[:, None], (at[1:] + at[:-1]) / 2
        if order == 2:
            bends = derivative * (((at < first) | (at > last)) * span / np.sqrt(_STEP))[:, None]
    return derivative * (np.sqrt(span) * (span / _STEP) ** 2)[:, None], bends


class Problem:
    """The components of one chain, their prices, and the differences of eta that are penalised."""

    def __init__(self, chain: Chain, total_vol: float, uncertainty: Array) -> None:
        quotes = chain.used
        first, last = np.log(quotes.strike[[0, -1]] / chain.forward) / total_vol

        u = _grid(first, last, total_vol)
        self.z, self.log_spacing = _EVEN_PART * np.sinh(u), np.log(np.cosh(u))
        self.widths = _WIDTH * _STEP * np.cosh(u) * total_vol
        self.growth = np.exp(self.z * total_vol)  # each component's mean over the forward

        values = undiscounted(
            chain.forward * self.growth, quotes.strike[:, None], self.widths, quotes.sign[:, None]
        )
        self.design = (
            chain.discount * values / uncertainty[:, None]
        )  # each quote's price under each component
        self.target = quotes.price / uncertainty

        self.third, bends = _penalties(self.z, first, last)
        self.tails = (
            _STRAIGHT_TAILS * bends.T @ bends
        )  # leans toward a straight log density: a power-law tail

        # Adding a constant or a multiple of z to eta changes nothing, so those directions are pinned.
        idle = np.linalg.qr(np.vander(self.z, 2))[0]
        self.pin = idle @ idle.T + 1e-13 * np.eye(u.size)

    def at(self, eta: Array) -> Point:
        """Add the multiple of z that makes the mean the forward. The mean rises with it."""
        for _ in range(_MOST_TILTS):
            logs = eta + self.log_spacing
            weights = np.exp(logs - logs.max())
            weights /= weights.sum()
            mean = float(weights @ self.growth)
            if abs(mean - 1) < _MEAN_TOLERANCE:
                return Point(eta - eta.max(), weights, self.design @ weights - self.target)
            slope = float((weights * self.growth) @ self.z / mean - weights @ self.z)
            tilt = float(np.log(mean)) / max(slope, 1e-300)
            eta = eta - min(max(tilt, -_LARGEST_TILT), _LARGEST_TILT) * self.z
        return Point(eta, weights, np.full(self.target.size, np.inf))

    def linearise(self, point: Point, loss: Loss) -> tuple[Array, Array]:
        """Return half the gradient of the loss in eta, and the Gauss-Newton curvature."""
        free = (self.design - (point.errors + self.target)[:, None]) * point.weights
        pull = point.weights * (self.growth - 1)
        jacobian = free - np.outer(free @ self.z, pull / (pull @ self.z))
        slope, weight = loss.slope_and_weight(point.errors)
        return slope @ jacobian, (jacobian.T * weight) @ jacobian

    def step(self, point: Point, loss: Loss, penalty: Array) -> tuple[Point, float, Array, Array]:
        """Take one step downhill. Return the new point, the gain, the curvature and the inverse Hessian."""
        gradient, curvature = self.linearise(point, loss)
        hessian = curvature + penalty + np.trace(curvature) / len(penalty) * self.pin
        inverse, pull = _inverse(hessian), gradient + penalty @ point.eta
        before = loss.value(point.errors) + point.eta @ penalty @ point.eta
        move = inverse @ pull
        for damping in before * _DAMPINGS:
            trial = self.at(point.eta - move)
            gain = before - loss.value(trial.errors) - trial.eta @ penalty @ trial.eta
            if gain >= 0:
                return trial, float(gain), curvature, inverse
            move = np.linalg.solve(hessian + damping * np.eye(len(hessian)), pull)
        return point, 0.0, curvature, inverse
