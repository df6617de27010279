"""Loaders of the Taiwan Futures Exchange's index options (TXO) and futures (TX)."""

import pandas as pd

from riskkit.datasets.cache import files
from riskkit.options.level import with_implied_spot
from riskkit.readers.quotes import finish

_DOWNLOAD = "txo-2003-2006"
OPTION_FILES, FUTURES_FILE = "TXO_*", "TX.csv"
_OPTION_COLUMNS = {
    0: "date",
    2: "month",
    3: "strike",
    4: "kind",
    9: "volume",
    11: "open_interest",
    12: "bid",
    13: "ask",
}
_RATE = 0.015  # the files have none, and Taiwan's short rates stayed between 1% and 2%
_POSTPONED = {pd.Timestamp("2004-01-21"): pd.Timestamp("2004-01-27")}  # by the lunar new year


def options() -> pd.DataFrame:
    """Closing bids and asks. The files have no spot, so the nearest expiry's discounted forward stands for it."""
    paths = files(_DOWNLOAD, OPTION_FILES).values()
    raw = pd.concat([pd.read_csv(path, header=None) for path in paths], ignore_index=True)
    quotes = raw[list(_OPTION_COLUMNS)].rename(columns=_OPTION_COLUMNS)
    first_of_month = pd.to_datetime(quotes.pop("month"))
    third_wednesday = first_of_month + pd.to_timedelta(14 + (2 - first_of_month.dt.day_of_week) % 7, "D")
    quotes = quotes.assign(
        date=pd.to_datetime(quotes["date"]).dt.as_unit("us"),
        expiry=third_wednesday.replace(_POSTPONED).dt.as_unit("us"),
        kind=quotes["kind"].str.lower(),
        rate=_RATE,
        exercise="european",
    )
    return finish(with_implied_spot(quotes))


def futures() -> pd.Series:
    """The value of a position that is always in the nearest future, starting at its first close.

    Each day's return is that of one contract, so rolling makes no jump. A future costs nothing to hold and
    its price already allows for dividends: these are total returns in excess of interest.
    """
    raw = pd.read_csv(files(_DOWNLOAD, FUTURES_FILE)[FUTURES_FILE], header=None, parse_dates=[0])
    closes = raw.pivot_table(index=0, columns=2, values=6)
    growth = (closes / closes.shift()).bfill(axis=1).iloc[:, 0]
    growth.iloc[0] = closes.iloc[0].dropna().iloc[0]
    days = pd.DatetimeIndex(closes.index, name="date").as_unit("us")
    return pd.Series(growth.cumprod().to_numpy(), days, name="close")
