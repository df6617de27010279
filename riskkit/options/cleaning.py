"""Decide which of one expiry's quotes an estimator may use, and keep the reason for each that it may not."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskkit._checks import Array
from riskkit._numerics import median
from riskkit.options.arbitrage import tradable_arbitrage
from riskkit.options.quotes import Quotes, Reason
from riskkit.options.terms import Terms

Reasons = NDArray[np.int_]


class Unpriced(NamedTuple):
    """Rows of the day's table that give no price for this chain."""

    rows: NDArray[np.intp]
    reasons: Reasons


@dataclass(frozen=True, kw_only=True, eq=False)
class Cleaning:
    """What became of every row of one expiry."""

    table: pd.DataFrame  # the day's rows, as given
    priced: Quotes  # every quote that has a price, whether it is used or not
    reasons: Reasons  # for each of those
    bids: Array  # of those, or without spreads their prices as quoted; a bootstrap leaves these alone
    unpriced: Unpriced

    def put_offers(self, terms: Terms) -> tuple[Array, Array]:
        """The strikes of all that is offered, with a bid or without, and each ask as that of a put."""
        rows = self.table.iloc[self.unpriced.rows[self.unpriced.reasons == Reason.NO_BID]]
        unbid = rows.reindex(columns=["strike", "ask"]).to_numpy(float).T
        is_call = [str(kind).strip().lower().startswith("c") for kind in rows["kind"]]
        strike, ask = np.concatenate([[self.priced.strike, self.priced.ask], unbid], axis=1)
        to_put = np.concatenate([self.priced.sign > 0, is_call]) * terms.discount * (strike - terms.forward)
        return strike, ask + to_put

    def dropped(self) -> pd.DataFrame:
        left_out = self.reasons != Reason.KEPT
        rows = np.r_[self.unpriced.rows, self.priced.row[left_out]]
        reasons = np.r_[self.unpriced.reasons, self.reasons[left_out]]
        order = np.argsort(rows)
        return self.table.iloc[rows[order]].assign(reason=[Reason(reason).words for reason in reasons[order]])


def _first_fault(faults: dict[Reason, NDArray[np.bool_]], size: int) -> Reasons:
    reasons = np.zeros(size, int)
    for reason, where in reversed(faults.items()):
        reasons[where] = reason.value
    return reasons


def _by_mids(quotes: Quotes) -> tuple[Quotes, Reasons]:
    bid, ask = quotes.bid, quotes.ask
    faults = {
        Reason.NEGATIVE_PRICE: (bid < 0) | (ask < 0),
        Reason.NO_QUOTE: ~(ask > 0),
        Reason.BID_ABOVE_ASK: bid > ask,
        Reason.NO_BID: ~(bid > 0),
    }
    reasons = _first_fault(faults, bid.size)
    quotes, kept = quotes._replace(price=(bid + ask) / 2), reasons == Reason.KEPT.value
    is_one_price_twice = kept.any() and median((ask - bid)[kept]) == 0
    return _without_spreads(quotes) if is_one_price_twice else quotes, reasons


def _by_prices(quotes: Quotes) -> tuple[Quotes, Reasons]:
    faults = {
        Reason.NEGATIVE_PRICE: quotes.price < 0,
        Reason.NO_QUOTE: ~(quotes.price > 0),
        Reason.NOT_TRADED: (quotes.volume == 0) & (quotes.volume > 0).any(),
    }
    return _without_spreads(quotes), _first_fault(faults, quotes.row.size)


def _without_spreads(quotes: Quotes) -> Quotes:
    nothing = np.full(quotes.row.size, np.nan)
    return quotes._replace(bid=nothing, ask=nothing)


def screen(quotes: Quotes) -> tuple[Quotes, Reasons]:
    """Choose between mids and prices, and give the reasons that need no forward."""
    has_mids = (quotes.ask > 0).any() or not (quotes.price > 0).any()
    quotes, reasons = _by_mids(quotes) if has_mids else _by_prices(quotes)
    good = np.flatnonzero(reasons == Reason.KEPT.value)
    strike, sign = quotes.strike[good], quotes.sign[good]
    again = (strike[1:] == strike[:-1]) & (sign[1:] == sign[:-1])
    reasons[good[1:][again]] = Reason.DUPLICATE
    return quotes, reasons


def _outside_bounds(quotes: Quotes, terms: Terms) -> Reasons:
    """A price has an implied volatility only if it lies between the intrinsic value and the upper bound."""
    too_dear = quotes.price >= terms.discount * np.where(quotes.sign > 0, terms.forward, quotes.strike)
    bound = np.where(too_dear, Reason.ABOVE_THE_UPPER_BOUND.value, Reason.NOT_ABOVE_INTRINSIC_VALUE.value)
    return np.where(quotes.vol > 0, Reason.KEPT.value, bound)


def _needlessly_in_the_money(quotes: Quotes, kept: NDArray[np.bool_], forward: float) -> NDArray[np.bool_]:
    """Options in the money serve only on a side of the forward that has no others."""
    low = quotes.strike < forward * (1 - 1e-10)  # a forward on a strike must not change sides by rounding
    out_of_the_money = low == (quotes.sign < 0)
    needless = np.zeros(kept.size, bool)
    for side in (low, ~low):
        if (side & out_of_the_money & kept).any():
            needless |= side & ~out_of_the_money & kept
    return needless


def judge(quotes: Quotes, terms: Terms) -> Reasons:
    """Give the reasons that need the forward, for quotes that have passed `screen` and have their `vol`."""
    reasons = _outside_bounds(quotes, terms)
    reasons[_needlessly_in_the_money(quotes, reasons == Reason.KEPT.value, terms.forward)] = (
        Reason.IN_THE_MONEY
    )

    # An option in the money stands for its twin through parity, and like the twin it needs a bid to be of use.
    worthless = quotes.bid <= terms.discount * quotes.sign * (terms.forward - quotes.strike)
    reasons[worthless & (reasons == Reason.KEPT.value)] = Reason.NOT_ABOVE_INTRINSIC_VALUE

    kept = reasons == Reason.KEPT.value
    reasons[kept] = tradable_arbitrage(quotes.take(kept), terms.forward, terms.discount)
    return reasons
