"""The steps that histories of prices and of returns share: from a file to dated rows, and on to a Series."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from riskkit._calendar import as_timestamp
from riskkit._checks import Array, floats, listing
from riskkit._spelling import is_missing, key, number_readings
from riskkit.errors import DataWarning, InputError, warn
from riskkit.readers import columns, history_dates, tickers
from riskkit.readers.containers import Part
from riskkit.readers.files import naming_encoding, read_parts, to_table
from riskkit.readers.history_dates import DateOptions
from riskkit.readers.history_names import CLOSE_WORDS, HEADER_WORDS
from riskkit.readers.table import Table

_SAMPLE_ROWS = 300  # about a year: enough to tell what a column holds
_SAMPLE_TEXTS = 50  # enough to tell numbers from words


@dataclass(frozen=True)
class History:
    """The dated rows of one asset, in the file's order."""

    part: Part
    table: Table
    when: int  # the column of dates
    days: columns.Dates
    asked: int | None  # the column that the user named

    def numeric_columns(self) -> list[int]:
        """The columns of numbers, other than the dates and an unnamed count of the rows."""
        found = []
        for i, name in enumerate(self.table.header):
            if i == self.when or (name == "" and i < self.when):
                continue
            texts = [text for text in self.table.cells(i).texts[:_SAMPLE_TEXTS] if not is_missing(text)]
            if 2 * sum(bool(number_readings(text)) for text in texts) > len(texts):
                found.append(i)
        return found

    def sample(self, column: int, mark: str | None) -> Array:
        """The column's latest numbers, oldest first, to judge it by. Whatever is no number is NaN."""
        cells = self.table.cells(column)
        rows = np.argsort(self.days, kind="stable")[-_SAMPLE_ROWS:]
        readings = [number_readings(cells.texts[code]) for code in cells.codes[rows]]
        return floats([found.get(mark or ".", next(iter(found.values()), np.nan)) for found in readings])


def _only_table(
    path: str | Path, max_bytes: float, sheet: str | None, column: str | int | None, encoding: str | None
) -> tuple[Part, Table]:
    is_name = isinstance(column, str) and not column.isdigit()
    vocabulary = HEADER_WORDS | ({key(str(column))} if is_name else set()) - {""}
    tables, errors = [], []
    for part in read_parts(path, max_bytes, sheet, encoding):
        try:
            tables.append((part, to_table(part, vocabulary)))
        except InputError as error:
            errors.append(error)
    if not tables:
        raise errors[0]
    if len(tables) > 1:
        names = [table.name.removeprefix(f"{Path(path).name}[").removesuffix("]") for _, table in tables]
        names = [name.rpartition("[")[2].rstrip("]") if "][" in name else name for name in names]
        raise InputError(f"{Path(path).name} holds several tables: {names}. Choose one with sheet=.")
    for skipped in errors:
        warn(DataWarning, f"Not read: {skipped}")
    return tables[0]


def _with_plain_columns(table: Table) -> Table:
    """Spell out pandas' own types in a Parquet file, such as its periods."""
    for i, column in enumerate(table.columns):
        if isinstance(column.type, pa.BaseExtensionType):
            table = table.with_column(i, pa.array([str(cell) for cell in column.to_pandas()]))
    return table


def _first_block(table: Table, when: int) -> Table:
    """Leave out the tables that follow the first under titles of their own, as in Kenneth French's files.

    A header that merely comes again, where two exports were joined, starts no new table.
    """
    cells = table.cells(when)
    is_dated = cells.rows_where(lambda text: text[:1].isdigit())
    dated = np.flatnonzero(is_dated)
    for before, after in zip(dated[:-1][np.diff(dated) > 2], dated[1:][np.diff(dated) > 2], strict=True):
        between = [row for i in range(before + 1, after) if any(row := table.row(i))]
        first, this = (cells.texts[cells.codes[row]] for row in (dated[0], after))
        starts_again = this == first or (first.isdigit() and len(this) != len(first))
        if starts_again and len(between) > 1 and between[-1] == table.header:
            title = " ".join(filter(None, between[0]))
            warn(
                DataWarning,
                f"{table.name}: only the first table was read, to line {table.lines[before]}. To read "
                f"{title!r} or a later one, save it as a file of its own.",
            )
            return table.take(np.arange(len(table.lines)) <= before)
    return table


