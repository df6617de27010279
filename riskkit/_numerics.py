"""Quadrature rules, a vectorised root finder, and the block bootstrap."""

from collections.abc import Callable
from functools import cache

import numpy as np

from riskkit._checks import Array, floats


@cache
def _legendre(order: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return floats(nodes + 1) / 2, floats(weights) / 2


def gauss(low: Array, high: Array, order: int = 8) -> tuple[Array, Array]:
    """Return Gauss-Legendre nodes and weights for each interval, along a new last axis."""
    nodes, weights = _legendre(order)
    width = (high - low)[..., None]
    return low[..., None] + width * nodes, width * weights


def solve_increasing(
    value_and_slope: Callable[[Array], tuple[Array, Array]],
    low: Array,
    high: Array,
    start: Array | None = None,
) -> Array:
    """Find, element by element, where a function crosses zero from below inside a bracket.

    Newton's step is taken where it stays inside the bracket and makes progress, and bisection elsewhere.
    An element stops moving once it has converged, so its root does not depend on its neighbours.
    """
    low, high = np.broadcast_arrays(low, high)
    x = (low + high) / 2 if start is None else start
    tolerance = 1e-13 * (high - low) + 4e-16 * np.abs(x)
    previous = high - low
    done = np.zeros(np.shape(x), bool)
    for _ in range(120):
        with np.errstate(all="ignore"):
            value, slope = value_and_slope(x)
            newton = x - value / slope
        low, high = np.where(value < 0, x, low), np.where(value < 0, high, x)
        useful = (
            (newton >= low) & (newton <= high) & (np.abs(newton - x) <= 0.7 * previous) & np.isfinite(slope)
        )
        new = np.where(done, x, np.where(useful, newton, (low + high) / 2))
        previous, x = np.abs(new - x), new
        done |= ~(previous > np.where(useful, 1e4 * tolerance, tolerance))
        if done.all():
            break
    return floats(x)


def median(values: Array) -> float:
    """Of a short array without NaN. np.median spends ten times as long on its checks."""
    ordered = np.sort(values)
    return float(ordered[(ordered.size - 1) // 2] + ordered[ordered.size // 2]) / 2


def block_indices(size: int, block: int, draws: int, rng: np.random.Generator) -> np.typing.NDArray[np.int_]:
    """Rows of positions for a circular block bootstrap."""
    starts = rng.integers(size, size=(draws, -(-size // block), 1))
    return ((starts + np.arange(block)) % size).reshape(draws, -1)[:, :size]
