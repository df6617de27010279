"""Read a whole column as numbers or dates, settling from all its cells what one cell leaves open."""

import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from riskkit._checks import Array, floats
from riskkit.errors import DataWarning, InputError, warn
from riskkit.readers.spelling import DateParts, date_parts, is_missing, is_value, number_readings
from riskkit.readers.table import Table

Dates = NDArray[np.datetime64]


def distinct(column: Any) -> tuple[list[str], NDArray[np.intp]]:
    """Return the distinct cells as text, and each row's position among them."""
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    cells = column.unique()
    codes = pc.index_in(column, cells).to_numpy(zero_copy_only=False)
    return ["" if cell is None else str(cell).strip() for cell in cells.to_pylist()], codes


def _only_mark(readings: dict[str, float]) -> str | None:
    return next(iter(readings)) if len(readings) == 1 else None


def decimal_mark(table: Table) -> str | None:
    """Return the decimal mark that the first rows of the table agree on, if any."""
    cells = (cell for column in table.columns for cell in column[:40].to_pylist() if isinstance(cell, str))
    marks = {_only_mark(number_readings(cell)) for cell in cells} - {None}
    return marks.pop() if len(marks) == 1 else None


def numbers(table: Table, column: int, decimal: str | None, usual: str | None) -> Array:
    """Read numbers, NaN where missing. `decimal` is the user's mark and `usual` the table's."""
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}.")
    cells = table.columns[column]
    is_text = pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type)
    if not is_text or (decimal or usual) == ".":
        try:
            filled = pc.if_else(pc.equal(cells, ""), None, cells) if is_text else cells
            values = floats(filled.cast(pa.float64()).to_numpy(zero_copy_only=False))
            if not np.isinf(values).any():
                return values
        except pa.ArrowException:
            pass  # not all plain numbers: look at each spelling
    texts, codes = distinct(cells)
    readings = [number_readings(text) for text in texts]

    def place(i: int) -> str:
        return f"{table.where(int(np.argmax(codes == i)), column)}: {texts[i]!r}"

    proof = {mark: i for i, found in enumerate(readings) if (mark := _only_mark(found))}
    if decimal is None and len(proof) == 2:
        raise InputError(
            f"{place(proof[','])} has a decimal comma, but {place(proof['.'])} a point. Use one."
        )
    mark = decimal or next(iter(proof), usual)
    if mark is None:
        mark = "," if table.delimiter == ";" else "."
        for i, found in enumerate(readings):
            if len(set(found.values())) > 1 and mark not in texts[i]:
                raise InputError(
                    f"{place(i)} can be {found['.']:g} or {found[',']:g}. Pass decimal='.' or ','."
                )
    for i, found in enumerate(readings):
        if mark not in found and not is_missing(texts[i]):
            raise InputError(f"{place(i)} is not a number. Correct the cell or leave it empty.")
    return floats([found.get(mark, np.nan) for found in readings])[codes]


def _counted_date(text: str) -> DateParts | None:
    """Read a spreadsheet's day count, or Unix seconds or milliseconds."""
    value = number_readings(text).get(".", 0)
    if 10_000 <= value < 80_000:
        day = datetime.date(1899, 12, 30) + datetime.timedelta(days=int(value))
    elif 1e8 < value < 4e9 or 1e11 < value < 4e12:
        day = datetime.datetime.fromtimestamp(value / (1000 if value > 1e11 else 1), datetime.UTC).date()
    else:
        return None
    return DateParts(day.year, day.month, day.day)


def dates(
    table: Table,
    columns: Sequence[int],
    dayfirst: bool | None,
    usual: bool | None = None,
    years_ahead: int = 0,
) -> list[Dates]:
    """Read date columns, NaT where a cell is not spelled as a date.

    One order of day and month holds for all the columns: `dayfirst` if given, else the one that some cell
    proves, else the layout's `usual`. A two-digit year is the latest one at most `years_ahead` from now.
    """
    cells = [distinct(table.columns[column]) for column in columns]
    parts = [[date_parts(text) or _counted_date(text) for text in texts] for texts, _ in cells]

    def place(c: int, i: int) -> str:
        return f"{table.where(int(np.argmax(cells[c][1] == i)), columns[c])}: {cells[c][0][i]!r}"

    unsettled = [
        (c, i, p) for c, found in enumerate(parts) for i, p in enumerate(found) if p and p.order != "known"
    ]
    if dayfirst is None:
        proof = {p.month > 12: (c, i) for c, i, p in unsettled if (p.month > 12) != (p.day > 12)}
        if len(proof) == 2:
            raise InputError(
                f"{place(*proof[True])} has the day first, but {place(*proof[False])} the month. Use one order."
            )
        dayfirst = next(iter(proof), True if any(p.order == "dotted" for *_, p in unsettled) else usual)
    for c, i, p in unsettled:
        if dayfirst is None and p.month != p.day:
            raise InputError(
                f"{place(c, i)}: day and month cannot be told apart. Pass dayfirst=True or False."
            )

    latest = datetime.date.today().year + years_ahead

    def build(c: int, i: int, p: DateParts | None) -> datetime.date | None:
        if p is None:
            return None
        month, day = (p.day, p.month) if dayfirst and p.order != "known" else (p.month, p.day)
        try:
            return datetime.date(p.year if p.year > 99 else latest - (latest - p.year) % 100, month, day)
        except ValueError:
            raise InputError(f"{place(c, i)} is not a date. Correct it, or check dayfirst=.") from None

    return [
        np.array([build(c, i, p) for i, p in enumerate(found)], "datetime64[D]")[cells[c][1]]
        for c, found in enumerate(parts)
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


def listing(items: Sequence[object]) -> str:
    """Name the first few items and count the rest."""
    more = f" and {len(items) - 3} more" if len(items) > 3 else ""
    return ", ".join(map(str, items[:3])) + more


def as_timestamp(value: object, name: str) -> Any:
    """Read a date argument, refusing the spellings in which day and month are ambiguous."""
    parts = date_parts(str(value))
    try:
        if parts and parts.order == "known" and parts.year > 99:
            return pd.Timestamp(parts.year, parts.month, parts.day)
    except ValueError:
        pass
    raise InputError(f"{name}={value!r} is not a clear date. Write it as '2020-03-20'.")