def _position(table: Table, column: str | int | None) -> int | None:
    """The column that a number stands for, counting from 1, unless a column has that number as its name."""
    if column is None or str(column) in table.header or not re.fullmatch(r"-?\d+", str(column)):
        return None
    if not 1 <= int(column) <= len(table.header):
        raise InputError(f"{table.name} has no column {column}. Pass column= from 1 to {len(table.header)}.")
    return int(column) - 1


def open_history(
    path: str | Path,
    *,
    column: str | int | None,
    ticker: str | int | None,
    dates: DateOptions,
    sheet: str | None,
    end: object,
    encoding: str | None,
    max_bytes: float,
) -> History:
    """Read a file as far as the choice of a column. The arguments are those of `read_prices`."""
    if not isinstance(path, str | Path) and not hasattr(path, "__fspath__"):
        raise InputError(f"path must name a file, not be a {type(path).__name__}. Save the table as CSV.")
    part, table = _only_table(path, max_bytes, sheet, column, encoding)
    table = _with_plain_columns(table)
    position = _position(table, column)
    if position is not None:  # a name survives the choice of an asset, and a position does not
        column = table.header[position]
        if table.header.count(column) > 1 or not column:
            column = f"{column} (column {position + 1})".strip()
            table = tickers.only_column(table, history_dates.date_column(table), position, column)

    with naming_encoding(part, CLOSE_WORDS):
        table = history_dates.with_joined_date(table)
        table = _first_block(table, history_dates.date_column(table))
        table = tickers.one_asset(
            table, history_dates.date_column(table), None if ticker is None else str(ticker)
        )
        when = history_dates.date_column(table)
        asked = None if column is None else table.find(str(column))
    if asked == when:
        raise InputError(f"{table.name}: column {column!r} holds the dates. Pass another as column=.")
    if asked is not None and table.header.count(table.header[asked]) > 1:
        raise InputError(f"{table.name} has several {column!r} columns. Pass the number of one as column=.")

    days = history_dates.read_days(table, when, dates)
    keep = columns.body_rows(table, ~np.isnat(days), when, "date")
    if end is not None:
        keep &= days <= as_timestamp(end, "end").to_datetime64()
        if not keep.any():
            raise InputError(f"{table.name} starts after end={end!r}. Pass a later date.")
    return History(part=part, table=table.take(keep), when=when, days=days[keep], asked=asked)


def to_series(history: History, column: int, values: Array, what: str) -> pd.Series:
    """Drop empty and repeated days, saying so, and sort. `what` is "price" or "return"."""
    table = history.table
    index = pd.DatetimeIndex(history.days.astype("datetime64[us]"), name="date")
    series = pd.Series(values, index, name=table.header[column])

    empty = np.isnan(values)
    if empty.all():
        raise InputError(f"{table.name}: column {series.name!r} is empty. Pass another as column=.")
    if empty.any():
        warn(
            DataWarning, f"{table.name}: no {what} on line {listing(table.lines[empty].tolist())}; left out."
        )
    series, lines = series[~empty], table.lines[~empty]

    again = series.index.duplicated()
    if again.any():
        clash = again & (series != series.groupby(level=0).transform("first")).to_numpy()
        if clash.any():
            raise InputError(
                f"{table.name}, line {lines[clash][0]}: a second, different {what} for "
                f"{series.index[clash][0]:%Y-%m-%d}. Keep one row a day, or choose an asset with "
                "ticker=. If a spreadsheet has swapped day and month from some date on, stop before it "
                "with end=."
            )
        warn(DataWarning, f"{table.name}: line {listing(lines[again].tolist())} repeat a day; left out.")
        series, lines = series[~again], lines[~again]

    steps = np.sign(np.diff(series.index.to_numpy()).astype(np.int64))
    against = steps != (1 if steps.sum() >= 0 else -1)
    if against.any():
        warn(
            DataWarning,
            f"{table.name}: dates are out of order at line {listing(lines[1:][against].tolist())}. "
            "They were sorted; check that a spreadsheet has not swapped day and month there.",
        )
    return series.sort_index()
