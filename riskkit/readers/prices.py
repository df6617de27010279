"""A price history from anyone's export."""

from pathlib import Path

import numpy as np
import pandas as pd

from riskkit._checks import floats
from riskkit._spelling import key
from riskkit.errors import DataWarning, warn
from riskkit.readers import closes, columns, history_faults
from riskkit.readers.containers import MAX_BYTES
from riskkit.readers.files import naming_encoding
from riskkit.readers.history import open_history, to_series
from riskkit.readers.history_dates import DateOptions
from riskkit.readers.history_names import CLOSE_WORDS


def read_prices(
    path: str | Path,
    *,
    column: str | int | None = None,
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
    """Read one asset's closes from a CSV, gzip, zip, Parquet or Excel file.

    Parameters
    ----------
    path
        The file. Its encoding, delimiter, title rows and footer are recognised.
    column
        The column to read: its name, or its number counting from 1. By default the adjusted close, the
        close, or the only column of numbers.
    ticker
        The asset, where the file holds several, side by side or one under another.
    dayfirst, decimal
        The order of day and month, and the decimal mark. Needed only where no cell settles them.
    date_format
        How the dates are written, where the file leaves it open: codes such as "%y%m%d", or "unix", or
        the program that counted the days, "excel", "r", "stata" or "matlab".
    timezone
        The market's zone, such as "Asia/Tokyo", for Unix times and stamps in UTC.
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
        Closes on an ascending `DatetimeIndex`, named after their column. A month, quarter or year is dated
        at its last day. Days without a price are left out with a `DataWarning`. Filled weekends, gaps,
        one-day spikes and likely splits get one too, and stay as they are.

    Examples
    --------
    >>> file = getfixture("tmp_path") / "prices.csv"
    >>> _ = file.write_text("Datum;Schluss\\n16.01.2024;1.010,5\\n15.01.2024;1.000,0\\n")
    >>> read_prices(file).tolist()
    [1000.0, 1010.5]
    """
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
    table, usual_mark = history.table, columns.decimal_mark(history.table)
    with naming_encoding(history.part, CLOSE_WORDS):
        close = (
            closes.close_column(history, decimal or usual_mark) if history.asked is None else history.asked
        )
    values = columns.numbers(table, close, decimal, usual_mark)

    if key(table.header[close]) == "prc" and (values < 0).any():
        warn(
            DataWarning,
            f"{table.name}: {(values < 0).sum()} of the prices have CRSP's minus sign, which marks the middle "
            "of a bid and an ask. The sign was removed.",
        )
        values = np.abs(values)
    prices = to_series(history, close, values, "price")
    if closes.looks_like_returns(floats(prices)):
        raise closes.returns_error(table.name, table.header[close])
    closes.warn_if_no_price(table.name, table.header[close], floats(prices))
    history_faults.check_prices(table.name, prices)
    return prices
