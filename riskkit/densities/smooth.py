"""The default estimator: many lognormals on a fixed grid, whose log-weights form a smooth curve.

The weights are positive and sum to one, and are tilted until the mean is the forward, so the result is a
valid density whatever the quotes. docs/methods.md gives the reason for each choice. Throughout, z is
ln(price / forward) over the at-the-money total volatility, and eta the log of the mixing density in z.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from riskkit._checks import Array, floats
from riskkit.densities.base import Density
from riskkit.densities.calibration import calibrate, targets
from riskkit.densities.mixture import LognormalMixture
from riskkit.options.black import undiscounted
from riskkit.options.chain import Chain

_STEP, _EVEN_PART, _WIDTH = 0.13, 2.0, 0.7  # z = c sinh(u / c) on an even grid of u; width over spacing
_FREEDOM = 0.5  # of the Student prior on third differences: low, so that one sharp bend is affordable
_STRAIGHT_TAILS = 0.01  # the price of a bend in the log density beyond the strikes
_WALL, _WALL_START, _WALL_REACH = 30.0, 0.8, 0.4  # the last two in half-spreads


class _Point(NamedTuple):
    eta: Array
    weights: Array
    errors: Array  # model less mid, in units of the quote's uncertainty


class _Loss(NamedTuple):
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


class _Problem:
    """The components of one chain, their prices, and the differences of eta that are penalised."""

    def __init__(self, chain: Chain, total_vol: float, uncertainty: Array) -> None:
        quotes = chain._used
        first, last = np.log(quotes.strike[[0, -1]] / chain.forward) / total_vol
        ends = np.clip([min(1.3 * first - 2, -7), max(1.2 * last + 1.5, 5)], -25 / total_vol, 25 / total_vol)
        low, high = _EVEN_PART * np.arcsinh(ends / _EVEN_PART) / _STEP
        u = _STEP * np.arange(np.floor(low), np.ceil(high) + 1) / _EVEN_PART
        self.z, self.log_spacing = _EVEN_PART * np.sinh(u), np.log(np.cosh(u))
        self.widths = _WIDTH * _STEP * np.cosh(u) * total_vol
        self.growth = np.exp(self.z * total_vol)  # each component's mean over the forward
        values = undiscounted(
            chain.forward * self.growth, quotes.strike[:, None], self.widths, quotes.sign[:, None]
        )
        self.design, self.target = chain.discount * values / uncertainty[:, None], quotes.price / uncertainty

        derivative, at = np.eye(u.size), self.z
        for order in (1, 2, 3):
            span = (self.z[order:] - self.z[:-order]) / order
            derivative, at = np.diff(derivative, axis=0) / span[:, None], (at[1:] + at[:-1]) / 2
            if order == 2:  # beyond the strikes, lean toward a straight log density: a power-law tail
                bends = derivative * (((at < first) | (at > last)) * span / np.sqrt(_STEP))[:, None]
        self.third = derivative * (np.sqrt(span) * (span / _STEP) ** 2)[:, None]
        self.tails = _STRAIGHT_TAILS * bends.T @ bends
        # Adding a constant or a multiple of z to eta changes nothing, so those directions are pinned.
        idle = np.linalg.qr(np.vander(self.z, 2))[0]
        self.pin = idle @ idle.T + 1e-13 * np.eye(u.size)

    def at(self, eta: Array) -> _Point:
        """Add the multiple of z that makes the mean the forward. The mean rises with it."""
        for _ in range(80):
            logs = eta + self.log_spacing
            weights = np.exp(logs - logs.max())
            weights /= weights.sum()
            mean = float(weights @ self.growth)
            if abs(mean - 1) < 1e-13:
                return _Point(eta - eta.max(), weights, self.design @ weights - self.target)
            slope = float((weights * self.growth) @ self.z / mean - weights @ self.z)
            eta = eta - min(max(float(np.log(mean)) / max(slope, 1e-300), -0.5), 0.5) * self.z
        return _Point(eta, weights, np.full(self.target.size, np.inf))

    def linearise(self, point: _Point, loss: _Loss) -> tuple[Array, Array]:
        """Return half the gradient of the loss in eta, and the Gauss-Newton curvature."""
        free = (self.design - (point.errors + self.target)[:, None]) * point.weights
        pull = point.weights * (self.growth - 1)
        jacobian = free - np.outer(free @ self.z, pull / (pull @ self.z))
        slope, weight = loss.slope_and_weight(point.errors)
        return slope @ jacobian, (jacobian.T * weight) @ jacobian

    def step(self, point: _Point, loss: _Loss, penalty: Array) -> tuple[_Point, float, Array, Array]:
        """Take one step downhill. Return the new point, the gain, the curvature and the inverse Hessian."""
        gradient, curvature = self.linearise(point, loss)
        hessian = curvature + penalty + np.trace(curvature) / len(penalty) * self.pin
        inverse, pull = _inverse(hessian), gradient + penalty @ point.eta
        before = loss.value(point.errors) + point.eta @ penalty @ point.eta
        move = inverse @ pull
        for damping in before * np.logspace(-5, 2, 8):
            trial = self.at(point.eta - move)
            gain = before - loss.value(trial.errors) - trial.eta @ penalty @ trial.eta
            if gain >= 0:
                return trial, float(gain), curvature, inverse
            move = np.linalg.solve(hessian + damping * np.eye(len(hessian)), pull)
        return point, 0.0, curvature, inverse


class _Fit(NamedTuple):
    point: _Point
    penalty: Array
    loss: _Loss
    noise: float  # the standard deviation of the errors
    parameters: float  # the effective number
    converged: bool


def _smooth(problem: _Problem, least_noise: float, most_noise: float) -> _Fit:
    """Fit eta while choosing the smoothing by marginal likelihood (the update of Wood and Fasiolo, 2017)."""
    point = problem.at(-1.9 * np.hypot(1, problem.z - 0.3))
    size, third = problem.target.size, problem.third
    noise = float(np.clip(np.median(np.abs(point.errors)), least_noise, None))
    precision, local = 3.0, np.ones(len(third))
    for iteration in range(100):
        loss = _Loss(4.5 * max(noise, float(np.median(np.abs(point.errors)))))
        penalty = noise**2 * (precision * (third.T * local) @ third + problem.tails)
        point, gain, curvature, inverse = problem.step(point, loss, penalty)
        parameters = float((inverse * curvature).sum())
        bends, doubt = (third @ point.eta) ** 2, noise**2 * ((third @ inverse) * third).sum(axis=1)
        explained = len(third) - precision * local @ doubt
        old = precision * noise**2
        precision = float(
            np.clip(max(explained, 1e-3) / (local @ bends + 1e-300), precision / 8, min(8 * precision, 1e6))
        )
        if iteration > 2:
            local = (_FREEDOM + 1) / (_FREEDOM + precision * (bends + doubt))
        scatter = np.sqrt(loss.value(point.errors) / max(size - parameters, 1))
        # The noise comes down by halves, so that the shape is found before the details are trusted.
        noise = max(float(np.clip(scatter, least_noise, most_noise)), noise / 2)
        if (
            converged := iteration > 4
            and gain < 0.03 * noise**2
            and abs(np.log(precision * noise**2 / old)) < 0.1
        ):
            break
    return _Fit(point, penalty, loss, noise, parameters, converged or gain < noise**2)


def fit_smooth(chain: Chain) -> Density:
    quotes = chain._used
    total_vol = targets([chain]).vol * float(np.sqrt(chain.years))
    if quotes.has_spreads:
        uncertainty, noise_range = quotes.half_spreads(), (0.1, 0.5)
    else:  # errors grow with the root of the price, on a scale that the fit finds for itself
        typical = np.sqrt(0.4 * chain.forward * total_vol)
        uncertainty, noise_range = 0.05 * typical * (np.sqrt(quotes.price) + 0.1 * typical), (2e-5, np.inf)
    problem = _Problem(chain, total_vol, uncertainty)
    fit = _smooth(problem, *noise_range)

    def lognormal(parameters: Any) -> Array:
        width = total_vol * np.exp(parameters[0])
        return chain.discount * undiscounted(chain.forward, quotes.strike, width, quotes.sign) / uncertainty

    # Schwarz's criterion: the extra parameters must earn their keep against a single lognormal.
    plain = calibrate(lognormal, problem.target, [[0.0]])
    allowance = np.log(quotes.price.size) * max(fit.parameters - 1, 1) * fit.noise**2
    spread = (quotes.ask - quotes.bid) / 2 / uncertainty
    if (
        fit.loss.value(plain.errors) <= fit.loss.value(fit.point.errors) + allowance
        and not (np.abs(plain.errors) > spread).any()
    ):
        density = LognormalMixture(
            chain._terms, "smooth", 1.0, chain.forward, total_vol * np.exp(plain.parameters[0])
        )
        density._notes = ("the quotes do not reject a single lognormal",)
        return density

    point = fit.point
    if (np.abs(point.errors) > spread).any():
        walled = _Loss(max(fit.loss.knee, 1.0), spread)
        for _ in range(30):
            point, gain, *_ = problem.step(point, walled, fit.penalty)
            if gain < 0.03 * fit.noise**2:
                break
    density = LognormalMixture(
        chain._terms, "smooth", point.weights, chain.forward * problem.growth, problem.widths
    )
    density._converged = fit.converged
    return density
