"""Change the curves of all expiries together, smoothly and as little as possible, until they are in order.

Each step of a curve is multiplied by the exponential of a spline, so it stays a rising curve whatever the
spline's coefficients. These are chosen by Gauss and Newton's method, to balance three kinds of error: prices
that move or leave their spreads, a spline that is large or rough, and an expiry that is not wider than the one
before. The weight of the last is raised until none is left.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from riskkit._checks import Array, floats
from riskkit.densities.surface.quantiles import BELOW, MIDDLE, SCORES, Curve

_KNOTS = (-6, -4.8, -3.8, -3, -2.3, -1.7, -1.1, -0.5, 0.1, 0.7, 1.3, 2, 2.8, 3.7, 4.8, 6)
_SIZE, _ROUGHNESS = 0.5, 0.15  # what is usual for a coefficient, and for a second difference of them
_WALL = 8.0  # how much more an error counts beyond the bid or the ask
# An expiry must be wider than the one before by this power of their ratio of times. The root of time is 0.5;
# a tenth of that leaves room for a weekend, and is more than the error of the sums.
_LEAST_GROWTH = 0.05
_FIRST_WEIGHT, _MOST_ROUNDS, _MOST_STEPS = 30.0, 8, 8
_MASSES = np.diff(BELOW)
_CHECKED = np.r_[0 : MIDDLE - 1 : 3, MIDDLE - 1]  # cells, counted from either end


class Prices(NamedTuple):
    """One expiry's quotes as undiscounted puts, in units of the forward. The curve may move within the walls."""

    strike: Array
    target: Array
    scale: Array  # of an error
    low: Array
    high: Array


@cache
def _basis() -> Array:
    from scipy.interpolate import BSpline

    knots = np.r_[[_KNOTS[0]] * 3, _KNOTS, [_KNOTS[-1]] * 3]
    return floats(BSpline.design_matrix((SCORES[:-1] + SCORES[1:]) / 2, knots, 3).toarray())


@cache
def _prior() -> Array:
    identity = np.eye(_basis().shape[1])
    bends = np.diff(identity, 2, axis=0)
    return floats(identity / _SIZE**2 + bends.T @ bends / _ROUGHNESS**2)


def _running_sum(values: Array) -> Array:
    """Along the last axis, starting from nothing."""
    return np.concatenate([np.zeros_like(values[..., :1]), np.cumsum(values, axis=-1)], axis=-1)


def _quantiles(steps: Array, with_slopes: bool) -> tuple[Array, Array]:
    """From the steps of the log curves to the quantiles, and each cell's part of the mean.

    Both are by (expiry, ..., score). The middle axis has the value, then its slope in each coefficient.
    """
    logs = _running_sum(steps)
    values = np.exp(logs - logs[:, MIDDLE, None])[:, None]
    values /= ((values[..., 1:] + values[..., :-1]) / 2 @ _MASSES)[..., None]
    if with_slopes:
        slopes = values * _running_sum(steps[:, None] * _basis().T)
        slopes -= values * ((slopes[..., 1:] + slopes[..., :-1]) / 2 @ _MASSES)[..., None]
        values = np.concatenate([values, slopes], axis=1)
    return values[:, 0], (values[..., 1:] + values[..., :-1]) / 2 * _MASSES


def _puts(quantiles: Array, cells: Array, strike: Array) -> Array:
    """One expiry's put prices, then their slopes. Those come from the cells below the strike alone."""
    score = np.interp(strike, quantiles, SCORES)
    cell = np.clip(quantiles.searchsorted(strike) - 1, 0, _MASSES.size - 1)
    part = ndtr(score) - BELOW[cell]
    puts = -_running_sum(cells)[:, cell] - cells[:, cell] * (part / _MASSES[cell])
    middle = (quantiles[cell] + quantiles[cell + 1]) / 2
    puts[0] += strike * ndtr(score) + part * (
        middle - (quantiles[cell] + np.minimum(strike, quantiles[-1])) / 2
    )
    return floats(puts)


def grid_puts(logs: Array, strike: Array) -> Array:
    """The put prices of a curve as the search computes them, with the small error of its sums."""
    quantiles, cells = _quantiles(np.diff(logs)[None], with_slopes=False)
    return floats(_puts(quantiles[0], cells[0], strike)[0])


def _log_widths(cells: Array) -> Array:
    """At the checked scores, ln |ln(the mean of the tail beyond)|, then its slopes. It must rise with time."""
    sums = np.concatenate(
        [np.cumsum(side, axis=-1)[..., _CHECKED] for side in (cells, cells[..., ::-1])], axis=-1
    )
    log_means = np.log(sums[:, :1] / np.tile(np.cumsum(_MASSES)[_CHECKED], 2))
    return np.concatenate([np.log(np.abs(log_means)), sums[:, 1:] / (sums[:, :1] * log_means)], axis=1)


