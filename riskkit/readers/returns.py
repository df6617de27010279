"""A history of returns from anyone's export."""

from pathlib import Path

import numpy as np
import pandas as pd

from riskkit._checks import Array, listing
from riskkit._spelling import is_missing, key
from riskkit.errors import DataWarning, InputError, warn
from riskkit.readers import columns, history_faults, history_names
from riskkit.readers.containers import MAX_BYTES
from riskkit.readers.files import naming_encoding
from riskkit.readers.history import History, open_history, to_series
from riskkit.readers.history_dates import DateOptions
from riskkit.readers.return_units import as_decimals

_MISSING_CODES = (-99, -99.99, -999, -999.99, -9999)  # Kenneth French's, and their usual kin
_CRSP_NAMES = ("ret", "retx", "dlret")
_CRSP_CODES = (-44, -55, -66, -77, -88)  # each a reason why a return is missing; so is a single letter
_MOST_LISTED = 25


def read_returns(
    path: str | Path,
    *,
    column: str | int | None = None,
    percent: bool | None = None,
    ticker: str | int | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    end: object = None,
    encoding: str | None = None,
    max_bytes: float = MAX_BYTES,
) -> pd.Series:
    """Read one series of returns from a CSV, gzip, zip, Parquet or Excel file.

    Parameters
    ----------
    path
        The file. Of several tables under one another, as in Kenneth French's files, the first is read.
    column
        The column to read: its name, or its number counting from 1. By default the one that is named as
        a return, or the only column of numbers other than a risk-free rate "RF".
    percent
        True if 1.5 means 1.5%, False if 0.015 does. Needed unless the file has % signs, or its numbers are
        too small to be percent.
    ticker, dayfirst, date_format, timezone, decimal, sheet, end, encoding, max_bytes
        As for `read_prices`.

    Returns
    -------
    pandas.Series
        Simple returns as decimals, on an ascending `DatetimeIndex`, named after their column. A month,
        quarter or year is dated at its last day. Empty cells and codes such as -99.99 are left out with a
        `DataWarning`. A column that is named as log returns is converted, also with one.

    Examples
    --------
    >>> file = getfixture("tmp_path") / "returns.csv"
    >>> _ = file.write_text(",Mkt\\n202401,2.5\\n202402,-1.5\\n")
    >>> read_returns(file, percent=True).tolist()
    [0.025, -0.015]
    """
    if percent is not None and not isinstance(percent, bool | np.bool_):
        raise InputError(f"percent must be True or False, not {percent!r}.")
    history = open_history(
        path,
        column=column,
        ticker=ticker,
        dates=DateOptions(dayfirst=dayfirst, date_format=date_format, timezone=timezone),
        sheet=sheet,
        end=end,
        encoding=encoding,
        max_bytes=max_bytes,
    )
    with naming_encoding(history.part, history_names.CLOSE_WORDS):
        chosen = _return_column(history) if history.asked is None else history.asked
    name = history.table.header[chosen]
    place = f"{history.table.name}, column {name!r}"

    if history_names.says_cumulative(name):
        warn(
            DataWarning,
            f"{place} is named as a cumulative return. If it is one, each period's is (1 + result).pct_change().",
        )
    if history_names.says_loss(name):
        warn(
            DataWarning, f"{place} is named as losses. The measures take gains, so change the result's sign."
        )

    values = _numbers(history, chosen, decimal)
    has_signs = _has_percent_signs(history, chosen, values)
    written = to_series(history, chosen, values, "return")
    returns = as_decimals(
        place,
        written,
        None if percent is None else bool(percent),
        has_signs=has_signs,
        beside_percent=percent is None and _has_percent_column(history),
    )
    if history_names.says_log(name):
        warn(DataWarning, f"{place} is named as log returns, so they were converted to simple returns.")
        returns = pd.Series(np.expm1(returns.to_numpy()), returns.index, name=name)
    if returns.min() < -1:
        warn(
            DataWarning,
            f"{place} has a loss of {-returns.min():.0%} on {returns.idxmin():%Y-%m-%d}. Unless the position "
            "can lose more than everything, check for basis points, amounts of money or a code for no value.",
        )
    history_faults.check_returns(history.table.name, returns)
    return returns


def _return_column(history: History) -> int:
    table, numeric = history.table, history.numeric_columns()
    named = [i for i in numeric if history_names.is_return(table.header[i])]
    has_closes = any(history_names.close_rank(table.header[i]) is not None for i in numeric)
    if not named and has_closes:
        raise InputError(
            f"{table.name} has prices, and no column named as returns. Use read_prices(path).pct_change(), "
            "or pass column=."
        )
    candidates = named or [i for i in numeric if key(table.header[i]) != "rf"] or numeric
    if len(candidates) == 1:
        return candidates[0]
    names = [repr(table.header[i]) for i in candidates or range(len(table.header))]
    raise InputError(
        f"{table.name}: which of {listing(names, _MOST_LISTED)} holds the returns? Pass column=, and "
        "percent=True if 1.5 means 1.5%."
    )


def _numbers(history: History, column: int, decimal: str | None) -> Array:
    """The column as it is written, with NaN for the codes that mean a missing return."""
    table, codes = history.table, list(_MISSING_CODES)
    if key(table.header[column]) in _CRSP_NAMES:
        cells = table.cells(column)
        if any(is_code := [len(text) == 1 and text.isupper() for text in cells.texts]):
            texts = ["" if skip else text for text, skip in zip(cells.texts, is_code, strict=True)]
            table = table.with_column(column, cells.spread(texts))
        codes += _CRSP_CODES
    values = columns.numbers(table, column, decimal, columns.decimal_mark(table))
    return np.where(np.isin(values.round(4), codes), np.nan, values)


def _has_percent_column(history: History) -> bool:
    """Whether one of the first columns has a loss that as a decimal would be more than everything."""
    mark = columns.decimal_mark(history.table)
    samples = (history.sample(i, mark) for i in history.numeric_columns()[:_MOST_LISTED])
    return any(((values < -1) & ~np.isin(values, _MISSING_CODES + _CRSP_CODES)).any() for values in samples)


def _has_percent_signs(history: History, column: int, values: Array) -> bool:
    cells = history.table.cells(column)
    signed = cells.rows_where(lambda text: "%" in text or "\uff05" in text)
    bare = ~signed & ~cells.rows_where(is_missing) & np.isfinite(values) & (values != 0)
    if signed.any() and bare.any():
        raise InputError(
            f"{cells.quote(int(cells.codes[bare][0]))} has no % sign, but other cells do. Write them all one way."
        )
    return bool(signed.any())
