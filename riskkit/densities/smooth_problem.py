"""The default estimator's prices on one chain, and one step of its search.

As in `smooth`, z is ln(price / forward) over the at-the-money total volatility, and eta the log of the mixing
density in z.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from riskkit._checks import Array, floats
from riskkit.densities.calibration import typical_vol
from riskkit.densities.smooth_grid import Components, Limits
from riskkit.densities.smooth_noise import Loss, Trust
from riskkit.options.black import undiscounted
from riskkit.options.chain import Chain

# The start
_START_FLAT = 2.0  # the z from which its implied variance grows in a line, as it does for a power-law tail
_START_SMOOTHING = 100.0  # the price of its third differences: enough to iron out the smile's noise

# Tilting the weights until the mean is the forward, by Newton's method
_MOST_TILTS, _LARGEST_TILT, _MEAN_TOLERANCE = 80, 0.5, 1e-13

# A step. Prices are linear in the weights, so a long step up in their logs overshoots by far.
_LARGEST_RISE = 3.0  # of eta, for a component that the quotes can see
_UNSEEN_RISE = 2.0  # one that they cannot may rise until they can, and this much further
_SHARES = (1.0, 0.3)  # of a step, tried in turn
_DAMPINGS = np.logspace(-4, 2, 7)  # tried in turn where those go uphill, as shares of the objective
_LEAST_PIN = 1e4  # outweighs the penalties on the tails, where the quotes' own curvature is slight


class Point(NamedTuple):
    eta: Array
    weights: Array
    errors: Array  # model less mid, in each quote's unit


class Objective(NamedTuple):
    """Minus twice the log of the posterior density of eta."""

    loss: Loss
    penalty: Array  # a quadratic form in eta
    limits: Limits

    def value(self, point: Point) -> float:
        excess = self.limits.excess(point.eta)
        return float(self.loss.value(point.errors) + point.eta @ self.penalty @ point.eta + excess @ excess)


class Step(NamedTuple):
    point: Point  # where it ended
    gain: float  # the fall in the objective
    covariance: Array  # of eta, by Laplace's approximation where it began
    parameters: float  # the effective number


def _inverse(matrix: Array) -> Array:
    """Invert a positive definite matrix, adding to its diagonal if rounding has made it indefinite."""
    factor, failed = lapack.dpotrf(matrix)
    if failed:
        return floats(np.linalg.inv(matrix + 1e-9 * np.trace(matrix) * np.eye(len(matrix))))
    root = lapack.dtrtri(factor)[0]
    return floats(root @ root.T)


class Problem:
    """The components of one chain, and each quote's price under each of them."""

    def __init__(self, chain: Chain) -> None:
        quotes, root_years = chain.used, math.sqrt(chain.years)
        total_vol = typical_vol([chain], [quotes]) * root_years
        self._strikes = np.log(quotes.strike / chain.forward) / total_vol  # in z
        self._smile = quotes.vol * root_years

        self.trust = Trust(chain, self._strikes, total_vol)
        self.components = parts = Components(self._strikes[0], self._strikes[-1], total_vol)

        values = undiscounted(
            chain.forward * parts.growth, quotes.strike[:, None], parts.widths, quotes.sign[:, None]
        )
        self._design = values * (chain.discount / self.trust.units)[:, None]
        self._target = quotes.price / self.trust.units
        self._moments = np.array([np.ones(parts.z.size), parts.growth, parts.z, parts.z * parts.growth])

    def start(self) -> Point:
        """Give each price the lognormal density of its own implied volatility, so that no tail starts empty."""
        z, third = self.components.z, self.components.third
        nearest = np.clip(z, self._strikes[0], self._strikes[-1])
        widening = np.maximum(np.hypot(_START_FLAT, z) / np.hypot(_START_FLAT, nearest), 1)
        width = np.interp(z, self._strikes, self._smile) * np.sqrt(widening)
        score = z * self.components.total_vol / width + width / 2
        rough = -(score**2) / 2 - 2 * np.log(width)  # where the smile climbs, the score moves more slowly too
        return self.at(np.linalg.solve(np.eye(z.size) + _START_SMOOTHING * third.T @ third, rough))

    def at(self, eta: Array) -> Point:
        """Add the multiple of z that makes the mean the forward. The mean rises with it."""
        for _ in range(_MOST_TILTS):
            logs = eta + self.components.log_spacing
            weights = np.exp(logs - logs.max())
            mass, growth, z, z_growth = (self._moments @ weights).tolist()
            weights /= mass
            if abs(growth / mass - 1) < _MEAN_TOLERANCE:
                return Point(eta - eta.max(), weights, self._design @ weights - self._target)
            tilt = math.log(growth / mass) / max(z_growth / growth - z / mass, 1e-300)
            eta = eta - min(max(tilt, -_LARGEST_TILT), _LARGEST_TILT) * self.components.z
        return Point(eta, weights, np.full(self._target.size, np.inf))

    def slopes(self, values: Array, weights: Array) -> Array:
        """The slope in eta of `values @ weights`, given that the mass and the mean are kept."""
        free = (values - (values @ weights)[:, None]) * weights
        pull = weights * (self.components.growth - 1)
        return floats(free - (free @ self.components.z)[:, None] * (pull / (pull @ self.components.z)))

    def _linearised(self, point: Point, objective: Objective) -> tuple[Array, Array, Array]:
        """Return half the objective's gradient, its Gauss-Newton curvature, and the quotes' part of that."""
        jacobian = self.slopes(self._design, point.weights)
        slope, weight = objective.loss.slope_and_weight(point.errors)
        weighted = jacobian * np.sqrt(weight)[:, None]
        curvature = weighted.T @ weighted

        excess = objective.limits.excess(point.eta)
        binding = objective.limits.rows[excess > 0]
        gradient = slope @ jacobian + objective.penalty @ point.eta + excess @ objective.limits.rows

        # `at` would undo a change of the mass or of the mean, so the step is pinned to make none.
        pins = np.array([point.weights, point.weights * (self.components.growth - 1)])
        pins *= np.sqrt((curvature.trace() + _LEAST_PIN) / np.vecdot(pins, pins))[:, None]
        rows = np.concatenate([binding, pins])
        return gradient, curvature + objective.penalty + rows.T @ rows, curvature

    def step(self, point: Point, objective: Objective) -> Step:
        """Take one step downhill, or stay if there is none."""
        gradient, hessian, curvature = self._linearised(point, objective)
        covariance = _inverse(hessian)
        parameters = float(np.vdot(covariance, curvature))
        room = np.maximum(_UNSEEN_RISE - np.log(curvature.diagonal() + 1e-300) / 2, _LARGEST_RISE)

        before, move = objective.value(point), -covariance @ gradient
        for damping in before * _DAMPINGS:
            move /= max((move / room).max(), 1)
            for share in _SHARES:
                trial = self.at(point.eta + share * move)
                if (gain := before - objective.value(trial)) >= 0:
                    return Step(point=trial, gain=gain, covariance=covariance, parameters=parameters)
            move = -np.linalg.solve(hessian + damping * np.eye(len(hessian)), gradient)
        return Step(point=point, gain=0.0, covariance=covariance, parameters=parameters)

    def slope_in_forward(self, last: Step, loss: Loss) -> Array:
        """How the weights fitted by the `last` step would move with the log of the forward."""
        _, weights, errors = last.point
        tilt = weights * (self.components.z - weights @ self.components.z)
        tilt /= tilt @ self.components.growth

        # A tilt moves the mean but spoils the prices, and the fit then mends what it can of those.
        spoiled = loss.slope_and_weight(errors)[1] * (self._design @ tilt)
        mending = last.covariance @ (spoiled @ self.slopes(self._design, weights))
        return floats(tilt - self.slopes(np.eye(weights.size), weights) @ mending)
