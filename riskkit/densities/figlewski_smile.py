"""The middle of Figlewski's density: a polynomial smile through the filtered quotes, and where its tails join."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskkit._checks import Array, floats
from riskkit.densities.smile import smile_cdf_and_pdf, smile_pdf
from riskkit.errors import FitError
from riskkit.options.chain import Chain
from riskkit.options.quotes import Reason

FEWEST_STRIKES = 6
_DEGREES = (4, 3, 2, 1)
# The paper's filters, $0.50 and $20, were set for an index near 1,250. We keep them in that proportion.
_LOWEST_BID, _DEEPEST = 0.5 / 1250, 20 / 1250
# The paper does not give the connection points. These put them at 2% and 5%, as Figlewski does.
_OUTER_JOIN, _JOIN_GAP = 0.02, 0.03
_GRID = np.linspace(0, 1, 161)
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


def fit_body(chain: Chain, blend: Blend, vols: Array) -> tuple[Body, NDArray[np.int_], Array]:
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
