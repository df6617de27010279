"""The interest rate of each expiry of a day: found from put-call parity, or given and checked against it."""

import math
from typing import Any

import numpy as np

from riskkit._checks import floats
from riskkit.errors import DataWarning, warn
from riskkit.options import american, checks
from riskkit.options.day import Series
from riskkit.options.parity import MID_BIAS, implied_discount
from riskkit.options.survey import FEWEST_PAIRS, Survey
from riskkit.options.terms import Terms

# Standard errors of an annual rate from parity: small enough to use at once, and better than assuming zero.
_WELL_PINNED, _BARELY_PINNED = 0.005, 0.03
_SANE_RATES = (-0.03, 0.6)  # outside these, a rate from parity is noise
# Years in which an unknown rate is harmless. A week's interest moves a return by a tenth of a point. A
# future's return has no interest in it, and a quarter's discount changes its volatility by a hundredth.
_SHORT_CHAIN, _SHORT_FUTURE = 7 / 365, 0.25
_LOOSE_INTEREST = 0.006  # of the price: the standard error of the interest to expiry that is warned of
_NEIGHBOURS = 3  # expiries that lend their rate: the fewest whose median one bad expiry cannot move
_SHORTEST_AMERICAN = 0.05  # years: in less, interest cannot be told from the premium for early exercise


def _european_rate(series: Series) -> tuple[float, float]:
    """Return parity's rate and its standard error, infinite where the rate is absurd."""
    discount, error = implied_discount(series.pairs, MID_BIAS * series.priced.has_spreads)
    rate = -math.log(discount) / series.years if discount > 0 else math.nan
    return (
        (rate, error / discount / series.years) if _SANE_RATES[0] < rate < _SANE_RATES[1] else (0.0, math.inf)
    )


def _american_rate(series: Series) -> tuple[float, float]:
    if series.pairs.strike.size < FEWEST_PAIRS or series.years < _SHORTEST_AMERICAN:
        return 0.0, math.inf
    sample = american.sample_of(series.priced, series.spot)
    parity = american.fit_parity(sample, american.underlying_of(series), american.USUAL_RATE, free_rate=True)
    return parity.rate, parity.rate_error


class Rates:
    """An expiry whose own quotes do not fix its rate borrows that of its neighbours."""

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self._rates: dict[tuple[Any, bool], tuple[float, float]] = {}

    def _parity_rate(self, series: Series, is_american: bool) -> tuple[float, float]:
        if (key := (series.expiry, is_american)) not in self._rates:
            self._rates[key] = (_american_rate if is_american else _european_rate)(series)
        return self._rates[key]

    def implied(self, series: Series, is_american: bool) -> tuple[float, str]:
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
        others = self._survey.most_telling(_NEIGHBOURS) if is_american else self._survey.all_series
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

    def check(self, series: Series, terms: Terms, is_american: bool) -> None:
        if not checks.rate_is_doubtful(series.pairs, terms):
            return
        rate, error = self._parity_rate(series, is_american)
        if not is_american and rate < series.rate and self._survey.may_be_american(series):
            is_american = True  # early exercise would explain a slope that shows too little interest
            rate, error = self._parity_rate(series, is_american)
        if is_american and math.isinf(error):
            # Early exercise can move the slope only as far as zero interest.
            rate, error = _european_rate(series)
            error = math.hypot(error, american.USUAL_RATE)
        checks.check_rate(series.rate, rate, error, series.years, series.pairs.strike.size)
