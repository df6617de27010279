"""Find a history's column of dates, and read it."""

import datetime
import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from riskkit._checks import Array, floats
from riskkit._spelling import DATE_NAMES, date_parts, key, number_readings, period_end
from riskkit.errors import DataWarning, InputError, warn
from riskkit.readers import columns, date_counts, date_formats, history_names
from riskkit.readers.columns import Dates
from riskkit.readers.table import Cells, Table

_SAMPLE_ROWS = 30  # enough to outnumber the rows of tickers and units under a header
_SAMPLE_TEXTS = 200  # enough to show how a column is spelled
_NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:[eE]\+?\d+)?")
_WHOLE = re.compile(r"-?\d+(?:\.0+)?")
_SHORT = re.compile(r"\d\d?([-/.])\d\d?\1\d\d?(?: .*)?")
_UTC = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d[\d:.]* ?(?:Z|UTC|\+00:?00)")
_YEARS = (1600, 2100)
_LEAST_DAY_COUNT = 3000  # anything smaller is more likely a row number
_MATLAB_1900 = 693_962  # its count of days has six digits, like a packed date
_DAYS_AHEAD = 31  # a month's row may be dated at its end


@dataclass(frozen=True)
class DateOptions:
    dayfirst: bool | None
    date_format: str | None
    timezone: str | None


def _is_written(text: str) -> bool:
    """Whether the text is a date or a period on its face. A volume of 21450700 and a price of 1998.05 are not."""
    parts = date_parts(text)
    if parts is not None and _NUMBER.fullmatch(text):
        return _YEARS[0] <= parts.year < _YEARS[1] and 1 <= parts.month <= 12 and 1 <= parts.day <= 31
    return parts is not None or (period_end(text) is not None and not _NUMBER.fullmatch(text))


def _mostly(texts: list[str], test: Callable[[str], object]) -> bool:
    """Whether more than half of the texts that hold a digit pass the test."""
    with_digits = [text for text in texts if re.search(r"\d", text)]
    return 2 * sum(bool(test(text)) for text in with_digits) > len(with_digits)


def _head(table: Table, column: int) -> list[str]:
    return [str(cell).strip() for cell in table.columns[column][:_SAMPLE_ROWS].to_pylist()]


def with_joined_date(table: Table) -> Table:
    """Put columns of the year, the month and perhaps the day together, if no other holds whole dates."""
    names = [key(name) for name in table.header]
    parts = [names.index(name) for name in ("year", "month", "day") if name in names]
    if "year" not in names or "month" not in names or "date" in names:
        return table
    if any(_mostly(_head(table, i), _is_written) for i in parts):
        return table
    cells = [table.cells(i) for i in parts]
    rows = zip(*([c.texts[code].removesuffix(".0") for code in c.codes] for c in cells), strict=True)
    joined = pa.array(["-".join(filter(None, row)) for row in rows], pa.string())
    others = [i for i in range(len(names)) if i not in parts]
    return replace(
        table,
        header=["date", *(table.header[i] for i in others)],
        columns=[joined, *(table.columns[i] for i in others)],
    )


def date_column(table: Table) -> int:
    """A column that is both named and spelled as dates, else one that is either, else a first one of counts."""
    names = [key(name) for name in table.header]
    named = [names.index(name) for name in DATE_NAMES if name in names]

    def is_written(column: int) -> bool:
        return _mostly(_head(table, column), _is_written)

    def may_be_counts(column: int) -> bool:
        name = table.header[column]
        is_corner = any(
            key(text) in DATE_NAMES for text in _head(table, column)
        )  # yfinance: "Price", then "Date"
        is_known = history_names.close_rank(name) is not None or history_names.is_no_close(name)
        texts = [text for text in _head(table, column) if _NUMBER.fullmatch(text)]
        is_large = any(abs(float(text)) >= _YEARS[0] for text in texts)
        return (
            len(names) > 1 and (is_corner or not is_known) and is_large and all(map(_WHOLE.fullmatch, texts))
        )

    for candidates in (
        filter(is_written, named),
        (i for i in named if "date" in names[i]),
        filter(is_written, range(len(names))),
        iter(named),
        filter(may_be_counts, [0]),
    ):
        if (found := next(candidates, None)) is not None:
            return found
    raise InputError(
        f"{table.name} has no column of dates among {table.shown_header}. Add one, headed 'date'."
    )


