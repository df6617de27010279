"""The interest rate and the forward of each expiry of a day, from what was given and from put-call parity."""

import math
from functools import cached_property

import numpy as np

from riskkit._checks import Array, floats
from riskkit.errors import DataWarning, InputError, warn
from riskkit.options.day import Day
from riskkit.options.parity import Pairs, implied_discount, implied_forward
from riskkit.options.quotes import Quotes
from riskkit.options.terms import Terms

# Standard errors of an annual rate from parity: small enough to use at once, and better than assuming zero.
_WELL_PINNED, _BARELY_PINNED = 0.005, 0.03
_SANE_RATES = (-0.03, 0.6)  # outside these, a rate from parity is noise
_SANE_DISCOUNTS = (0.05, 5)  # a factor that is outside these, and known to 2%, is a mistake in the file
_MID_BIAS = 0.05  # in half-spreads: one dealer's model sets all the mids, so they lean the same way
_NEIGHBOURS = 3  # expiries that lend their rate: the fewest whose median one bad expiry cannot move
_LOOSE_FORWARD = 5e-4  # of the spot: pairs that disagree by more are trades made at different hours
_LARGEST_BASIS = 0.4  # of ln(forward / spot), and as much again each year: more is a mistake of units


def _parity_rate(quotes: Quotes, years: float) -> tuple[float, float]:
    """Return the rate and its standard error, infinite where the rate is absurd."""
    discount, error = implied_discount(quotes.pairs(), _MID_BIAS * quotes.has_spreads)
    if not _SANE_DISCOUNTS[0] < discount < _SANE_DISCOUNTS[1] and error < abs(discount) / 50:
        raise InputError(
            f"Put-call parity gives a discount factor of {discount:.3g}. Check that calls and puts are "
            "not swapped, and that strikes and prices are in the same unit."
        )
    rate = -math.log(discount) / years if discount > 0 else math.nan
    return (rate, error / discount / years) if _SANE_RATES[0] < rate < _SANE_RATES[1] else (0.0, math.inf)


def _forward(pairs: Pairs, discount: float, spot: float, by_carry: float) -> tuple[float, str]:
    """Parity's forward, unless it is loose and the carry is known. Return it with its origin."""
    forward, error = implied_forward(pairs, discount) if pairs.strike.size else (math.nan, math.inf)
    if not math.isnan(by_carry) and not error < _LOOSE_FORWARD * spot:
        return by_carry, "the spot, rate and dividend yield"
    return forward, "put-call parity"


class Market:
    """Finds the terms of each expiry of one day. An expiry may borrow its rate from the others."""

    def __init__(self, day: Day) -> None:
        self._day = day

    @cached_property
    def _pinned_rates(self) -> Array:
        """Rows of (years, rate) for the expiries whose parity fixes the rate well."""
        day, found = self._day, []
        for expiry in day.expiries[day.expiries > day.date]:
            try:
                rate, error = _parity_rate(day.series(expiry).priced, day.years(expiry))
            except InputError:
                continue  # reported when that expiry is asked for
            if error < _WELL_PINNED:
                found.append((day.years(expiry), rate))
        return floats(found).reshape(-1, 2)

    def _implied_rate(self, quotes: Quotes, years: float) -> tuple[float, str]:
        rate, error = _parity_rate(quotes, years)
        if error < _WELL_PINNED:
            return rate, "from put-call parity"
        if len(others := self._pinned_rates):
            nearest = np.argsort(np.abs(others[:, 0] - years), kind="stable")[:_NEIGHBOURS]
            return float(np.median(others[nearest, 1])), "from the parity of neighbouring expiries"
        if error < _BARELY_PINNED:
            return rate, f"from put-call parity, to within {2 * error:.1%}"
        warn(
            DataWarning,
            "Put-call parity does not fix the interest rate here, so it is taken as zero. Pass rate=.",
        )
        return 0.0, "assumed, since put-call parity does not fix it"

    def terms(self, quotes: Quotes, years: float) -> tuple[Terms, list[str]]:
        """Find the spot, forward and discount of one expiry's priced quotes, and say where they came from."""
        stated = {name: self._day.stated(name, quotes.row) for name in ("spot", "rate", "dividend_yield")}
        spot, pairs = stated["spot"], quotes.pairs()
        missing = [f"{name}=" for name, value in stated.items() if math.isnan(value)]
        if missing and not pairs.strike.size:
            raise InputError(
                "No strike has both a call and a put, so put-call parity gives no forward. "
                f"Pass {' and '.join(missing)}."
            )

        rate, source = (
            self._implied_rate(quotes, years) if "rate=" in missing else (stated["rate"], "as given")
        )
        discount = math.exp(-rate * years)

        by_carry = spot * math.exp(
            (stated["rate"] - stated["dividend_yield"]) * years
        )  # NaN if one is missing
        forward, origin = _forward(pairs, discount, spot, by_carry)
        if not forward > 0 or abs(math.log(forward / spot)) > _LARGEST_BASIS + _LARGEST_BASIS * years:
            raise InputError(
                f"The quotes imply a forward of {forward:.6g}, but the spot is {spot:.6g}. "
                "Check spot=, and that the strikes are in the underlying's unit."
            )
        terms = Terms(spot=spot, forward=forward, discount=discount, years=years)
        return terms, [f"rate {rate:z.2%} {source}", f"forward from {origin}"]
