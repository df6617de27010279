"""How often a series was observed, read from its dates."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from riskkit.errors import InputError

_DAYS_IN_A_YEAR = 365.25
# The range of the usual gap in days, the name of one period, and its adjective.
_PERIODS = [
    (1, 3, "day", "daily"),
    (6, 8, "week", "weekly"),
    (27, 32, "month", "monthly"),
    (88, 94, "quarter", "quarterly"),
    (360, 370, "year", "yearly"),
]


class Sampling(NamedTuple):
    """The words and the number that a chapter needs to describe a series."""

    per_year: int
    period: str  # such as "day"
    adjective: str  # such as "daily"
    span: str  # such as "1928-2011"


def sampling_of(dates: pd.Index) -> Sampling:
    """Describe dates in any order. A year's count is the median over whole years, so that a gap does not bias it."""
    if isinstance(dates, pd.PeriodIndex):
        dates = dates.to_timestamp()
    dates = pd.DatetimeIndex(dates).unique().sort_values()
    if len(dates) < 2:
        raise InputError("A series needs two dates or more before its frequency can be told.")
    gaps = np.diff(dates.to_numpy()) / np.timedelta64(1, "D")
    whole_years = dates.year.value_counts().sort_index().iloc[1:-1]
    per_year = whole_years.median() if len(whole_years) >= 3 else _DAYS_IN_A_YEAR / gaps.mean()
    names = [names for low, high, *names in _PERIODS if low <= np.median(gaps) <= high]
    period, adjective = names[0] if names else ("period", "one-period")
    span = "-".join(dict.fromkeys([str(dates[0].year), str(dates[-1].year)]))
    return Sampling(max(round(per_year), 1), period, adjective, span)
