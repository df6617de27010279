"""One expiry's quotes as arrays, and the reasons for leaving one out."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskkit._checks import Array, floats
from riskkit._numerics import median
from riskkit.options.black import invert
from riskkit.options.parity import Pairs
from riskkit.options.terms import Terms

#: Two prices closer than this share of the forward differ by rounding alone.
ROUNDING = 1e-9


class Reason(IntEnum):
    """Why a row is not in the fit. `Chain.dropped` shows its `words`.

    Arrays are compared with a member's `value`, since NumPy is several times as slow with the member itself.
    """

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
    LEFT_FROM_BEFORE_A_SPLIT = 13
    WORTH_EXERCISING_NOW = 14

    @property
    def words(self) -> str:
        return self.name.lower().replace("_", " ")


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
        return Quotes._make([values[which] for values in self])

    @property
    def has_spreads(self) -> bool:
        return bool(self.ask.size) and not np.isnan(self.ask).any()

    def half_spreads(self) -> Array:
        """Half of each spread, but no less than a tenth of the typical one: a locked quote is not exact."""
        half = (self.ask - self.bid) / 2
        return floats(np.maximum(half, median(half) / 10))

    def implied_vols(self, terms: Terms, prices: Array) -> Array:
        """The volatilities of these contracts at the `prices`, which may have a row for each of many draws."""
        return invert(prices, terms.forward, self.strike, terms.years, self.sign, terms.discount)

    def pairs(self) -> Pairs:
        """Of quotes without duplicates. Within a strike they are sorted by sign, the put before the call."""
        (put,) = (self.strike[1:] == self.strike[:-1]).nonzero()
        call = put + 1
        if self.has_spreads:
            half = self.half_spreads()
            width = np.hypot(half[call], half[put])
        else:  # a trade deep in the money is the likeliest to be stale
            width = np.sqrt(self.price[call] + self.price[put])
        return Pairs(self.strike[put], self.price[call] - self.price[put], width)
