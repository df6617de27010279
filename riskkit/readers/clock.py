"""Times of day and their zones, and the hours from a quote to its expiry."""

import datetime
import re
import zoneinfo
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskkit._checks import Array, floats
from riskkit._spelling import date_parts, number_readings, time_text, unix_time
from riskkit.readers.table import Cells

_TIME = re.compile(r"(\d\d?)(?::| h )(\d\d)(?::(\d\d(?:\.\d+)?))?\s*(?:([ap])\.?m\b\.?)?\s*(.*)", re.I)
_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([-+\u2212])(\d\d?):?(\d\d)?")
_ABBREVIATIONS = {
    "UTC": "Z UTC GMT",
    "America/New_York": "ET EST EDT",
    "America/Chicago": "CT CST CDT",
    "America/Denver": "MT MST MDT",
    "America/Los_Angeles": "PT PST PDT",
    "Europe/London": "BST",
    "Europe/Berlin": "CET CEST MEZ MESZ",
    "Asia/Kolkata": "IST",
    "Asia/Tokyo": "JST",
}
_ZONES = {short: name for name, shorts in _ABBREVIATIONS.items() for short in shorts.split()}
_DAY = 86_400  # seconds
_SPREADSHEET_DAYS = 80_000  # a number below this counts days, and its fraction is the time


class UnclearZoneError(ValueError):
    """Two times cannot be put on one clock."""

    def __init__(self, unknown: str | None = None) -> None:
        self.unknown = unknown
        lacking = "one time is in UTC and the other has no zone"
        super().__init__(f"the time zone {unknown!r} is unknown" if unknown else lacking)


class Time(NamedTuple):
    seconds: float  # since midnight
    zone: str = ""  # as written
    day: datetime.date | None = None  # where the text has a clear one


class Moments(NamedTuple):
    """For each row, what the clock on the wall showed (NaT if unknown), and in which of the `zones`."""

    wall: Any
    zones: list[str]
    codes: NDArray[np.intp]

    @property
    def known(self) -> NDArray[np.bool_]:
        return np.asarray(~np.isnat(self.wall))

    def only(self, rows: NDArray[np.bool_]) -> "Moments":
        return self._replace(wall=np.where(rows, self.wall, np.datetime64("NaT", "us")))

    def zones_in_use(self) -> set[str]:
        return {self.zones[code] for code in np.unique(self.codes[self.known])}


def zone_of(name: str) -> datetime.tzinfo:
    if found := _OFFSET.fullmatch(name):
        size = datetime.timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return datetime.timezone(size if found[1] == "+" else -size)
    try:
        return zoneinfo.ZoneInfo(_ZONES.get(name.upper(), name))
    except (KeyError, ValueError, OSError):
        raise UnclearZoneError(name) from None


def _is_utc(name: str) -> bool:
    return _ZONES.get(name.upper()) == "UTC" or name in ("+00:00", "+0000", "+00")


def _counted_time(value: float) -> Time | None:
    if stamp := unix_time(value):
        return Time(seconds=stamp.timestamp() % _DAY, zone="UTC", day=stamp.date())
    return Time(seconds=round(value % 1 * _DAY)) if 0 < value < _SPREADSHEET_DAYS else None


def time_of(text: str) -> Time | None:
    """Read the time in a stamp or on its own. None if there is none."""
    if readings := number_readings(text):
        return _counted_time(readings.get(".", 0))
    if not (found := _TIME.search(time_text(text))):
        return None
    hour, minute, second, half, zone = found.groups()
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    seconds = 3600 * hours + 60 * int(minute) + float(second or 0)
    if seconds > _DAY or int(minute) > 59:
        return None
    parts = date_parts(text)
    is_clear = parts is not None and parts.order == "known" and parts.year > 99
    try:
        day = datetime.date(*parts[:3]) if parts and is_clear else None
    except ValueError:
        return None
    return Time(seconds=seconds, zone=zone.strip(), day=day)


def _is_midnight_in_new_york(time: Time) -> bool:
    """American feeds write a plain date as the Unix time at which it begins there."""
    if time.day is None or not _is_utc(time.zone):
        return False
    stamp = pd.Timestamp(time.day, tz="UTC") + pd.Timedelta(seconds=time.seconds)
    return bool(stamp.tz_convert("America/New_York").time() == datetime.time())


def moments(cells: Cells, days: Any) -> Moments | None:
    """The times in a column, on their own dates or else on `days`. Midnight is how programs write no time."""
    times = [time if (time := time_of(text)) and time.seconds else None for text in cells.texts]
    if all(map(_is_midnight_in_new_york, filter(None, times))):
        return None
    own_days = np.array([time.day if time else None for time in times], "datetime64[us]")[cells.codes]
    clock = np.array([round(1e6 * time.seconds) if time else None for time in times], "timedelta64[us]")
    wall = np.where(np.isnat(own_days), days, own_days) + clock[cells.codes]
    codes, zones = pd.factorize(np.array([time.zone if time else "" for time in times], object))
    return Moments(wall=wall, zones=list(zones), codes=codes[cells.codes])


def _in_utc(stamps: Moments, local: str) -> Any:
    instants = stamps.wall.copy()
    for code, name in enumerate(stamps.zones):
        rows = (stamps.codes == code) & stamps.known
        wall = pd.DatetimeIndex(stamps.wall[rows])
        # The hour that a change of clocks repeats falls at night, when either reading will do.
        aware = wall.tz_localize(zone_of(name or local), np.ones(len(wall), bool), "shift_forward")
        instants[rows] = aware.tz_convert(None).to_numpy()
    return instants


def hours_between(quoted: Moments, expires: Moments, market_zone: str) -> Array:
    """A time without a zone is in the market's, else in the other time's.

    UTC says nothing of where a market is, so a time without a zone cannot borrow that one.
    """
    zones = quoted.zones_in_use() | expires.zones_in_use()
    local = market_zone or min((name for name in zones if name and not _is_utc(name)), default="")
    if len(zones) <= 1 and not local:
        return floats((expires.wall - quoted.wall) / np.timedelta64(1, "h"))
    if "" in zones and not local:
        raise UnclearZoneError
    span = _in_utc(expires, local or "UTC") - _in_utc(quoted, local or "UTC")
    return floats(span / np.timedelta64(1, "h"))
