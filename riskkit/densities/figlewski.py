"""Figlewski's (2010) density as Leiss and Nax adapt it: a quartic smile in the middle, and GEV tails.

Everything runs on a stack of price vectors, one row per bootstrap draw. A plain fit is a stack of one.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskkit._checks import Array, floats
from riskkit._numerics import composite_gauss, solve_increasing
from riskkit.densities.base import Density, Fit
from riskkit.densities.gev_tails import Tail, fit_tail, tail_quadrature
from riskkit.densities.smile import smile_cdf_and_pdf, smile_pdf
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
_BODY_PANELS = tuple(np.linspace(0, 1, 7))
_POWERS = np.arange(5)
_DERIVATIVE = np.diag([1.0, 2.0, 3.0, 4.0], -1)  # takes the powers of u to their derivatives


class Blend(NamedTuple):
    """The quotes that pass the paper's filters, and how puts and calls are blended into one smile."""

    keep: NDArray[np.bool_]  # of the priced quotes
    share: Array  # of each kept quote in each strike's volatility
    strikes: Array
    weights: Array  # open interest, where there is enough of it


def blend_of(chain: Chain) -> Blend:
    quotes, reasons = chain.cleaning.priced, chain.cleaning.reasons
    reach = _DEEPEST * chain.forward
    depth = quotes.sign * (chain.forward - quotes.strike)
    keep = (reasons == Reason.KEPT) | ((reasons == Reason.IN_THE_MONEY) & (depth <= reach))
    keep &= chain.cleaning.bids >= _LOWEST_BID * chain.forward
    strikes = np.unique(quotes.strike[keep])
    if strikes.size < FEWEST_STRIKES:
        raise FitError(
            f"Figlewski's method needs {FEWEST_STRIKES} strikes that pass its filters, and this chain has "
            f"{strikes.size}. Use another expiry, or method='gev'."
        )
    belongs = quotes.strike[keep, None] == strikes
    share = belongs * np.clip((reach - depth[keep, None]) / (2 * reach), 1e-9, 1)
    share /= share.sum(axis=0)
    interest = np.fmax(quotes.open_interest[keep], 0) @ belongs
    weights = interest if (interest > 0).sum() >= FEWEST_STRIKES else np.ones(strikes.size)
    used = weights > 0
    return Blend(keep=keep, share=share[:, used], strikes=strikes[used], weights=weights[used])


def blended_vols(chain: Chain, blend: Blend, prices: Array | None) -> Array:
    """The volatility at each of the blend's strikes: a row for each row of `prices`, or one for the quotes."""
    quotes = chain.cleaning.priced.take(blend.keep)
    vols = quotes.vol[None] if prices is None else quotes.implied_vols(chain.terms, prices[:, blend.keep])
    return floats(vols @ blend.share)


class Body(NamedTuple):
    """Total volatility as a polynomial in (strike - forward) / unit; coefficients by (power, draw, 1)."""

    coefficients: Array
    forward: float
    unit: float

    def smile(self, x: Array) -> tuple[Array, Array, Array, Array]:
        """k, and s with its first two derivatives in k. `x` has a row for each draw, or is flat and shared."""
        u, stretch = (x - self.forward) / self.unit, x / self.unit
        if x.ndim == 1:  # all three are linear in the coefficients, so one product serves all draws
            powers = u ** _POWERS[:, None]
            first = _DERIVATIVE @ powers * stretch
            second = _DERIVATIVE @ first * stretch + first
            s, slope, bend = self.coefficients[..., 0].T @ np.array([powers, first, second])
        else:
            c0, c1, c2, c3, c4 = self.coefficients
            s = c0 + u * (c1 + u * (c2 + u * (c3 + u * c4)))
            slope = (c1 + u * (2 * c2 + u * (3 * c3 + u * (4 * c4)))) * stretch
            bend = (2 * c2 + u * (6 * c3 + u * (12 * c4))) * stretch * stretch + slope
        s[s <= 0] = np.nan
        return np.log(x / self.forward), s, slope, bend

    def cdf_and_pdf(self, x: Array) -> tuple[Array, Array]:
        cdf, pdf = smile_cdf_and_pdf(*self.smile(x))
        return cdf, pdf / x

    def pdf(self, x: Array) -> Array:
        return smile_pdf(*self.smile(x)) / x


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


