"""The forward and the other terms of each expiry of a day, from what was given and from put-call parity."""

import contextlib
import math
from typing import Any, NamedTuple

from riskkit.errors import DataWarning, InputError, warn
from riskkit.options import american, checks, stale_spot
from riskkit.options.day import Day, Series
from riskkit.options.lattice import Carry
from riskkit.options.parity import implied_forward, rough_line
from riskkit.options.rates import Rates
from riskkit.options.survey import Survey
from riskkit.options.terms import FuturesTerms, Terms

_FIRST_EXPIRIES = 4  # those that may test the spot: in later ones, the yield and the tail blur it
_LOOSE_FORWARD = 5e-4  # of the spot: pairs that disagree by more are trades made at different hours
# A forward this near the spot, although the interest is large and matters beside the volatility, is a future's.
_SAME_PRICE, _LARGE_INTEREST, _INTEREST_OVER_DEVIATION = 2e-4, 0.005, 0.05


class Pricing(NamedTuple):
    """One expiry's terms and where they came from. For American options, the `carry` to take the premium off."""

    terms: Terms
    notes: list[str]
    carry: Carry | None = None


def _forward_by_carry(series: Series) -> float:
    """From the spot, the rate and the dividends that were given. NaN if one of them is missing."""
    if series.contracts.futures:
        return series.spot
    dividends, paid = series.contracts.dividends, series.dividend_yield
    if dividends is not None and math.isnan(paid):
        paid = 0.0
    cash = sum(amount * math.exp(-series.rate * when) for when, amount in dividends or ())
    return (series.spot - cash) * math.exp((series.rate - paid) * series.years)


def _check_enough_was_given(series: Series) -> None:
    if series.pairs.strike.size:
        return
    given = {"spot": series.spot, "rate": series.rate}
    if not series.contracts.futures and series.contracts.dividends is None:
        given["dividend_yield"] = series.dividend_yield
    if missing := [f"{name}=" for name, value in given.items() if math.isnan(value)]:
        raise InputError(
            "No strike has both a call and a put, so put-call parity gives no forward. "
            f"Pass {' and '.join(missing)}."
        )


def _dividend_note(carry: Carry, period: int) -> str:
    when, amount = carry.dividends[0]
    days = round(365 * when) + 1
    first = "tomorrow" if days == 1 else f"in about {days} days"
    again = f", and every {round(period / 30.4)} months" * (len(carry.dividends) > 1)
    return (
        f"the quotes suggest a dividend of {float(amount):.3g} that goes ex {first}{again}; "
        "pass dividends= if you know them"
    )


class Market:
    """Finds the terms of each expiry of one day. An expiry may borrow its rate and its style from the others."""

    def __init__(self, day: Day) -> None:
        self._day = day
        self._survey = Survey(day)
        self._rates = Rates(self._survey)
        self._spot_gaps: dict[tuple[Any, bool], float | None] = {}

    def _check_not_a_future(self, series: Series, terms: Terms) -> None:
        """Options on a future have it as their forward at every expiry, whatever the interest."""

        def is_at_spot(other: Series) -> bool:
            forward = terms.forward if other is series else rough_line(other.pairs)[1]
            return not abs(forward / other.spot - 1) > _SAME_PRICE

        interest = abs(math.log(terms.discount))
        if interest > _LARGE_INTEREST and is_at_spot(series):
            deviation = american.sample_of(series.priced, series.spot).deviation / series.spot
            if interest > _INTEREST_OVER_DEVIATION * deviation and all(
                map(is_at_spot, self._survey.all_series)
            ):
                warn(
                    DataWarning,
                    f"The forward equals the spot, so returns will count {interest:.1%} of dividends. If the "
                    "options are on a future, which pays none, pass futures=True; if not, futures=False.",
                )

    def _check_spot(self, series: Series, is_american: bool) -> None:
        """For an expiry without parity. The first one that has deep options speaks for all with the same spot."""
        for expiry in dict.fromkeys([*self._day.expiries[:_FIRST_EXPIRIES], series.expiry]):
            if (key := (expiry, is_american)) not in self._spot_gaps:
                self._spot_gaps[key] = None
                with contextlib.suppress(InputError):  # reported when that expiry is asked for
                    other = self._day.series(expiry)
                    self._spot_gaps[key] = stale_spot.spot_gap(other, _forward_by_carry(other), is_american)
            if (gap := self._spot_gaps[key]) is not None and self._day.series(expiry).spot == series.spot:
                if gap:
                    stale_spot.warn_of_gap(series.spot, gap)
                return

    def pricing(self, series: Series) -> Pricing:
        """Find the spot, forward and discount of one expiry, and check them against its quotes."""
        contracts, pairs, years = series.contracts, series.pairs, series.years
        checks.check_units(pairs, series.spot, years)
        _check_enough_was_given(series)

        is_american, grounds = self._survey.exercise(series)
        has_rate = not math.isnan(series.rate)
        rate, source = (series.rate, "as given") if has_rate else self._rates.implied(series, is_american)
        discount, underlying = math.exp(-rate * years), american.underlying_of(series)

        forward, error = implied_forward(pairs, discount) if pairs.strike.size else (math.nan, math.inf)
        by_carry, origin = _forward_by_carry(series), "put-call parity"
        by_parity = forward
        if is_american and pairs.strike.size:
            parity = american.fit_parity(
                american.sample_of(series.priced, series.spot), underlying, rate, False
            )
            forward, underlying = parity.forward, parity.underlying
        elif not math.isnan(by_carry) and not error < _LOOSE_FORWARD * series.spot:
            forward = by_carry
            origin = "the future's price" if contracts.futures else "the spot, rate and dividend yield"

        terms = Terms(spot=series.spot, forward=forward, discount=discount, years=years)
        if has_rate:
            self._rates.check(series, terms, is_american)
        if not pairs.strike.size:
            self._check_spot(series, is_american)
        notes = [f"rate {rate:z.2%} {source}", f"forward from {origin}"]
        if contracts.futures:
            terms = FuturesTerms(spot=forward, forward=forward, discount=discount, years=years)
            notes.append("options on a future: returns are its own, from the forward and with no carry")
        else:
            # A forward by carry agrees with the spot by construction, so it is parity's that is checked.
            checked = terms._replace(forward=by_parity) if forward == by_carry and by_parity > 0 else terms
            yield_is_known = contracts.dividends is not None or not math.isnan(series.dividend_yield)
            is_explained = yield_is_known and not checked.forward < 0.95 * by_carry
            checks.check_forward(checked, contracts.futures is None, is_explained, series.root, has_rate)
            if not yield_is_known:
                notes += checks.notes_on_payout(terms)
            if math.isnan(series.spot):
                notes.append("no spot: returns are measured from the discounted forward")
            elif contracts.futures is None and not yield_is_known:
                self._check_not_a_future(series, terms)

        if not is_american:
            return Pricing(terms, notes)
        carry = underlying.carry(forward, rate)
        notes.append(f"American options, {grounds}: the value of early exercise is taken off each quote")
        if underlying.first_dividend is not None and carry.dividends[0][1] > 0:
            notes.append(_dividend_note(carry, underlying.period))
        return Pricing(terms, notes, carry)
