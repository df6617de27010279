"""Change the curves of all expiries together, smoothly and as little as possible, until they are in order.

Each step of a curve is multiplied by the exponential of a spline, so it stays a rising curve whatever the
spline's coefficients. These are chosen by Gauss and Newton's method, to balance three kinds of error: prices
that move or leave their spreads, a spline that is large or rough, and an expiry that is not wider than the one
before. The weight of the last is raised until none is left.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded
from scipy.special import ndtr

from riskkit._checks import Array, floats
from riskkit.densities.surface.quantiles import BELOW, MIDDLE, SCORES, Curve

_KNOTS = (-6, -4.8, -3.8, -3, -2.3, -1.7, -1.1, -0.5, 0.1, 0.7, 1.3, 2, 2.8, 3.7, 4.8, 6)
_SIZE, _ROUGHNESS = 0.5, 0.15  # what is usual for a coefficient, and for a second difference of them
_WALL = 20.0  # how much more an error counts beyond the bid or the ask
_GIVING_WAY = 2.0  # past this, such an error counts by its size and not its square: the quote may be stale
# An expiry must be wider than the one before by this power of their ratio of times. The root of time is 0.5;
# a tenth of that leaves room for a weekend, and is more than the error of the sums.
_LEAST_GROWTH = 0.05
_FIRST_URGENCY = 30.0  # the weight of an expiry that is too narrow; each round multiplies it by four
_MOST_ROUNDS, _MOST_STEPS, _MOST_LINEAR_STEPS = 8, 6, 15
_MASSES = np.diff(BELOW)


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
    """At each score, ln |ln(the mean of the tail beyond)|, then its slopes. It must rise with time."""
    sums = np.concatenate(
        [np.cumsum(side[..., :MIDDLE], axis=-1) for side in (cells, cells[..., ::-1])], axis=-1
    )
    log_means = np.log(sums[:, :1] / np.tile(np.cumsum(_MASSES[:MIDDLE]), 2))
    return np.concatenate([np.log(np.abs(log_means)), sums[:, 1:] / (sums[:, :1] * log_means)], axis=1)


class _Values(NamedTuple):
    """By (expiry, ..., entry), with the middle axis as in `_quantiles`."""

    puts: Array
    widths: Array

    def moved(self, change: Array) -> "_Values":
        """The values that the slopes predict after a change of the coefficients."""
        return _Values(*(both[:, :1] + change[:, None] @ both[:, 1:] for both in self))


def _solve_neighbours(diagonal: Array, above: Array, right: Array) -> Array:
    """Solve a symmetric system of blocks, in which each expiry is tied to the next alone."""
    count, size = right.shape
    columns = np.concatenate([diagonal, np.concatenate([above, 0 * diagonal[:1]]), 0 * diagonal], axis=2)
    place = np.arange(size)[:, None]
    bands = columns[:, place, place + np.arange(2 * size)].reshape(count * size, -1).T
    return floats(
        solveh_banded(bands[: count * size], right.ravel(), lower=True, check_finite=False).reshape(
            count, size
        )
    )


class _Problem:
    def __init__(self, curves: Sequence[Array], years: Array, prices: Sequence[Prices]) -> None:
        self._steps, self._strikes = np.diff(curves), [own.strike for own in prices]
        self._margins = _LEAST_GROWTH * np.diff(np.log(years))[:, None]
        # Each expiry's quotes are a row, padded with ones of no weight.
        padded = np.zeros((4, len(prices), max(strike.size for strike in self._strikes)))
        for row, own in enumerate(prices):
            padded[:, row, : own.strike.size] = own.target, 1 / own.scale, own.low, own.high
        self._target, self._weight, self._low, self._high = padded

    def steps(self, coefficients: Array) -> Array:
        return floats(self._steps * np.exp(coefficients @ _basis().T))

    def values(self, coefficients: Array, with_slopes: bool) -> _Values:
        quantiles, cells = _quantiles(self.steps(coefficients), with_slopes)
        puts = np.zeros((*cells.shape[:2], self._target.shape[1]))
        for row, strike in enumerate(self._strikes):
            puts[row, :, : strike.size] = _puts(quantiles[row], cells[row], strike)
        return _Values(puts=puts, widths=_log_widths(cells))

    def _errors(self, values: _Values) -> tuple[Array, Array, Array]:
        """How far prices have moved, how far they are outside the walls, and how short of its margin each width is."""
        puts = values.puts[:, 0]
        outside = (puts - np.minimum(np.maximum(puts, self._low), self._high)) * self._weight
        short = np.maximum(self._margins - np.diff(values.widths[:, 0], axis=0), 0)
        return (puts - self._target) * self._weight, _WALL * outside, short

    def is_in_order(self, values: _Values) -> bool:
        return bool((self._errors(values)[2] <= self._margins / 2).all())

    def cost(self, values: _Values, coefficients: Array, urgency: float) -> float:
        moved, outside, short = self._errors(values)
        walls = 2 * _GIVING_WAY**2 * (np.sqrt(1 + (outside / _GIVING_WAY) ** 2) - 1)
        spline = coefficients @ _prior() * coefficients
        return float((moved**2).sum() + walls.sum() + spline.sum() + urgency**2 * (short**2).sum())

    def newton_step(self, linear: _Values, values: _Values, coefficients: Array, urgency: float) -> Array:
        """The step from `values`, with the slopes of `linear`."""
        moved, outside, short = self._errors(values)
        firmness = (outside != 0) / np.sqrt(1 + (outside / _GIVING_WAY) ** 2)
        slopes = linear.puts[:, 1:] * self._weight[:, None]
        diagonal = _prior() + (slopes * (1 + _WALL**2 * firmness[:, None])) @ slopes.mT
        gradient = coefficients @ _prior() + np.vecdot(slopes, (moved + _WALL * firmness * outside)[:, None])

        active = urgency * (short > 0)[:, None]
        earlier, later = linear.widths[:-1, 1:] * active, -linear.widths[1:, 1:] * active
        for expiries, side in ((slice(None, -1), earlier), (slice(1, None), later)):
            diagonal[expiries] += side @ side.mT
            gradient[expiries] += np.vecdot(side, urgency * short[:, None])
        return -_solve_neighbours(diagonal, earlier @ later.mT, gradient)


def _descend(cost_at: Callable[[Array], float], at: Array, step: Array, cost: float) -> tuple[Array, float]:
    """Shorten a step until it lowers the cost. If none does, stay."""
    for _ in range(12):
        if (lower := cost_at(at + step)) < cost:
            return at + step, lower
        step = step / 2
    return at, cost


def _is_small(gain: float, cost: float) -> bool:
    return gain < 0.001 * cost + 0.02


def _linear_optimum(problem: _Problem, at: Array, urgency: float) -> Array:
    """Minimise with the slopes held as they are. That takes several steps, as walls and margins come into play."""
    linear = problem.values(at, with_slopes=True)

    def cost_at(there: Array) -> float:
        return problem.cost(linear.moved(there - at), there, urgency)

    best, cost = at, cost_at(at)
    for _ in range(_MOST_LINEAR_STEPS):
        step = problem.newton_step(linear, linear.moved(best - at), best, urgency)
        before, (best, cost) = cost, _descend(cost_at, best, step, cost)
        if _is_small(10 * (before - cost), cost):
            break
    return best


def _minimise(problem: _Problem, at: Array, urgency: float) -> Array:
    def cost_at(there: Array) -> float:
        return problem.cost(problem.values(there, with_slopes=False), there, urgency)

    cost = cost_at(at)
    for _ in range(_MOST_STEPS):
        step = _linear_optimum(problem, at, urgency) - at
        before, (at, cost) = cost, _descend(cost_at, at, step, cost)
        if _is_small(before - cost, cost):
            break
    return at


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
            coefficients = _minimise(problem, coefficients, _FIRST_URGENCY * 4**round_)
            if problem.is_in_order(problem.values(coefficients, with_slopes=False)):
                break
    ordered: list[Curve] = []
    for logs in _running_sum(problem.steps(coefficients)):
        curve = Curve(logs - logs[MIDDLE])
        ordered.append(_stretched(curve, ordered[-1]) if ordered else curve)
    return ordered
