"""The GEV tails that Figlewski attaches to the middle of a density, for a stack of bootstrap draws at once.

A tail that starts at x0 with mass a and height f has P(beyond x0 + d) = 1 - exp(-t), where
t = t0 (1 + xi d / s)^(-1 / xi) and t0 = -ln(1 - a). Matching f fixes s = t0 exp(-t0) / f whatever xi is, so
the second connection point leaves one equation in xi alone.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskkit._checks import Array, floats
from riskkit._numerics import composite_gauss, solve_increasing

_SHAPES = {-1: np.linspace(-0.9, 0.9, 37), 1: np.linspace(-0.9, 0.24, 39)}  # on the right, a finite kurtosis
_DEPTH = 45.0  # a tail is followed down to exp(-45) of its mass, and further if it is heavy
_PANELS = (0, 0.02, 0.06, 0.14, 0.3, 0.55, 0.9)  # shares of the way to a tail's end, crowded at its start
_LAST_PANELS = (0.99, 0.999, 0.99999, 1.0)  # and again where the price nears zero
_NEARLY_ZERO = 1e-100  # a shape that gives Gumbel's formulas exactly, and can be divided by


class Tail(NamedTuple):
    """One side's GEV tails, each array a column with a row per draw. Make one with `fit_tail`."""

    side: int  # -1 on the left
    start: Array
    t0: Array
    scale: Array
    xi: Array
    fitted: NDArray[np.bool_]  # False where no shape matches the second point, and xi = 0 stands in
    end: Array  # the depth at which the tail stops: on the left, at a price of zero if not sooner
    boost: Array  # what the tail is multiplied by, to win back the mass that it would put below zero

    def depth_at(self, x: Array | float) -> Array:
        """ln(t0 / t) at the price x; infinite beyond the end of a bounded tail."""
        return _depth(np.maximum(self.side * (x - self.start), 0) / self.scale, self.xi)

    def price_at(self, depth: Array) -> Array:
        xi = self.xi + _NEARLY_ZERO
        return floats(self.start + self.side * self.scale / xi * np.expm1(xi * depth))

    def mass_beyond(self, depth: Array | float) -> Array:
        return floats(-np.expm1(-self.t0 * np.exp(-depth)))

    def mass_per_depth(self, depth: Array) -> Array:
        t = self.t0 * np.exp(-depth)
        return floats(self.boost * t * np.exp(-t))

    def depths(self, cuts: Array) -> Array:
        """Panel edges: the shares `cuts` of the way, and more where the price nears zero."""
        return floats(self.end * np.concatenate([cuts, _LAST_PANELS]))


def _depth(distance: Array, xi: Array) -> Array:
    xi = xi + _NEARLY_ZERO
    with np.errstate(divide="ignore"):
        return floats(np.log1p(np.maximum(xi * distance, -1)) / xi)


def _matching_shape(side: int, t0: Array, distance: Array, drop: Array) -> tuple[Array, NDArray[np.bool_]]:
    """The largest shape at which ln(pdf) changes by `drop` over the `distance`, and where there is one."""

    def excess(xi: Array) -> tuple[Array, Array]:
        """ln(the smile's pdf / the tail's) at the outer point, and the depth there."""
        depth = np.log1p(xi * distance) / xi
        return drop + (1 + xi) * depth + t0 * np.expm1(-depth), depth

    def with_slope(xi: Array) -> tuple[Array, Array]:
        xi = xi + _NEARLY_ZERO
        value, depth = excess(xi)
        deepening = np.where(
            np.abs(xi) < 1e-8, -(distance**2) / 2, (distance / (1 + xi * distance) - depth) / xi
        )
        return value, depth + (1 + xi - t0 * np.exp(-depth)) * deepening

    shapes, draw = _SHAPES[side], np.arange(len(t0))[:, None]
    with np.errstate(all="ignore"):
        values = excess(shapes + _NEARLY_ZERO)[0]
        crossing = (values[:, :-1] < 0) & (values[:, 1:] >= 0)
        cell = shapes.size - 2 - np.argmax(crossing[:, ::-1], axis=1)[:, None]
        fitted = crossing[draw, cell]
        # Where no shape matches, a bracket closed at zero ends the search at once.
        low, high = shapes[cell] * fitted, shapes[cell + 1] * fitted
        before, after = values[draw, cell], values[draw, cell + 1]
        guess = np.where(fitted, low + (high - low) * before / (before - after), 0.0)
    return solve_increasing(with_slope, low, high, guess) + 0.0, fitted


def fit_tail(side: int, outer: Array, inner: Array) -> Tail:
    """`outer` and `inner` hold the price, the CDF and the pdf at the two connection points."""
    start, cdf, height = inner
    t0 = -np.log1p(-cdf) if side < 0 else -np.log(cdf)
    scale = t0 * np.exp(-t0) / height
    xi, fitted = _matching_shape(side, t0, side * (outer[0] - start) / scale, np.log(outer[2] / height))
    if side < 0:
        end = np.minimum(_depth(start / scale, xi), _DEPTH)
    else:
        end = _DEPTH / (1 - np.minimum(np.maximum(4 * xi, 0), 0.9))
    boost = 1 / (1 - np.expm1(-t0 * np.exp(-end)) / np.expm1(-t0))
    return Tail(side=side, start=start, t0=t0, scale=scale, xi=xi, fitted=fitted, end=end, boost=boost)


def tail_quadrature(tail: Tail, start: Array | float) -> tuple[Array, Array]:
    """Return the prices and probabilities of a tail from the depth `start` on."""
    # On the right no price nears zero, and what lies beyond nine tenths of the way needs one panel.
    shares, weights = composite_gauss(_PANELS + (_LAST_PANELS if tail.side < 0 else (1.0,)))
    span = tail.end - start
    depths = start + span * shares
    return tail.price_at(depths), span * weights * tail.mass_per_depth(depths)
