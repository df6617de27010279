"""A price history from anyone's export."""

from pathlib import Path

import numpy as np
import pandas as pd

from riskkit._calendar import as_timestamp
from riskkit._checks import listing
from riskkit._spelling import date_parts, is_missing, key, number_readings
from riskkit.errors import DataWarning, InputError, warn
from riskkit.readers import columns
from riskkit.readers.containers import MAX_BYTES, Part
from riskkit.readers.files import naming_encoding, read_parts, to_table
from riskkit.readers.table import Table

_DATES = [
    "date",
    "datetime",
    "timestamp",
    "observationdate",
    "tradedate",
    "caldt",
    "dates",
    "day",
    "data",
    "datum",
    "fecha",
    "time",
]
# Best first: an adjusted close has no false jumps at splits.
_CLOSES = [
    "adjclose",
    "adjustedclose",
    "closeadj",
    "close",
    "closelast",
    "closeprice",
    "closingprice",
    "pxlast",
    "last",
    "lastprice",
    "ultimo",
    "fechamento",
    "cloture",
    "dernier",
    "schluss",
    "schlusskurs",
    "zuletzt",
    "cierre",
    "chiusura",
    "settle",
    "price",
    "value",
]
_NOT_CLOSES = ["open", "high", "low", "volume", "vol", "change", "ticker", "symbol"]


def read_prices(
    path: str | Path,
    *,
    column: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    end: object = None,
    encoding: str | None = None,
    max_bytes: float = MAX_BYTES,
) -> pd.Series:
    """Read daily closes from a CSV, gzip, zip, Parquet or Excel file.

    Parameters
    ----------
    path
        The file. Its encoding, delimiter, title rows and footer are recognised.
    column
        The column to read. By default the adjusted close, the close, or the only column of numbers.
        The columns of a file without a header are "1", "2", and so on.
    dayfirst, decimal
        The order of day and month, and the decimal mark. Needed only where no cell settles them.
    sheet
        The sheet or archive member, where there are several.
    end
        The last date to read, for a file whose later rows are damaged.
    encoding
        The code page of a text that is not Unicode or Western European, such as "gbk".
    max_bytes
        The largest unpacked size to accept.

    Returns
    -------
    pandas.Series
        Closes on an ascending `DatetimeIndex`, named after their column. Days without a price are
        left out with a `DataWarning`.

    Examples
    --------
    >>> file = getfixture("tmp_path") / "prices.csv"
    >>> _ = file.write_text("Datum;Schluss\\n16.01.2024;1.010,5\\n15.01.2024;1.000,0\\n")
    >>> read_prices(file).tolist()
    [1000.0, 1010.5]
    """
    part, table = _only_table(path, max_bytes, sheet, column, encoding)

    with naming_encoding(part, _CLOSES):
        when = _date_column(table)
    (days,) = columns.dates([table.cells(when)], dayfirst)
    keep = columns.body_rows(table, ~np.isnat(days), when, "date")
    if end is not None:
        keep &= days <= as_timestamp(end, "end").to_datetime64()
        if not keep.any():
            raise InputError(f"{table.name} starts after end={end!r}. Pass a later date.")
    table = table.take(keep)

    with naming_encoding(part, _CLOSES):
        close = table.find(column) if column is not None else _close_column(table, when)
    values = columns.numbers(table, close, decimal, columns.decimal_mark(table))
    index = pd.DatetimeIndex(days[keep].astype("datetime64[us]"), name="date")
    return _tidy(pd.Series(values, index, name=table.header[close]), table)


def _only_table(
    path: str | Path, max_bytes: float, sheet: str | None, column: str | None, encoding: str | None
) -> tuple[Part, Table]:
    vocabulary = {*_DATES, *_CLOSES, *_NOT_CLOSES, *([key(column)] if column else [])}
    tables, errors = [], []
    for part in read_parts(path, max_bytes, sheet, encoding):
        try:
            tables.append((part, to_table(part, vocabulary)))
        except InputError as error:
            errors.append(error)
    if not tables:
        raise errors[0]
    if len(tables) > 1:
        raise InputError(f"Several tables: {[table.name for _, table in tables]}. Choose one with sheet=.")
    for skipped in errors:
        warn(DataWarning, f"Not read: {skipped}")
    return tables[0]


def _date_column(table: Table) -> int:
    keys = [key(name) for name in table.header]
    dated = [i for i, c in enumerate(table.columns) if any(date_parts(str(x)) for x in c[:20].to_pylist())]
    named = [keys.index(name) for name in _DATES if name in keys]
    for candidates in (
        [i for i in named if i in dated],
        [i for i in named if "date" in keys[i]],
        dated,
        named,
    ):
        if candidates:
            return candidates[0]
    raise InputError(f"{table.name} has no column of dates among {table.header}. Add one, headed 'date'.")


def _close_column(table: Table, when: int) -> int:
    keys = [key(name) if i != when else "" for i, name in enumerate(table.header)]
    for name in _CLOSES:
        if keys.count(name) > 1:
            raise InputError(
                f"{table.name} has several {name!r} columns. Give each its own name and pass column=."
            )
        if name in keys:
            return keys.index(name)
    numeric = []
    for i in range(len(table.columns)):
        texts = [text for text in table.cells(i).texts if not is_missing(text)][:50]
        is_row_number = table.header[i] == "" and i < when
        if i != when and not is_row_number and 2 * sum(bool(number_readings(t)) for t in texts) > len(texts):
            numeric.append(i)
    if len(numeric) != 1 or keys[numeric[0]] in _NOT_CLOSES:
        raise InputError(f"{table.name}: which of {table.header} holds the closes? Pass column=.")
    return numeric[0]


def _tidy(prices: pd.Series, table: Table) -> pd.Series:
    """Drop empty and repeated days, saying so, and sort."""
    empty = prices.isna().to_numpy()
    if empty.all():
        raise InputError(f"{table.name}: column {prices.name!r} is empty. Pass another as column=.")
    if empty.any():
        warn(
            DataWarning,
            f"{table.name}: no price on line {listing(table.lines[empty].tolist())}; left out.",
        )
    prices, lines = prices[~empty], table.lines[~empty]
    again = prices.index.duplicated()
    if again.any():
        clash = again & (prices != prices.groupby(level=0).transform("first")).to_numpy()
        if clash.any():
            raise InputError(
                f"{table.name}, line {lines[clash][0]}: a second, different price for "
                f"{prices.index[clash][0]:%Y-%m-%d}. Keep one series with one row a day, or, if a "
                "spreadsheet has swapped day and month from some date on, stop before it with end=."
            )
        warn(
            DataWarning,
            f"{table.name}: line {listing(lines[again].tolist())} repeat a day; left out.",
        )
        prices, lines = prices[~again], lines[~again]
    steps = np.sign(np.diff(prices.index.to_numpy()).astype(np.int64))
    against = steps != (1 if steps.sum() >= 0 else -1)
    if against.any():
        warn(
            DataWarning,
            f"{table.name}: dates are out of order at line {listing(lines[1:][against].tolist())}. "
            "They were sorted; check that a spreadsheet has not swapped day and month there.",
        )
    if (prices <= 0).any():
        where = listing(lines[(prices <= 0).to_numpy()].tolist())
        warn(
            DataWarning,
            f"{table.name}: zero or negative values on line {where}. Remove them before taking logs.",
        )
    return prices.sort_index()