def _periods(texts: list[str]) -> Dates | None:
    """Months or quarters. None for "Jan 23, Jan 24", which are more likely days without a year."""
    if any(re.fullmatch(r"\d{4}\.0\d", text) for text in texts):  # as a number, October 1871 is 1871.1
        texts = [re.sub(r"\.1$", ".10", text) for text in texts]
    days = np.array([period_end(text) for text in texts], "datetime64[D]")
    has_short_years = not any(re.search(r"\d{4}", text) for text in texts)
    return None if has_short_years and date_counts.typical_step(days) > 360 else days


def _short_dates(texts: list[str], dayfirst: bool | None, first_cell: str) -> Dates | None:
    """Dates such as 24/01/29, if the year comes first. None if it comes last, as is usual."""
    mark = re.sub(r"\d", "", texts[0])[0]
    year_first, *year_last = (
        mark.join(order) for order in (["%y", "%m", "%d"], ["%d", "%m", "%y"], ["%m", "%d", "%y"])
    )
    if dayfirst is not None or not date_formats.valid_readings(texts, [year_first]):
        return None
    readings = date_formats.plausible(date_formats.valid_readings(texts, [year_first, *year_last]), year_last)
    return date_formats.the_only(readings, first_cell) if year_first in readings else None


def _packed_dates(counts: Array, dayfirst: bool | None, first_cell: str) -> Dates | None:
    """Dates such as 202301, 050314 or 14032005, whose leading zero a spreadsheet may have dropped."""
    if (counts % 1).any() or counts.min() < 0 or counts.max() >= 1e8:
        return None
    width = 6 if counts.max() < 1e6 else 8
    formats = ["%y%m%d", "%Y%m", "%d%m%y", "%m%d%y"] if width == 6 else ["%d%m%Y", "%m%d%Y"]
    if dayfirst is not None:
        formats = [name for name in formats if not name.startswith("%m" if dayfirst else "%d")]
    valid = date_formats.valid_readings([f"{count:0{width}.0f}" for count in counts], formats)
    return date_formats.the_only(date_formats.plausible(valid, ["%y%m%d"]), first_cell) if valid else None


def _day_counts(counts: Array, first_cell: str) -> Dates | None:
    """Days since whichever origin puts them in the past and, if that leaves several, on weekdays."""
    if not _LEAST_DAY_COUNT <= np.abs(counts).max() < 1e6:
        return None
    latest = np.datetime64(datetime.date.today()) + _DAYS_AHEAD
    every = {origin: date_counts.counted_days(counts, origin) for origin in date_counts.ORIGINS}
    past = {name: d for name, d in every.items() if d.min() >= date_formats.EARLIEST and d.max() <= latest}
    if not past:
        return None
    is_daily = date_counts.typical_step(counts) == 1  # weekly and monthly rows may be dated on any day
    readings = date_formats.preferring(past, date_counts.avoids_weekends) if is_daily else past
    days = date_formats.the_only(readings, first_cell)
    if len(past) > 1:
        warn(
            DataWarning,
            f"{first_cell} was read as {days[0]}, by date_format={next(iter(readings))!r}, which alone puts "
            f"the rows on weekdays. If that is wrong, pass another of {list(past)}.",
        )
    return days


