"""Figlewski's (2010) density as Leiss and Nax adapt it: a quartic smile in the middle, and GEV tails.

Everything runs on a stack of price vectors, one row per bootstrap draw. A plain fit is a stack of one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskkit._checks import Array, floats
from riskkit._numerics import composite_gauss, solve_increasing
from riskkit.densities.base import Density, Fit
from riskkit.densities.figlewski_smile import Body, blend_of, blended_vols, fit_body
from riskkit.densities.gev_tails import Tail, fit_tail, tail_quadrature
from riskkit.options.black import undiscounted
from riskkit.options.chain import Chain

_BODY_PANELS = tuple(np.linspace(0, 1, 7))


class Stack(NamedTuple):
    """The fitted densities. `degree` is 0 for a draw that has none."""

    body: Body
    left: Tail
    right: Tail
    degree: NDArray[np.int_]
    quoted: tuple[float, float]

    def departures(self, row: int) -> tuple[str, ...]:
        """The fallbacks that one draw needed."""
        lower = [f"has a smile of degree {self.degree[row]}, the quartic being negative"] * int(
            self.degree[row] != 4
        )
        tails = {"left": self.left, "right": self.right}
        return (
            *lower,
            *(
                f"has a Gumbel {side} tail, no GEV matching"
                for side, tail in tails.items()
                if not tail.fitted[row, 0]
            ),
        )

    def quadrature(self) -> tuple[Array, Array]:
        """Return prices and their probabilities, a row per draw."""
        shares, weights = composite_gauss(_BODY_PANELS)
        width = self.right.start - self.left.start
        nodes = self.left.start + width * shares
        parts = [(nodes, width * weights * self.body.pdf(nodes))]
        parts += [tail_quadrature(tail, 0.0) for tail in (self.left, self.right)]
        prices, masses = zip(*parts, strict=True)
        return np.concatenate(prices, axis=1), np.concatenate(masses, axis=1)


def fit_stack(chain: Chain, prices: Array | None = None) -> Stack:
    """Fit the chain's quotes or, in their place, each row of `prices`."""
    blend = blend_of(chain)
    body, degree, (levels, below, above, guess) = fit_body(chain, blend, blended_vols(chain, blend, prices))

    def gap(x: Array) -> tuple[Array, Array]:
        cdf, pdf = body.cdf_and_pdf(x)
        return cdf - levels, pdf

    margin = 1e-6 * (above - below)  # the outermost strike is often the answer, and rounding must not bar it
    x = solve_increasing(gap, below - margin, above + margin, guess)
    points = np.array([x, *body.cdf_and_pdf(x)])[..., None]
    left = fit_tail(-1, outer=points[:, :, 0], inner=points[:, :, 1])
    right = fit_tail(1, outer=points[:, :, 3], inner=points[:, :, 2])
    return Stack(body, left, right, degree, (float(blend.strikes[0]), float(blend.strikes[-1])))


class Figlewski(Density):
    """`left_xi` and `right_xi` are the tails' shapes, and `joins` the prices at which they take over."""

    method = "figlewski"

    def __init__(self, chain: Chain, stack: Stack) -> None:
        left, right = stack.left, stack.right
        boost = left.boost[0, 0]
        notes = (f"the left tail is cut at zero and scaled by {boost:.3f}",) if boost > 1.001 else ()
        fit = Fit(chain, fit_figlewski, quoted=stack.quoted, notes=notes, departures=stack.departures(0))
        super().__init__(chain.terms, fit)
        self._stack = stack
        self.left_xi, self.right_xi = float(left.xi[0, 0]), float(right.xi[0, 0])
        self.joins = (float(left.start[0, 0]), float(right.start[0, 0]))
        self.support = (
            max(float(left.price_at(left.end)[0, 0]), 0.0),
            float(right.price_at(right.end)[0, 0]),
        )

    def smoothed_prices(self, strike: Array, sign: Array) -> Array:
        inside = (strike >= self.quoted[0]) & (strike <= self.quoted[1])
        total_vol = np.where(inside, self.vol(strike), np.nan) * np.sqrt(self.years)
        return self.discount * undiscounted(self.forward, strike, total_vol, sign)

    def vol(self, strike: Array) -> Array:
        """The polynomial smile, which the density follows between its `joins`."""
        return floats(
            self._stack.body.smile(floats(strike).reshape(1, -1))[1].reshape(np.shape(strike))
            / np.sqrt(self.years)
        )

    def _both(self, x: Array) -> tuple[Array, Array]:
        row = x.reshape(1, -1)
        cdf, pdf = self._stack.body.cdf_and_pdf(np.clip(row, *self.joins))
        for tail in (self._stack.left, self._stack.right):
            depth, beyond = np.minimum(tail.depth_at(row), tail.end), tail.side * (row - tail.start) > 0
            mass = tail.boost * (tail.mass_beyond(depth) - tail.mass_beyond(tail.end))
            cdf = np.where(beyond, mass if tail.side < 0 else 1 - mass, cdf)
            pdf = np.where(beyond, tail.mass_per_depth(depth) * np.exp(-tail.xi * depth) / tail.scale, pdf)
        return cdf.reshape(x.shape), pdf.reshape(x.shape)

    def _cdf(self, x: Array) -> Array:
        return self._both(x)[0]

    def _pdf(self, x: Array) -> Array:
        return self._both(x)[1]

    def _edges(self) -> Array:
        cuts = np.linspace(0, 0.99, 50) ** 2
        tails = [tail.price_at(tail.depths(cuts))[0] for tail in (self._stack.left, self._stack.right)]
        return np.unique(np.clip(np.concatenate([*tails, np.linspace(*self.joins, 25)]), *self.support))


def fit_figlewski(chain: Chain) -> Density:
    return Figlewski(chain, fit_stack(chain))
