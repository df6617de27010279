"""The four numbers that fix the market for one expiry."""

import math
from typing import NamedTuple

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
