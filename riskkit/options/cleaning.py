"""Quotes as arrays, and the reasons for leaving one out."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskkit._checks import Array, floats
from riskkit.options.parity import Pairs


class Reason(IntEnum):
    """Why a row is not in the fit. A member's name, in lower case, is what `Chain.dropped` shows."""

    KEPT = 0
    ANOTHER_ROOT = 1
    NO_QUOTE = 2
    NEGATIVE_PRICE = 3
    BID_ABOVE_ASK = 4
    NO_BID = 5
    NOT_TRADED = 6
    DUPLICATE = 7
    NOT_ABOVE_INTRINSIC_VALUE = 8
    ABOVE_THE_UPPER_BOUND = 9
    IN_THE_MONEY = 10
    VERTICAL_SPREAD_ARBITRAGE = 11
    BUTTERFLY_ARBITRAGE = 12


class Quotes(NamedTuple):
    """Sorted by strike. Without spreads, `bid` and `ask` are NaN; with them, `price` is the mid."""

    row: NDArray[np.intp]  # in the day's table
    strike: Array
    sign: Array  # +1 for a call
    bid: Array
    ask: Array
    price: Array
    vol: Array
    open_interest: Array
    volume: Array

    def take(self, which: Any) -> "Quotes":
        return Quotes._make(values[which] for values in self)

    @property
    def has_spreads(self) -> bool:
        return bool(self.ask.size) and not np.isnan(self.ask).any()

    def half_spreads(self) -> Array:
        """Half of each spread, but no less than a tenth of the typical one: a locked quote is not exact."""
        half = (self.ask - self.bid) / 2
        return floats(np.maximum(half, np.median(half) / 10))

    def pairs(self) -> Pairs:
        calls, puts = np.flatnonzero(self.sign > 0), np.flatnonzero(self.sign < 0)
        strike, i, j = np.intersect1d(
            self.strike[calls], self.strike[puts], assume_unique=True, return_indices=True
        )
        call, put = calls[i], puts[j]
        if self.has_spreads:
            half = self.half_spreads()
            width = np.hypot(half[call], half[put])
        else:  # a trade deep in the money is the likeliest to be stale
            width = np.sqrt(self.price[call] + self.price[put])
        return Pairs(strike, self.price[call] - self.price[put], width)


def screen(quotes: Quotes) -> tuple[Quotes, NDArray[np.int_]]:
    """Choose between mids and prices, and give the reasons that need no forward."""
    bid, ask = quotes.bid, quotes.ask
    nothing = np.full(bid.size, np.nan)
    if (ask > 0).any() or not (quotes.price > 0).any():
        tests = [(bid < 0) | (ask < 0), ~(ask > 0), bid > ask, ~(bid > 0)]
        reasons = np.select(
            tests, [Reason.NEGATIVE_PRICE, Reason.NO_QUOTE, Reason.BID_ABOVE_ASK, Reason.NO_BID]
        )
        quotes = quotes._replace(price=(bid + ask) / 2)
        if (reasons == 0).any() and np.median((ask - bid)[reasons == 0]) == 0:  # one price, written twice
            quotes = quotes._replace(bid=nothing, ask=nothing)
    else:
        untraded = (quotes.volume == 0) & (quotes.volume > 0).any()
        tests = [quotes.price < 0, ~(quotes.price > 0), untraded]
        reasons = np.select(tests, [Reason.NEGATIVE_PRICE, Reason.NO_QUOTE, Reason.NOT_TRADED])
        quotes = quotes._replace(bid=nothing, ask=nothing)
    good = np.flatnonzero(reasons == 0)
    again = (np.diff(quotes.strike[good]) == 0) & (np.diff(quotes.sign[good]) == 0)
    reasons[good[1:][again]] = Reason.DUPLICATE
    return quotes, reasons


def butterfly_excess(strike: Array, wings: Array, body: Array) -> Array:
    """How far each inner call lies above the chord between its neighbours."""
    share = (strike[2:] - strike[1:-1]) / (strike[2:] - strike[:-2])
    return floats(body[1:-1] - share * wings[:-2] - (1 - share) * wings[2:])


def tradable_arbitrage(quotes: Quotes, forward: float, discount: float) -> NDArray[np.int_]:
    """Mark quotes, the worst first, until no vertical spread or butterfly can be bought for under nothing.

    Puts count as calls through parity. Prices without spreads are held only to the vertical test, since
    rounding to a tick alone breaks convexity.
    """
    strike, slack = quotes.strike, 1e-9 * forward
    to_call = (quotes.sign < 0) * discount * (forward - strike)
    bid, ask = (to_call + (side if quotes.has_spreads else quotes.price) for side in (quotes.bid, quotes.ask))
    reasons = np.zeros(strike.size, int)
    gap = strike - strike[:, None]
    clash = (gap > 0) & ((bid > ask[:, None] + slack) | (bid[:, None] - ask > discount * gap + slack))
    clash |= clash.T
    while clash.any():
        counts, live = clash.sum(axis=1), np.flatnonzero(reasons == 0)
        # Among equals, blame the quote that is furthest from the smile of its neighbours.
        oddness = {
            int(i): abs(
                quotes.vol[i]
                - np.median(quotes.vol[live[np.argsort(np.abs(gap[i, live]), kind="stable")[:5]]])
            )
            for i in np.flatnonzero(counts == counts.max())
        }
        worst = max(oddness, key=lambda i: round(oddness[i], 9))
        reasons[worst] = Reason.VERTICAL_SPREAD_ARBITRAGE
        clash[worst], clash[:, worst] = False, False
    while quotes.has_spreads and (live := np.flatnonzero(reasons == 0)).size > 2:
        if butterfly_excess(strike[live], ask[live], bid[live]).max() <= slack:
            break
        # A quote that is too cheap makes both its neighbours look dear, so blame the sharpest kink nearby.
        body = int(np.argmax(butterfly_excess(strike[live], ask[live], bid[live])))
        kinks = np.abs(butterfly_excess(strike[live], quotes.vol[live], quotes.vol[live]))
        first = max(body - 1, 0)
        reasons[live[1 + first + np.argmax(kinks[first : body + 2])]] = Reason.BUTTERFLY_ARBITRAGE
    return reasons