def _numbers(texts: list[str], options: DateOptions, first_cell: str, file: str) -> Dates | None:
    counts = floats([float(text) for text in texts])
    if _mostly(texts[:_SAMPLE_TEXTS], _is_written):
        return None
    if not (counts % 1).any() and counts.min() >= _YEARS[0] and counts.max() < _YEARS[1]:
        return np.array([f"{year:.0f}-12-31" for year in counts], "datetime64[D]")
    is_short = all(len(text.partition(".")[0]) < 6 for text in texts)  # unlike 050314
    if is_short and (days := _day_counts(counts, first_cell)) is not None:
        return days
    if (days := _packed_dates(counts, options.dayfirst, first_cell)) is not None:
        return days
    if counts.min() > _MATLAB_1900 and (days := _day_counts(counts, first_cell)) is not None:
        return days
    if (seconds := date_counts.unix_seconds(counts)) is not None:
        return date_counts.market_days(seconds, options.timezone, file)
    raise InputError(
        f"{first_cell} and the numbers under it are not dates in any one spelling. Correct them, or pass "
        f"date_format=, such as '%y%m%d', 'unix' or one of {list(date_counts.ORIGINS)}."
    )


def _as_told(cells: Cells, date_format: str, timezone: str | None, file: str) -> Dates:
    """The date of each distinct text, by the user's format."""
    days = np.full(len(cells.texts), "NaT", "datetime64[D]")
    counts = floats([number_readings(text).get(".", np.nan) for text in cells.texts])
    if str(date_format) in date_counts.ORIGINS:
        is_count = np.abs(counts) < 1e6
        days[is_count] = date_counts.counted_days(counts[is_count], date_format)
    elif date_format == "unix":
        is_count = np.isfinite(counts)
        if is_count.any() and (seconds := date_counts.unix_seconds(counts[is_count])) is not None:
            days[is_count] = date_counts.market_days(seconds, timezone, file)
    elif date_formats.is_format(date_format):
        width = len(datetime.date(2000, 1, 1).strftime(date_format))
        padded = [text.zfill(width) if text.isdigit() else text for text in cells.texts]
        days[:] = [date_formats.parse(text, date_format) for text in padded]
    else:
        raise InputError(
            f"date_format={date_format!r} is unknown. Pass codes with a year, such as '%y%m%d', or 'unix', "
            f"or one of {list(date_counts.ORIGINS)}."
        )
    if np.isnat(days).all():
        raise InputError(f"{cells.quote(0)} does not fit date_format={date_format!r}. Pass another.")
    return days


def _by_column(cells: Cells, options: DateOptions, file: str) -> Dates:
    """The date of each distinct text whose spelling needs the whole column to be understood. NaT elsewhere."""
    days = np.full(len(cells.texts), "NaT", "datetime64[D]")
    shapes = (period_end, _SHORT.fullmatch, _UTC.fullmatch, _NUMBER.fullmatch)
    shape = next((shape for shape in shapes if _mostly(cells.texts[:_SAMPLE_TEXTS], shape)), None)
    if shape is None:
        return days
    positions = [i for i, text in enumerate(cells.texts) if shape(text)]
    texts, first_cell = [cells.texts[i] for i in positions], cells.quote(positions[0])

    if shape is period_end:
        found = _periods(texts)
    elif shape == _SHORT.fullmatch:
        found = _short_dates(texts, options.dayfirst, first_cell)
    elif shape == _UTC.fullmatch:
        stamps = pd.to_datetime([text[:16] for text in texts], format="ISO8601", errors="coerce")
        seconds = floats(stamps.to_numpy().astype("datetime64[s]").astype(np.int64))
        found = None if stamps.hasnans else date_counts.market_days(seconds, options.timezone, file)
    else:
        found = _numbers(texts, options, first_cell, file)
    if found is not None:
        days[positions] = found
    return days


def read_days(table: Table, column: int, options: DateOptions) -> Dates:
    """Each row's date, NaT where it has none."""
    cells = table.cells(column)
    if options.date_format is not None:
        return _as_told(cells, options.date_format, options.timezone, table.name)[cells.codes]
    days = _by_column(cells, options, table.name)
    unread = [text if is_unread else "" for text, is_unread in zip(cells.texts, np.isnat(days), strict=True)]
    (by_cell,) = columns.dates([replace(cells, texts=unread)], options.dayfirst)
    return np.where(np.isnat(by_cell), days[cells.codes], by_cell)
