"""The interest rate and the forward of each expiry of a day, from what was given and from put-call parity."""

import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from riskkit._checks import floats
from riskkit.errors import DataWarning, InputError, warn
from riskkit.options import american, checks, stale_spot
from riskkit.options.day import Day, Series
from riskkit.options.lattice import Carry
from riskkit.options.parity import MID_BIAS, implied_discount, implied_forward, rough_line
from riskkit.options.style import EUROPEAN_ROOTS, Style, style_of
from riskkit.options.terms import FuturesTerms, Terms

# Standard errors of an annual rate from parity: small enough to use at once, and better than assuming zero.
_WELL_PINNED, _BARELY_PINNED = 0.005, 0.03
_SANE_RATES = (-0.03, 0.6)  # outside these, a rate from parity is noise
# Years in which an unknown rate is harmless. A week's interest moves a return by a tenth of a point. A
# future's return has no interest in it, and a quarter's discount changes its volatility by a hundredth.
_SHORT_CHAIN, _SHORT_FUTURE = 7 / 365, 0.25
_LOOSE_INTEREST = 0.006  # of the price: the standard error of the interest to expiry that is warned of
_FEWEST_PAIRS = 4
_FIRST_EXPIRIES = 4  # those that may test the spot: in later ones, the yield and the tail blur it
_NEIGHBOURS = 3  # expiries that lend their rate: the fewest whose median one bad expiry cannot move
_LOOSE_FORWARD = 5e-4  # of the spot: pairs that disagree by more are trades made at different hours
_SHORTEST_AMERICAN = 0.05  # years: in less, interest cannot be told from the premium for early exercise
_TELLING_YEARS = 1.0  # early exercise shows best in a long expiry, but beyond this the spreads are too wide
# A forward this near the spot, although the interest is large and matters beside the volatility, is a future's.
_SAME_PRICE, _LARGE_INTEREST, _INTEREST_OVER_DEVIATION = 2e-4, 0.005, 0.05


class Pricing(NamedTuple):
    """One expiry's terms and where they came from. For American options, the `carry` to take the premium off."""

    terms: Terms
    notes: list[str]
    carry: Carry | None = None


def _european_rate(series: Series) -> tuple[float, float]:
    """Return parity's rate and its standard error, infinite where the rate is absurd."""
    discount, error = implied_discount(series.pairs, MID_BIAS * series.priced.has_spreads)
    rate = -math.log(discount) / series.years if discount > 0 else math.nan
    return (
        (rate, error / discount / series.years) if _SANE_RATES[0] < rate < _SANE_RATES[1] else (0.0, math.inf)
    )


