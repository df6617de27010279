"""A history of returns from anyone's export."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from riskkit._calendar import as_timestamp
from riskkit.errors import InputError
from riskkit.readers import columns
from riskkit.readers.containers import MAX_BYTES
from riskkit.readers.prices import _close_column, _only_table


def read_returns(
    path: str | Path,
    *,
    column: str | int | None = None,
    percent: bool | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    end: object = None,
    encoding: str | None = None,
    max_bytes: float = MAX_BYTES,
) -> pd.Series:
    """Read simple returns, as decimals on an ascending `DatetimeIndex`. A month is dated at its last day.

    `percent` says whether 1.5 means 1.5%. The other arguments are those of `read_prices`.

    Examples
    --------
    >>> file = getfixture("tmp_path") / "returns.csv"
    >>> _ = file.write_text(",Mkt\\n202401,2.5\\n202402,-1.5\\n")
    >>> read_returns(file, percent=True).tolist()
    [0.025, -0.015]
    """
    name = None if column is None else str(column)
    _, table = _only_table(path, max_bytes, sheet, name, encoding)
    cells = table.cells(0)
    months = [re.fullmatch(r"((?:19|20)\d\d)-?(\d\d)", text) for text in cells.texts]
    ends = [
        str(pd.Period(f"{month[1]}-{month[2]}").end_time.date()) if month else text
        for month, text in zip(months, cells.texts, strict=True)
    ]
    table = table.with_column(0, pa.array(ends).take(cells.codes))
    (days,) = columns.dates([table.cells(0)], dayfirst)
    keep = columns.body_rows(table, ~np.isnat(days), 0, "date")
    if end is not None:
        keep &= days <= as_timestamp(end, "end").to_datetime64()
    table = table.take(keep)
    chosen = _close_column(table, 0) if name is None else table.find(name)
    values = columns.numbers(table, chosen, decimal, columns.decimal_mark(table))
    if percent is None:
        raise InputError(f"{table.name}: are the returns in percent? Pass percent=True or False.")
    index = pd.DatetimeIndex(days[keep].astype("datetime64[us]"), name="date")
    return pd.Series(values / (100 if percent else 1), index, name=table.header[chosen]).sort_index()
