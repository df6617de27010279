"""The four numbers that fix the market for one expiry."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from riskkit._checks import check_positive, check_rate


class Terms(NamedTuple):
    spot: float
    forward: float
    discount: float
    years: float

    @classmethod
    def from_carry(cls, spot: float, years: float, rate: float, dividend_yield: float) -> "Terms":
        check_positive(spot=spot, years=years)
        check_rate(rate)
        check_rate(dividend_yield, "dividend_yield")
        return cls(spot, spot * math.exp((rate - dividend_yield) * years), math.exp(-rate * years), years)

    @property
    def largest_delta(self) -> float:
        """exp(-yield * years), the spot delta of a call struck at zero; 1 without a spot."""
        return 1.0 if math.isnan(self.spot) else self.forward * self.discount / self.spot

    @property
    def outlay(self) -> float:
        """What a return is measured from: the spot or, without one, the discounted forward."""
        return self.forward * self.discount if math.isnan(self.spot) else self.spot

    @property
    def income(self) -> float:
        """The dividends up to expiry, valued then: what makes the mean total return the interest."""
        return 0.0 if math.isnan(self.spot) else self.spot / self.discount - self.forward


class FuturesTerms(Terms):
    """The terms of options on a future. Its spot is its forward, and holding it earns nothing."""

    __slots__ = ()

    @property
    def income(self) -> float:
        return 0.0


def terms_at(known: Sequence[Terms], days: float) -> Terms:
    """Interpolate the logs of the forward and the discount in time, and keep the last rates beyond."""
    check_positive(days=days)
    years, first = days / 365, known[0]
    times = [0, *(terms.years for terms in known)]

    def log_at(values: list[float]) -> float:
        return float(np.interp(years, times, np.log([1, *values]))) * max(years / times[-1], 1)

    forward = first.outlay * math.exp(log_at([terms.forward / first.outlay for terms in known]))
    discount = math.exp(log_at([terms.discount for terms in known]))
    if isinstance(first, FuturesTerms):
        return FuturesTerms(spot=forward, forward=forward, discount=discount, years=years)
    return Terms(spot=first.spot, forward=forward, discount=discount, years=years)
