"""The GEV tails that Figlewski attaches to the middle of a density, for a stack of bootstrap draws at once.

A tail that starts at x0 with mass a and height f has P(beyond x0 + d) = 1 - exp(-t), where
t = t0 (1 + xi d / s)^(-1 / xi) and t0 = -ln(1 - a). Matching f fixes s = t0 exp(-t0) / f whatever xi is, so
the second connection point leaves one equation in xi alone.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from riskkit._checks import Array, floats
from riskkit._numerics import gauss, solve_increasing

_SHAPES = {-1: np.linspace(-0.9, 0.9, 37), 1: np.linspace(-0.9, 0.24, 39)}  # on the right, a finite kurtosis
_DEPTH = 45.0  # a tail is followed down to exp(-45) of its mass, and further if it is heavy


class Tail(NamedTuple):
    """One side's GEV tails, each field a column with a row per draw."""

    side: int  # -1 on the left
    start: Array
    t0: Array
    scale: Array
    xi: Array
    fitted: NDArray[np.bool_]  # False where no shape matches the second point, and xi = 0 stands in

    def depth_at(self, x: Array | float) -> Array:
        """ln(t0 / t) at the price x; infinite beyond the end of a bounded tail."""
        d = np.maximum(self.side * (x - self.start), 0) / self.scale
        with np.errstate(divide="ignore", invalid="ignore"):
            return floats(np.where(self.xi == 0, d, np.log1p(np.maximum(self.xi * d, -1)) / self.xi))

    def price_at(self, depth: Array) -> Array:
        return floats(self.start + self.side * self.scale * depth * special.exprel(self.xi * depth))

    def mass_beyond(self, depth: Array | float) -> Array:
        return floats(-np.expm1(-self.t0 * np.exp(-depth)))

    @property
    def end(self) -> Array:
        """The depth at which the tail stops: on the left, at a price of zero if not sooner."""
        far = _DEPTH / (1 - np.clip(4 * self.xi, 0, 0.9))
        return floats(np.minimum(self.depth_at(0.0), _DEPTH) if self.side < 0 else far)

    @property
    def boost(self) -> Array:
        """What the tail is multiplied by, to win back the mass that it would put below zero."""
        return floats(1 / (1 - self.mass_beyond(self.end) / self.mass_beyond(0.0)))

    def mass_per_depth(self, depth: Array) -> Array:
        t = self.t0 * np.exp(-depth)
        return floats(self.boost * t * np.exp(-t))

    def depths(self, cuts: Array) -> Array:
        """Panel edges: shares `cuts` of the way, crowded at the start and where the price nears zero."""
        return floats(self.end * np.r_[cuts, 1 - np.array([1e-2, 1e-3, 1e-5, 0.0])])


def fit_tail(side: int, outer: tuple[Array, Array, Array], inner: tuple[Array, Array, Array]) -> Tail:
    """`outer` and `inner` are the price, CDF and pdf at the two connection points."""
    start, cdf, height = inner
    t0 = -np.log1p(-cdf) if side < 0 else -np.log(cdf)
    scale = t0 * np.exp(-t0) / height
    distance = side * (outer[0] - start) / scale

    def excess(xi: Array) -> Array:
        """ln(the smile's pdf / the tail's) at the outer point."""
        with np.errstate(all="ignore"):
            depth = np.where(np.abs(xi) < 1e-12, distance, np.log1p(xi * distance) / xi)
            return floats(np.log(outer[2] / height) + (1 + xi) * depth - t0 * (1 - np.exp(-depth)))

    shapes = _SHAPES[side]
    values = excess(shapes)
    crossing = (values[:, :-1] < 0) & (values[:, 1:] >= 0)
    cell = shapes.size - 2 - np.argmax(crossing[:, ::-1], axis=1)[:, None]
    xi = solve_increasing(
        lambda x: (excess(x), (excess(x + 1e-6) - excess(x - 1e-6)) / 2e-6), shapes[cell], shapes[cell + 1]
    )
    fitted = np.asarray(crossing.any(axis=1, keepdims=True))
    return Tail(side, start, t0, scale, np.where(fitted, xi, 0.0), fitted)


def tail_quadrature(tail: Tail, start: Array) -> tuple[Array, Array]:
    """Return the prices and probabilities of a tail from the depth `start` on."""
    edges = tail.depths(np.array([0, 0.02, 0.06, 0.14, 0.3, 0.55, 0.9]))
    edges = start + edges * (1 - start / tail.end)
    depths, weights = (a.reshape(len(edges), -1) for a in gauss(edges[:, :-1], edges[:, 1:]))
    return tail.price_at(depths), weights * tail.mass_per_depth(depths)
