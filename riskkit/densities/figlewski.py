"""Figlewski's (2010) density as Leiss and Nax adapt it: a quartic smile in the middle, and GEV tails.

Everything runs on a stack of price vectors, one row per bootstrap draw. A plain fit is a stack of one.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from riskkit._checks import Array, floats
from riskkit._numerics import gauss, solve_increasing
from riskkit.densities.base import Density, Fit
from riskkit.densities.gev_tails import Tail, fit_tail, tail_quadrature
from riskkit.densities.smile import smile_cdf, smile_pdf
from riskkit.errors import FitError
from riskkit.options.black import undiscounted
from riskkit.options.chain import Chain
from riskkit.options.quotes import Reason

FEWEST_STRIKES = 6
_DEGREES = (4, 3, 2, 1)
# The paper's filters, $0.50 and $20, were set for an index near 1,250. We keep them in that proportion.
_LOWEST_BID, _DEEPEST = 0.5 / 1250, 20 / 1250
# The paper does not give the connection points. These put them at 2% and 5%, as Figlewski does.
_OUTER_JOIN, _JOIN_GAP = 0.02, 0.03
_GRID = np.linspace(0, 1, 161)


def blended_smile(chain: Chain, prices: Array) -> tuple[Array, Array, Array]:
    """Filter the quotes and blend puts into calls. Return strikes, volatilities (a row per draw) and weights."""
    quotes = chain.cleaning.priced
    reach = _DEEPEST * chain.forward
    depth = quotes.sign * (chain.forward - quotes.strike)
    keep = (chain.cleaning.reasons == Reason.KEPT) | (
        (chain.cleaning.reasons == Reason.IN_THE_MONEY) & (depth <= reach)
    )
    keep &= chain.cleaning.bids >= _LOWEST_BID * chain.forward
    quotes = quotes.take(keep)
    strikes, place = np.unique(quotes.strike, return_inverse=True)
    if strikes.size < FEWEST_STRIKES:
        raise FitError(
            f"Figlewski's method needs {FEWEST_STRIKES} strikes that pass its filters, and this chain has "
            f"{strikes.size}. Use another expiry, or method='gev'."
        )
    share = np.zeros((quotes.row.size, strikes.size))
    share[np.arange(quotes.row.size), place] = np.clip((reach - depth[keep]) / (2 * reach), 1e-9, 1)
    share /= share.sum(axis=0)
    interest = np.nan_to_num(quotes.open_interest) @ (share > 0)
    weights = interest if (interest > 0).sum() >= FEWEST_STRIKES else np.ones(strikes.size)
    return (
        strikes[weights > 0],
        (quotes.implied_vols(chain.terms, prices[:, keep]) @ share)[:, weights > 0],
        weights[weights > 0],
    )


class Body(NamedTuple):
    """Total volatility as a polynomial in (strike - forward) / unit; coefficients by (power, draw, 1)."""

    coefficients: Array
    forward: float
    unit: float

    def smile(self, x: Array) -> tuple[Array, Array, Array, Array]:
        u, stretch = (x - self.forward) / self.unit, x / self.unit
        s, slope, bend = (
            polynomial.polyval(u, polynomial.polyder(self.coefficients, m), tensor=False) for m in range(3)
        )
        return (
            np.log(x / self.forward),
            np.where(s > 0, s, np.nan),
            slope * stretch,
            (bend * stretch + slope) * stretch,
        )

    def cdf_and_pdf(self, x: Array) -> tuple[Array, Array]:
        k, s, slope, bend = self.smile(x)
        return smile_cdf(k, s, slope), smile_pdf(k, s, slope, bend) / x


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
        edges = self.left.start + (self.right.start - self.left.start) * np.linspace(0, 1, 7)
        nodes, weights = (a.reshape(len(edges), -1) for a in gauss(edges[:, :-1], edges[:, 1:]))
        prices, masses = [nodes], [weights * self.body.cdf_and_pdf(nodes)[1]]
        for tail in (self.left, self.right):
            tail_prices, tail_masses = tail_quadrature(tail, np.zeros_like(tail.start))
            prices.append(tail_prices)
            masses.append(tail_masses)
        return np.hstack(prices), np.hstack(masses)


def _connections(body: Body, grid: Array) -> tuple[NDArray[np.bool_], Array, Array, Array]:
    """Return which draws are sound, and for the four connection points their probabilities and brackets.

    The points are the 2% and 5% quantiles if the strikes reach them, else the outermost quoted quantile and
    one 3 points further in; likewise on the right. A draw is sound if its pdf is positive between them.
    """
    cdf, pdf = body.cdf_and_pdf(grid)
    low, high = np.maximum(cdf[:, :1], _OUTER_JOIN), np.minimum(cdf[:, -1:], 1 - _OUTER_JOIN)
    levels = np.hstack([low, low + _JOIN_GAP, high - _JOIN_GAP, high])
    # Walk outward from the median, so that a wiggle beyond the connection points does no harm.
    place, middle = np.arange(grid.size), np.argmin(np.nan_to_num(np.abs(cdf - 0.5), nan=1), axis=1)[:, None]
    lefts = [np.where((cdf <= levels[:, [i]]) & (place <= middle), place, 0).max(axis=1) for i in (0, 1)]
    rights = [
        np.where((cdf >= levels[:, [i]]) & (place >= middle), place, place[-1]).min(axis=1) - 1
        for i in (2, 3)
    ]
    cells = np.clip(np.column_stack(lefts + rights), 0, grid.size - 2)
    needed = (place >= cells[:, :1]) & (place <= cells[:, 3:] + 1)
    sound = ((pdf > 0) | ~needed).all(axis=1) & (levels[:, 1] < 0.5) & (levels[:, 2] > 0.5)
    return sound, levels, grid[cells], grid[cells + 1]


def fit_stack(chain: Chain, prices: Array) -> Stack:
    """Fit each row of `prices` with the highest degree, up to 4, that gives a sound density."""
    strikes, vols, weights = blended_smile(chain, prices)
    unit, root = float(strikes[-1] - strikes[0]), np.sqrt(weights / weights.max())
    grid = strikes[0] + unit * _GRID
    coefficients, degree = np.zeros((5, len(prices), 1)), np.zeros(len(prices), int)
    for attempt in _DEGREES:
        if not (todo := np.flatnonzero(degree == 0)).size:
            break
        design = polynomial.polyvander((strikes - chain.forward) / unit, attempt) * root[:, None]
        coefficients[:, todo] = 0
        coefficients[: attempt + 1, todo, 0] = (
            np.linalg.pinv(design) @ (vols[todo] * root).T * np.sqrt(chain.years)
        )
        degree[todo] = attempt * _connections(Body(coefficients[:, todo], chain.forward, unit), grid)[0]
    if not degree.any():
        raise FitError(
            "The fitted smile gives a negative density, or its strikes do not span the median, so no tails "
            "can be attached. Use the default of fit_density."
        )
    coefficients[:, degree == 0] = coefficients[
        :, [np.argmax(degree > 0)]
    ]  # placeholders, to keep the rows finite
    body = Body(coefficients, chain.forward, unit)
    _, levels, below, above = _connections(body, grid)

    def gap(x: Array) -> tuple[Array, Array]:
        cdf, pdf = body.cdf_and_pdf(x)
        return cdf - levels, pdf

    x = solve_increasing(gap, below, above)
    cdf, pdf = body.cdf_and_pdf(x)
    points = [(x[:, [i]], cdf[:, [i]], pdf[:, [i]]) for i in range(4)]
    left, right = fit_tail(-1, points[0], points[1]), fit_tail(1, points[3], points[2])
    return Stack(body, left, right, degree, (float(strikes[0]), float(strikes[-1])))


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
    return Figlewski(chain, fit_stack(chain, chain.cleaning.priced.price[None]))
