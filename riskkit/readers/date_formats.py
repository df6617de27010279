"""Dates of digits alone, such as 24/01/29 or 050314, whose order only the whole column can show."""

import datetime
import re
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from riskkit._spelling import full_year, month_end
from riskkit.errors import InputError
from riskkit.readers.columns import Dates

Readings = dict[str, Dates]  # by the date_format= that gives each

EARLIEST, LATEST = np.datetime64("1600-01-01"), np.datetime64("2100-01-01")
_YEARLY = (360, 371)
# The days from one row to the next, holidays allowed for: daily or weekly, monthly, quarterly, yearly.
_RHYTHMS = ((1, 12), (25, 35), (85, 95), _YEARLY)
_FAR_LONGER = 10  # days mistaken for months or years stretch a history 30 or 365 times


def is_format(date_format: object) -> bool:
    """Whether this is a text of `strptime`'s codes, with a year and with no code twice."""
    codes = re.findall(r"%\w", date_format) if isinstance(date_format, str) else []
    return len(set(codes)) == len(codes) and not {"%y", "%Y"}.isdisjoint(codes)


def parse(text: str, date_format: str) -> datetime.date | None:
    """Read a date by `strptime`'s codes, ignoring a time after it. Without a day, it is the period's last."""
    for candidate in (text, text.partition(" ")[0], text.removesuffix(".0")):
        try:
            day = datetime.datetime.strptime(candidate, date_format).date()
        except ValueError:
            continue
        if "%y" in date_format:
            day = day.replace(year=full_year(day.year % 100))
        if "%d" in date_format or "%j" in date_format:
            return day
        has_month = any(code in date_format for code in ("%m", "%b", "%B"))
        return month_end(day.year, day.month if has_month else 12)
    return None


def valid_readings(texts: Sequence[str], formats: Sequence[str]) -> Readings:
    """The formats under which every text is a date."""
    readings = {}
    for date_format in formats:
        days = []
        for text in texts:
            if (day := parse(text, date_format)) is None:
                break
            days.append(day)
        else:
            read = np.array(days, "datetime64[D]")
            if read.min() >= EARLIEST and read.max() < LATEST:
                readings[date_format] = read
    return readings


def _steps(days: Dates) -> NDArray[np.int64]:
    return np.diff(days).astype(np.int64)


def _keeps(days: Dates, rhythm: tuple[int, int]) -> bool:
    steps = np.abs(_steps(days))
    return bool(((steps >= rhythm[0]) & (steps <= rhythm[1])).all())


def _is_ordered(days: Dates) -> bool:
    return bool((_steps(days) >= 0).all() or (_steps(days) <= 0).all())


def preferring(readings: Readings, test: Callable[[Dates], bool]) -> Readings:
    """The readings that pass, or all if none does."""
    return {name: days for name, days in readings.items() if test(days)} or readings


def plausible(readings: Readings, customary: Sequence[str]) -> Readings:
    """Keep the readings that look like a history: in order, and evenly spaced or else not spread over ages."""
    readings = preferring(readings, _is_ordered)
    even = {name: days for name, days in readings.items() if any(_keeps(days, r) for r in _RHYTHMS)}
    if not even:
        shortest = min((np.abs(_steps(days)).sum() for days in readings.values()), default=0)
        return preferring(readings, lambda days: np.abs(_steps(days)).sum() <= _FAR_LONGER * shortest)
    # Any run of days within a month is also a run of years, read backwards. That alone is no cause to ask.
    if any(name in even and not _keeps(even[name], _YEARLY) for name in customary):
        return preferring(even, lambda days: not _keeps(days, _YEARLY))
    return even


def the_only(readings: Readings, first_cell: str) -> Dates:
    """The dates, if the readings agree on them. Otherwise ask."""
    first, *others = readings.values()
    if all(np.array_equal(first, other) for other in others):
        return first
    choices = ", or ".join(f"date_format={name!r} for {days[0]}" for name, days in readings.items())
    raise InputError(f"{first_cell} can be more than one date. Pass {choices}.")
