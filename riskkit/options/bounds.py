"""All that the bids and asks allow for the value at risk and the expected shortfall, with no model.

A distribution is its undiscounted put price P(K): any convex function with P(0) = 0 that approaches K - forward.
Its quantile at the probability a is where the slope of P is a, and its mean below that quantile is the
greatest value of K - P(K) / a. Asking for the extremes of these, subject to bid <= P <= ask, is a linear
programme for each candidate quantile. In one dimension they all have a solution by geometry:

- The highest that P can be is the convex hull of the asks.
- The lowest that it can be at K is set by the lines that run from an ask through a bid and on to K.

So one linear programme is left, to choose the quotes to leave out when no P fits them all. The tests solve
the full programmes, and compare.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskkit._checks import Array, floats
from riskkit.errors import DataWarning, FitError, InputError, warn
from riskkit.options.quotes import ROUNDING, Quotes
from riskkit.options.terms import Terms

_HALVINGS = 45
_MANY_LEFT_OUT = 0.1


class Bounds(NamedTuple):
    """`var` and `es` are each (least, greatest). `left_out` are the strikes that no distribution could fit."""

    var: tuple[float, float]
    es: tuple[float, float]
    left_out: tuple[float, ...]


class _Puts(NamedTuple):
    """Undiscounted put prices in units of the forward, after a first one of nothing at a strike of nothing."""

    strike: Array
    bid: Array
    ask: Array

    def slopes(self) -> tuple[Array, Array]:
        """For each strike, the least slope just above it and the greatest just below, if P is at the bid there."""
        gap = self.strike[:, None] - self.strike
        with np.errstate(all="ignore"):
            from_ask = (self.bid[:, None] - self.ask) / gap
        return from_ask.max(axis=1, where=gap > 0, initial=0), from_ask.min(axis=1, where=gap < 0, initial=1)

    def take(self, which: NDArray[np.bool_]) -> "_Puts":
        return _Puts(self.strike[which], self.bid[which], self.ask[which])


def _fitting(puts: _Puts) -> NDArray[np.bool_]:
    """Which quotes a convex P can fit, when it misses the others by the fewest half-spreads in all."""
    rising, falling = puts.slopes()
    if (rising <= falling + ROUNDING).all():
        return np.ones(puts.strike.size, bool)

    from scipy import optimize, sparse

    size, width = puts.strike.size, np.diff(puts.strike)
    slopes = sparse.diags_array([-1 / width, 1 / width], offsets=[0, 1], shape=(size - 1, size)).tocsr()
    shape = sparse.vstack([-slopes[:1], slopes[:-1] - slopes[1:], slopes[-1:]])  # 0 <= slopes, rising, <= 1
    # A price is one inside its spread, plus an excess, less a shortage. Units of 0.01% suit the solver.
    half = (puts.ask - puts.bid)[1:] / 2
    cost = np.r_[0, np.median(half) / np.maximum(half, np.median(half) / 10)]
    inside = list(zip(1e4 * puts.bid, 1e4 * puts.ask, strict=True))
    beyond = [(0, 0), *[(0, None)] * (size - 1)]
    found = optimize.linprog(
        np.r_[np.zeros(size), cost, cost],
        A_ub=sparse.hstack([shape, shape, -shape]),
        b_ub=np.r_[np.zeros(size - 1), 1e4],
        bounds=[*inside, *beyond, *beyond],
        method="highs",
    )
    if not found.success:
        raise FitError(f"The quotes could not be reconciled ({found.message}). Check chain.arbitrage.")
    return np.asarray(found.x[size:].reshape(2, size).sum(axis=0) < 1e-6)


def _extremes(puts: _Puts, tail: float) -> tuple[Array, Array]:
    """The least and the greatest quantile, and the same of the mean below it, in units of the forward."""
    strike, (rising, falling) = puts.strike, puts.slopes()

    def lowest(x: Array) -> tuple[Array, Array]:
        """The lowest that P(x) - tail * x can be, and its slope."""
        ahead = x[:, None] - strike
        slope = np.column_stack([np.where(ahead >= 0, rising, falling), np.ones(x.size)])
        height = np.column_stack([puts.bid + slope[:, :-1] * ahead, x - 1])
        binding = np.arange(x.size), height.argmax(axis=1)
        return height[binding] - tail * x, slope[binding] - tail

    # A line of slope `tail` supports P at the quantile, so it must pass under every ask.
    under_asks = puts.ask - tail * strike
    ceiling, touching = under_asks.min(), strike[under_asks.argmin()]
    possible, impossible = np.full(2, touching), floats([0, (1 + ceiling) / (1 - tail) + 1e-9])
    for _ in range(_HALVINGS):
        middle = (possible + impossible) / 2
        is_possible = lowest(middle)[0] <= ceiling + 1e-14
        possible, impossible = (
            np.where(is_possible, middle, possible),
            np.where(is_possible, impossible, middle),
        )

    # Between two strikes `lowest` is convex, so halving on the sign of its slope finds its minimum.
    edges = np.unique(np.clip([*strike, np.inf], *possible))
    left, right = (edges[:-1], edges[1:]) if edges.size > 1 else (edges, edges)
    for _ in range(_HALVINGS):
        middle = (left + right) / 2
        is_falling = lowest(middle)[1] < 0
        left, right = np.where(is_falling, middle, left), np.where(is_falling, right, middle)
    return possible, -floats([ceiling, min(lowest(left)[0].min(), ceiling)]) / tail


def bounds_of(quotes: Quotes, terms: Terms, tail: float) -> Bounds:
    if not quotes.has_spreads:
        raise InputError(
            "Bounds need bids and asks, and this chain has none. Add the columns bid and ask: for settlement "
            "prices, the price less and plus the error that you allow."
        )
    strike = quotes.strike / terms.forward
    to_put = (quotes.sign > 0) * (strike - 1)
    bid, ask = (side / terms.discount / terms.forward + to_put for side in (quotes.bid, quotes.ask))
    puts = _Puts(np.r_[0, strike], np.r_[0, np.maximum(bid, np.maximum(strike - 1, 0))], np.r_[0, ask])

    fits = _fitting(puts)
    left_out = tuple(quotes.strike[~fits[1:]].tolist())
    if len(left_out) > _MANY_LEFT_OUT * strike.size:
        warn(
            DataWarning,
            f"No distribution fits {len(left_out)} of the {strike.size} quotes, so the spreads understate their "
            "error and these bounds are too narrow. Use quotes that were taken at one moment, or widen the spreads.",
        )

    def as_losses(prices: Array) -> tuple[float, float]:
        greatest, least = 1 - (prices * terms.forward + terms.income) / terms.outlay
        return float(least), float(greatest)

    quantiles, means = _extremes(puts.take(fits), tail)
    return Bounds(var=as_losses(quantiles), es=as_losses(means), left_out=left_out)
