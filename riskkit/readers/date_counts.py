"""Dates that are counts: of days since some program's origin, or of seconds since 1970."""

import datetime
import zoneinfo

import numpy as np
import pandas as pd

from riskkit._checks import Array, floats
from riskkit.errors import DataWarning, InputError, warn
from riskkit.readers.columns import Dates

ORIGINS = {
    "excel": np.datetime64("1899-12-30"),
    "r": np.datetime64("1970-01-01"),
    "stata": np.datetime64("1960-01-01"),  # and SAS
    "matlab": np.datetime64("1970-01-01") - 719_529,
}
_DAY = 86_400
_PER_SECOND = (1, 1e3, 1e6, 1e9)
_UNIX_REACH = 4e9  # seconds either side of 1970: from 1843 to 2096
_RECENT = 1e8  # seconds: after 1973, a stamp's size alone shows its unit
_STEPS = (0.8 * _DAY, 370 * _DAY)  # from daily to yearly rows
_FIRST_MIDNIGHT = 10  # the hour in UTC at which the next day begins in the easternmost zone
_LAST_MIDNIGHT = 10  # the hour in UTC at which the day before ends in Hawaii
_STRAY_WEEKENDS = 0.02  # exchanges hold the odd session on a Saturday


def typical_step(values: Array | Dates) -> float:
    """The median distance between neighbouring distinct values, in days for dates. 0 if all are one."""
    steps = np.diff(np.unique(values)).astype(float)
    return float(np.median(steps)) if steps.size else 0.0


def avoids_weekends(days: Dates) -> bool:
    return bool(np.mean(~np.is_busday(days)) <= _STRAY_WEEKENDS)


def counted_days(counts: Array, origin: str) -> Dates:
    days: Dates = ORIGINS[origin] + np.floor(counts).astype("timedelta64[D]")
    return days


def unix_seconds(counts: Array) -> Array | None:
    """Seconds since 1970, from any unit down to nanoseconds. None if the numbers are no Unix times."""
    sizes = np.abs(counts)
    is_recent = [(sizes > _RECENT * unit) & (sizes < _UNIX_REACH * unit) for unit in _PER_SECOND]
    units = np.select(is_recent, _PER_SECOND, 0)  # stamp by stamp, as some exchanges have changed their unit
    if units.all():
        return floats(counts / units)
    step = typical_step(counts)
    for unit in _PER_SECOND:  # near 1970 every unit gives small numbers, and the spacing must tell
        if sizes.max() / unit < _UNIX_REACH and _STEPS[0] <= step / unit <= _STEPS[1]:
            return counts / unit
    return None


def _zone(name: str) -> datetime.tzinfo:
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, TypeError, OSError):
        raise InputError(
            f"timezone={name!r} is unknown. Pass a name such as 'Asia/Tokyo' or 'UTC'."
        ) from None


def market_days(seconds: Array, timezone: str | None, file: str) -> Dates:
    """The days of stamps in UTC: in `timezone`, else in UTC unless that puts weekdays' prices on weekends."""
    stamps = pd.DatetimeIndex(np.floor(seconds).astype("datetime64[s]"), tz="UTC")
    if timezone is not None:
        stamps = stamps.tz_convert(_zone(timezone))
    days: Dates = stamps.tz_localize(None).to_numpy().astype("datetime64[D]")
    if timezone is not None or avoids_weekends(days) or typical_step(days) != 1:
        return days
    hours = seconds % _DAY / 3600
    # A stamp at midnight in UTC is a plain date, which a market open from Sunday to Thursday may have.
    shifts = {
        "later": (hours >= _FIRST_MIDNIGHT).astype(int),
        "earlier": -((hours <= _LAST_MIDNIGHT) & hours.any()).astype(int),
    }
    for direction, shift in shifts.items():
        moved: Dates = days + shift.astype("timedelta64[D]")
        if avoids_weekends(moved):
            warn(
                DataWarning,
                f"{file}: in UTC some stamps fall on weekends, so the rows were dated one day {direction}, "
                "Monday to Friday. To decide for yourself, pass timezone=, such as 'Asia/Tokyo' or 'UTC'.",
            )
            return moved
    return days
