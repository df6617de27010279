"""Read a whole column as numbers or dates, settling from all its cells what one cell leaves open."""

import datetime
import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from riskkit._checks import Array, floats, listing
from riskkit._spelling import (
    DateParts,
    date_parts,
    full_year,
    is_missing,
    is_value,
    number_readings,
    unix_time,
)
from riskkit.errors import DataWarning, InputError, warn
from riskkit.readers.table import Cells, Table

Dates = NDArray[np.datetime64]

_MARK_CELLS = 20_000  # enough to show the decimal mark: of a very wide table, fewer rows are looked at


def _only_mark(readings: dict[str, float]) -> str | None:
    return next(iter(readings)) if len(readings) == 1 else None


def decimal_mark(table: Table) -> str | None:
    """Return the decimal mark that the first rows of the table agree on, if any."""
    rows = min(40, 1 + _MARK_CELLS // max(len(table.columns), 1))
    cells = (cell for column in table.columns for cell in column[:rows].to_pylist() if isinstance(cell, str))
    marks = {_only_mark(number_readings(cell)) for cell in cells} - {None}
    return marks.pop() if len(marks) == 1 else None


def _plain_numbers(column: Any, mark: str | None) -> Array | None:
    """The fast way, for a typed column or one of plain numbers with a decimal point. None if it is neither."""
    is_text = pa.types.is_string(column.type) or pa.types.is_large_string(column.type)
    if is_text and mark != ".":
        return None
    try:
        filled = pc.if_else(pc.equal(column, ""), None, column) if is_text else column
        values = floats(filled.cast(pa.float64()).to_numpy(zero_copy_only=False))
    except pa.ArrowException:
        return None
    return None if np.isinf(values).any() else values


def _settle_mark(cells: Cells, readings: list[dict[str, float]], usual: str | None, delimiter: str) -> str:
    """The decimal mark that some cell proves, else the table's, else a point where nothing speaks against it."""
    proof = {mark: i for i, found in enumerate(readings) if (mark := _only_mark(found))}
    if len(proof) == 2:
        raise InputError(
            f"{cells.quote(proof[','])} has a decimal comma, but {cells.quote(proof['.'])} a point. Use one."
        )
    if known := next(iter(proof), usual):
        return known
    # Those who write decimal commas avoid commas between cells. Yet 995 beside 1.005 is suspect anywhere.
    has_hundreds = any(len(text) == 3 and text.isdigit() for text in cells.texts)
    point_is_safe = delimiter in ("", ",") and not has_hundreds
    for i, found in enumerate(readings):
        if len(set(found.values())) > 1 and not (point_is_safe and "." in cells.texts[i]):
            raise InputError(
                f"{cells.quote(i)} can be {found['.']:g} or {found[',']:g}. "
                "Pass decimal='.' for the first or decimal=',' for the second."
            )
    return "."


def numbers(table: Table, column: int, decimal: str | None, usual: str | None) -> Array:
    """Read numbers, NaN where missing. `decimal` is the user's mark and `usual` the table's."""
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}.")
    if (values := _plain_numbers(table.columns[column], decimal or usual)) is not None:
        return values

    cells = table.cells(column)
    readings = [number_readings(text) for text in cells.texts]
    mark = decimal or _settle_mark(cells, readings, usual, table.delimiter)
    for i, found in enumerate(readings):
        if mark not in found and not is_missing(cells.texts[i]):
            raise InputError(f"{cells.quote(i)} is not a number. Correct the cell or leave it empty.")
    return floats([found.get(mark, np.nan) for found in readings])[cells.codes]


def _counted_date(text: str) -> DateParts | None:
    """Read a spreadsheet's day count, or a Unix time."""
    value = number_readings(text).get(".", 0)
    if 10_000 <= value < 80_000:
        day = datetime.date(1899, 12, 30) + datetime.timedelta(days=int(value))
    elif stamp := unix_time(value):
        day = stamp.date()
    else:
        return None
    return DateParts(day.year, day.month, day.day)


class _Written(NamedTuple):
    """One of a column's distinct texts, and the date that it spells, if any."""

    cells: Cells
    position: int
    parts: DateParts | None

    def __str__(self) -> str:
        return self.cells.quote(self.position)


def _settle_order(written: Iterable[_Written], usual: bool | None) -> bool | None:
    """Whether the day comes first: as some cell proves, else as dots suggest, else as is `usual`."""
    unsettled = [(text, text.parts) for text in written if text.parts and text.parts.order != "known"]
    proof = {parts.month > 12: text for text, parts in unsettled if (parts.month > 12) != (parts.day > 12)}
    if len(proof) == 2:
        raise InputError(f"{proof[True]} has the day first, but {proof[False]} the month. Use one order.")
    has_dots = any(parts.order == "dotted" for _, parts in unsettled)
    dayfirst = next(iter(proof), True if has_dots else usual)
    for text, parts in unsettled:
        if dayfirst is None and parts.month != parts.day:
            raise InputError(f"{text}: day and month cannot be told apart. Pass dayfirst=True or False.")
    return dayfirst


def _date(text: _Written, dayfirst: bool | None, years_ahead: int) -> datetime.date | None:
    if text.parts is None:
        return None
    year, month, day, order = text.parts
    if dayfirst and order != "known":
        month, day = day, month
    try:
        return datetime.date(full_year(year, years_ahead), month, day)
    except ValueError:
        raise InputError(f"{text} is not a date. Correct it, or check dayfirst=.") from None


def dates(
    columns: Sequence[Cells], dayfirst: bool | None, usual: bool | None = None, years_ahead: int = 0
) -> list[Dates]:
    """Read date columns, NaT where a cell is not spelled as a date.

    One order of day and month holds for all the columns: `dayfirst` if given, else the one that some cell
    proves, else the layout's `usual`. A two-digit year is the latest one at most `years_ahead` from now.
    """
    written = [
        [_Written(cells, i, date_parts(text) or _counted_date(text)) for i, text in enumerate(cells.texts)]
        for cells in columns
    ]
    if dayfirst is None:
        dayfirst = _settle_order(itertools.chain(*written), usual)
    return [
        np.array([_date(text, dayfirst, years_ahead) for text in texts], "datetime64[D]")[cells.codes]
        for cells, texts in zip(columns, written, strict=True)
    ]


def body_rows(table: Table, is_record: NDArray[np.bool_], column: int, what: str) -> NDArray[np.bool_]:
    """Check that the rows that are no records are only blanks, repeated headers or notes around the table."""
    records = np.flatnonzero(is_record)
    if not records.size:
        raise InputError(f"{table.name}: column {table.header[column]!r} holds no {what}. Check the columns.")
    notes = []
    for row in np.flatnonzero(~is_record).tolist():
        cells = table.row(row)
        if not any(map(is_value, cells)):
            continue
        if records[0] < row < records[-1]:
            raise InputError(
                f"{table.where(row, column)}: {cells[column]!r} is not a {what}. Correct the row."
            )
        notes.append(f"line {table.lines[row]} ({' '.join(filter(None, cells))[:50]!r})")
    if notes:
        warn(DataWarning, f"{table.name}: left out, having no {what}: {listing(notes)}.")
    return is_record
