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


@cache
def composite_gauss(edges: tuple[float, ...]) -> tuple[Array, Array]:
    """The nodes and weights of all the panels between fixed `edges`, in one flat array each."""
    nodes, weights = gauss(floats(edges[:-1]), floats(edges[1:]))
    return nodes.ravel(), weights.ravel()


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
    x = (low + high) / 2 if start is None else start
    previous = high - low
    tolerance = 1e-13 * previous + 4e-16 * np.abs(x)
    last_newton_step = 1e4 * tolerance  # the error that it leaves is about its square
    going = np.ones(np.shape(tolerance), bool)
    with np.errstate(all="ignore"):
        for _ in range(120):
            value, slope = value_and_slope(x)
            step = value / slope
            new, below = x - step, value < 0
            low, high = np.where(below, x, low), np.where(below, high, x)
            useful = (new >= low) & (new <= high) & (np.abs(step) <= 0.7 * previous) & np.isfinite(slope)
            enough = last_newton_step
            if not useful.all():
                new, enough = np.where(useful, new, (low + high) / 2), np.where(useful, enough, tolerance)
            new = np.where(going, new, x)
            previous, x = np.abs(new - x), new
            going &= previous > enough
            if not going.any():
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