class _Problem:
    def __init__(self, curves: Sequence[Array], years: Array, prices: Sequence[Prices]) -> None:
        self._steps, self._prices = np.diff(curves), prices
        self._margins = _LEAST_GROWTH * np.diff(np.log(years))[:, None]

    def steps(self, coefficients: Array) -> Array:
        return floats(self._steps * np.exp(coefficients @ _basis().T))

    def _errors(self, coefficients: Array, with_slopes: bool) -> tuple[list[Array], Array, Array]:
        """Each expiry's pricing errors; by how much each falls short of its margin; and the log widths."""
        quantiles, cells = _quantiles(self.steps(coefficients), with_slopes)
        errors = []
        for own_quantiles, own_cells, prices in zip(quantiles, cells, self._prices, strict=True):
            moved = _puts(own_quantiles, own_cells, prices.strike)
            outside = moved[0] - np.clip(moved[0], prices.low, prices.high)
            walled = _WALL * moved * (outside != 0)
            moved[0], walled[0] = moved[0] - prices.target, _WALL * outside
            errors.append(np.concatenate([moved / prices.scale, walled / prices.scale], axis=1))
        widths = _log_widths(cells)
        return errors, np.maximum(self._margins - np.diff(widths[:, 0], axis=0), 0), widths[:, 1:]

    def cost(self, coefficients: Array, weight: float) -> tuple[float, bool]:
        """The sum of the squared errors, and whether each expiry has at least half of its margin."""
        errors, short, _ = self._errors(coefficients, with_slopes=False)
        total = sum(own[0] @ own[0] for own in errors) + (coefficients @ _prior() * coefficients).sum()
        return float(total + weight**2 * (short * short).sum()), bool((short <= self._margins / 2).all())

    def step(self, coefficients: Array, weight: float) -> Array:
        errors, short, slopes = self._errors(coefficients, with_slopes=True)
        count, size = coefficients.shape
        curvature, gradient = np.zeros((count, size, count, size)), coefficients @ _prior()
        for i, own in enumerate(errors):
            curvature[i, :, i] = _prior() + own[1:] @ own[1:].T
            gradient[i] += own[1:] @ own[0]
        for i in np.flatnonzero(short.any(axis=1)):
            both = weight * np.array([slopes[i], -slopes[i + 1]])[..., short[i] > 0].reshape(2 * size, -1)
            curvature[i : i + 2, :, i : i + 2] += (both @ both.T).reshape(2, size, 2, size)
            gradient[i : i + 2] += (weight * both @ short[i][short[i] > 0]).reshape(2, size)
        return floats(
            -np.linalg.solve(curvature.reshape(count * size, -1), gradient.ravel()).reshape(count, size)
        )


def _minimise(problem: _Problem, coefficients: Array, weight: float) -> tuple[Array, bool]:
    cost, in_order = problem.cost(coefficients, weight)
    for _ in range(_MOST_STEPS):
        step = problem.step(coefficients, weight)
        step /= max(np.abs(step).max(), 1)
        for _ in range(8):
            new_cost, new_order = problem.cost(coefficients + step, weight)
            if new_cost < cost:
                break
            step /= 3
        else:
            break
        gain, coefficients, cost, in_order = cost - new_cost, coefficients + step, new_cost, new_order
        if gain < 0.002 * cost + 0.01:
            break
    return coefficients, in_order


def _stretched(curve: Curve, before: Curve) -> Curve:
    """The last resort, which makes the order certain: raise the prices to a power until the curve is the wider."""
    power = 1e-4
    while not curve.is_wider_than(before):
        curve, power = Curve(curve.logs * (1 + power)), 2 * power
    return curve


def in_order(curves: Sequence[Array], years: Array, prices: Sequence[Prices]) -> list[Curve]:
    """Return the curves, each wider than the one before."""
    problem = _Problem(curves, years, prices)
    coefficients = np.zeros((len(curves), _basis().shape[1]))
    with np.errstate(all="ignore"):  # a step that goes too far has no cost, and is shortened
        for round_ in range(_MOST_ROUNDS):
            coefficients, is_done = _minimise(problem, coefficients, _FIRST_WEIGHT * 4**round_)
            if is_done:
                break
    ordered: list[Curve] = []
    for logs in _running_sum(problem.steps(coefficients)):
        curve = Curve(logs - logs[MIDDLE])
        ordered.append(_stretched(curve, ordered[-1]) if ordered else curve)
    return ordered