def _american_rate(series: Series) -> tuple[float, float]:
    if series.pairs.strike.size < _FEWEST_PAIRS or series.years < _SHORTEST_AMERICAN:
        return 0.0, math.inf
    sample = american.sample_of(series.priced, series.spot)
    parity = american.fit_parity(sample, american.underlying_of(series), american.USUAL_RATE, free_rate=True)
    return parity.rate, parity.rate_error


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
        self._styles: dict[Any, Style] = {}
        self._spot_gaps: dict[tuple[Any, bool], float | None] = {}
        self._rates: dict[tuple[Any, bool], tuple[float, float]] = {}

    def _with_pairs(self, expiries: Iterable[Any]) -> Iterator[Series]:
        """Those of the expiries that have enough pairs for parity to have a slope."""
        for expiry in expiries:
            try:
                series = self._day.series(expiry)
            except InputError:
                continue  # reported when that expiry is asked for
            if series.pairs.strike.size >= _FEWEST_PAIRS:
                yield series

    @cached_property
    def _all_series(self) -> list[Series]:
        return list(self._with_pairs(self._day.expiries))

    def _most_telling(self, count: int) -> list[Series]:
        """The expiries in which interest, and so early exercise, should show best."""
        expiries, rows = np.unique(self._day.expiry, return_counts=True)
        years = np.maximum((expiries - self._day.date) / np.timedelta64(365, "D"), 1e-9)
        promise = np.minimum(years, _TELLING_YEARS**2 / years) * np.sqrt(rows)
        return list(itertools.islice(self._with_pairs(expiries[np.argsort(-promise, kind="stable")]), count))

    @cached_property
    def _witnesses(self) -> list[Series]:
        """Where early exercise should show: a long expiry for interest, and the first for a dividend."""
        first = next(self._with_pairs(self._day.expiries), None)
        return list({series.expiry: series for series in [*self._most_telling(1), first] if series}.values())

    def _style(self, series: Series) -> Style:
        if series.expiry not in self._styles:
            is_witness = any(series is witness for witness in self._witnesses)
            self._styles[series.expiry] = style_of(series, is_witness)
        return self._styles[series.expiry]

    def _exercise(self, series: Series) -> tuple[bool, str]:
        """Whether the options are American, and on what grounds."""
        if series.contracts.exercise is not None:
            return series.contracts.exercise == "american", "as given"
        if not EUROPEAN_ROOTS.isdisjoint(self._day.family_of(series)):
            return False, ""
        for witness in [*(other for other in self._witnesses if other.root == series.root), series]:
            if (style := self._style(witness)) in (Style.AMERICAN, Style.EUROPEAN):
                return style is Style.AMERICAN, "as the quotes show (exercise= overrules that)"
        if style is Style.UNCLEAR:
            warn(
                DataWarning,
                "The quotes do not show whether these options are American, and at this horizon it matters. "
                "They are taken as European. Pass exercise='american' (for a stock or a fund) or 'european'"
                + (", and rate=." if math.isnan(series.rate) else "."),
            )
        return False, ""

    def _may_be_american(self, series: Series) -> bool:
        """For options that were taken as European: whether that was for want of evidence."""
        if series.contracts.exercise is not None or not EUROPEAN_ROOTS.isdisjoint(
            self._day.family_of(series)
        ):
            return False
        return all(self._style(other) is not Style.EUROPEAN for other in [*self._witnesses, series])

    def _parity_rate(self, series: Series, is_american: bool) -> tuple[float, float]:
        if (key := (series.expiry, is_american)) not in self._rates:
            self._rates[key] = (_american_rate if is_american else _european_rate)(series)
        return self._rates[key]

    def _implied_rate(self, series: Series, is_american: bool) -> tuple[float, str]:
        """Return the rate and its source, and warn if the quotes leave enough of it open to move a return."""
        rate, error, source = self._best_rate(series, is_american)
        if math.isinf(error):
            if series.years > (_SHORT_FUTURE if series.contracts.futures else _SHORT_CHAIN):
                warn(
                    DataWarning,
                    "Put-call parity does not fix the interest rate here, so it is taken as zero. Pass rate=.",
                )
        elif is_american and not series.contracts.futures and error * series.years > _LOOSE_INTEREST:
            warn(
                DataWarning,
                f"These American quotes fix the interest rate only to {rate:z.1%} ± {2 * error:.1%}, which can "
                f"move every return by {2 * error * series.years:.1%}. Pass rate=, and dividends= if you know them.",
            )
        elif series.contracts.futures and not is_american and series.contracts.exercise is None:
            source += " (too low if the options are American, which hardly moves the density)"
        return rate, source

    def _best_rate(self, series: Series, is_american: bool) -> tuple[float, float, str]:
        """Return a rate, its standard error, and its source."""
        rate, error = self._parity_rate(series, is_american)
        if error < _WELL_PINNED:
            return rate, error, "from put-call parity"

        # An American fit is slow, so only the most promising expiries are tried.
        others = self._most_telling(_NEIGHBOURS) if is_american else self._all_series
        found = floats([(other.years, *self._parity_rate(other, is_american)) for other in others])
        if len(found) and len(pinned := found[found[:, 2] < _WELL_PINNED]):
            nearest = np.argsort(np.abs(pinned[:, 0] - series.years), kind="stable")[:_NEIGHBOURS]
            _, rate, error = np.median(pinned[nearest], axis=0).tolist()
            return rate, error, "from the parity of neighbouring expiries"
        if is_american and len(found) and found[:, 2].min() < min(error, _BARELY_PINNED):
            _, rate, error = found[np.argmin(found[:, 2])]
            return rate, error, f"from the parity of another expiry, to within {2 * error:.1%}"
        if error < _BARELY_PINNED:
            return rate, error, f"from put-call parity, to within {2 * error:.1%}"
        return 0.0, math.inf, "assumed, since put-call parity does not fix it"

    def _check_rate(self, series: Series, terms: Terms, is_american: bool) -> None:
        if not checks.rate_is_doubtful(series.pairs, terms):
            return
        rate, error = self._parity_rate(series, is_american)
        if not is_american and rate < series.rate and self._may_be_american(series):
            is_american = True  # early exercise would explain a slope that shows too little interest
            rate, error = self._parity_rate(series, is_american)
        if is_american and math.isinf(error):
            # Early exercise can move the slope only as far as zero interest.
            rate, error = _european_rate(series)
            error = math.hypot(error, american.USUAL_RATE)
        checks.check_rate(series.rate, rate, error, series.years, series.pairs.strike.size)

    def _check_not_a_future(self, series: Series, terms: Terms) -> None:
        """Options on a future have it as their forward at every expiry, whatever the interest."""

        def is_at_spot(other: Series) -> bool:
            forward = terms.forward if other is series else rough_line(other.pairs)[1]
            return not abs(forward / other.spot - 1) > _SAME_PRICE

        interest = abs(math.log(terms.discount))
        if interest > _LARGE_INTEREST and is_at_spot(series):
            deviation = american.sample_of(series.priced, series.spot).deviation / series.spot
            if interest > _INTEREST_OVER_DEVIATION * deviation and all(map(is_at_spot, self._all_series)):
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

        is_american, grounds = self._exercise(series)
        has_rate = not math.isnan(series.rate)
        rate, source = (series.rate, "as given") if has_rate else self._implied_rate(series, is_american)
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
            self._check_rate(series, terms, is_american)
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