def _connections(body: Body, grid: Array) -> tuple[NDArray[np.bool_], Array]:
    """Return which draws are sound, and for the four connection points their probabilities and whereabouts.

    The points are the 2% and 5% quantiles if the strikes reach them, else the outermost quoted quantile and
    one 3 points further in; likewise on the right. A draw is sound if its pdf is positive between them.
    The whereabouts are the two points of the grid around each, and a first guess between those.
    """
    cdf, pdf = body.cdf_and_pdf(grid)
    low, high = np.maximum(cdf[:, :1], _OUTER_JOIN), np.minimum(cdf[:, -1:], 1 - _OUTER_JOIN)
    levels = np.concatenate([low, low + _JOIN_GAP, high - _JOIN_GAP, high], axis=1)

    # Walk outward from the median, so that a wiggle beyond the connection points does no harm.
    place = np.arange(grid.size, dtype=np.int16)
    middle = np.fmin(np.abs(cdf - 0.5), 1).argmin(axis=1).astype(np.int16)[:, None]
    to_left, to_right = (place <= middle) * place, (place >= middle) * place[::-1]
    cells = np.empty(levels.shape, int)
    for i in (0, 1):
        cells[:, i] = ((cdf <= levels[:, i, None]) * to_left).max(axis=1)
        cells[:, i + 2] = grid.size - 2 - ((cdf >= levels[:, i + 2, None]) * to_right).max(axis=1)
    cells = np.minimum(np.maximum(cells, 0), grid.size - 2)

    ends = cells.astype(np.int16)
    needed = (place >= ends[:, :1]) & (place <= ends[:, 3:] + 1)
    sound = ((pdf > 0) | ~needed).all(axis=1) & (levels[:, 1] < 0.5) & (levels[:, 2] > 0.5)
    draw = np.arange(len(cdf))[:, None]
    before, after = cdf[draw, cells], cdf[draw, cells + 1]
    with np.errstate(all="ignore"):  # in draws that are not sound
        guess = grid[cells] + (grid[1] - grid[0]) * (levels - before) / (after - before)
    return sound, np.array([levels, grid[cells], grid[cells + 1], guess])


def _fit_body(chain: Chain, blend: Blend, vols: Array) -> tuple[Body, NDArray[np.int_], Array]:
    """Give each draw the highest degree that makes it sound. Return the degrees and `_connections` too."""
    strikes, root = blend.strikes, np.sqrt(blend.weights / blend.weights.max())
    unit = float(strikes[-1] - strikes[0])
    grid = strikes[0] + unit * _GRID
    design = ((strikes - chain.forward) / unit)[:, None] ** _POWERS * root[:, None]
    widths = vols * (root * math.sqrt(chain.years))

    coefficients, degree = np.zeros((_POWERS.size, len(vols), 1)), np.zeros(len(vols), int)
    connections, todo = np.empty((4, len(vols), 4)), np.arange(len(vols))
    for attempt in _DEGREES:
        trial = np.zeros((_POWERS.size, todo.size, 1))
        trial[: attempt + 1, :, 0] = np.linalg.pinv(design[:, : attempt + 1]) @ widths[todo].T
        sound, connections[:, todo] = _connections(Body(trial, chain.forward, unit), grid)
        coefficients[:, todo], degree[todo] = trial, attempt * sound
        if not (todo := todo[~sound]).size:
            break
    if not degree.any():
        raise FitError(
            "The fitted smile gives a negative density, or its strikes do not span the median, so no tails "
            "can be attached. Use the default of fit_density."
        )
    if todo.size:  # placeholders, to keep the rows finite
        first = [np.argmax(degree > 0)]
        coefficients[:, todo], connections[:, todo] = coefficients[:, first], connections[:, first]
    return Body(coefficients, chain.forward, unit), degree, connections


def fit_stack(chain: Chain, prices: Array | None = None) -> Stack:
    """Fit the chain's quotes or, in their place, each row of `prices`."""
    blend = blend_of(chain)
    body, degree, (levels, below, above, guess) = _fit_body(chain, blend, blended_vols(chain, blend, prices))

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
