"""The level of the underlying at which a day's options were priced, from put-call parity."""

import numpy as np
import pandas as pd

from riskkit._calendar import last_trading_day
from riskkit._checks import check_rate
from riskkit._spelling import KINDS
from riskkit.errors import DataWarning, InputError, warn
from riskkit.options.day import check_table, dates_of

_PAIRS = 10  # the cheapest straddles, which are the nearest in strike and expiry, and so the freshest


def _contracts(quotes: pd.DataFrame) -> pd.DataFrame:
    """The columns that parity needs, NaN where the table lacks them, and each row's usable `price`."""
    names = ["strike", "bid", "ask", "price", "volume", "spot", "rate", "dividend_yield"]
    try:
        rows = quotes.reindex(columns=names).astype(float).reset_index(drop=True)
    except (TypeError, ValueError) as error:
        raise InputError(f"Prices and rates must be numbers ({error}). read_quotes converts text.") from error
    for name in ("rate", "dividend_yield"):
        check_rate(rows[name].dropna().to_numpy(), name)
    rows["date"] = dates_of(quotes, "date")
    rows["years"] = (last_trading_day(dates_of(quotes, "expiry")) - rows["date"]).dt.days / 365
    rows["root"] = quotes["root"].fillna("").to_numpy() if "root" in quotes else ""
    spellings = {kind: KINDS.get(str(kind).strip().lower()) for kind in quotes["kind"].unique()}
    rows["kind"] = quotes["kind"].map(spellings).to_numpy()

    rows["has_spreads"] = (rows["ask"] > 0).groupby(rows["date"]).transform("any")
    mid = ((rows["bid"] + rows["ask"]) / 2).where((rows["bid"] > 0) & (rows["ask"] >= rows["bid"]))
    untraded = (rows["volume"] == 0) & (rows["volume"] > 0).groupby(rows["date"]).transform("any")
    rows["price"] = mid.where(rows["has_spreads"], rows["price"].mask(untraded))
    return rows


def _levels(rows: pd.DataFrame) -> pd.Series:
    """By date, the median of S = (call - put + K exp(-rT)) exp(qT) over the freshest pairs."""
    key = ["date", "years", "root", "strike"]
    priced = rows[(rows["price"] > 0) & (rows["years"] >= 0)].drop_duplicates([*key, "kind"])
    puts = priced.loc[priced["kind"] == "put", [*key, "price"]].rename(columns={"price": "put"})
    pairs = priced[priced["kind"] == "call"].merge(puts, on=key)

    # Without a yield, the dividends before expiry are lost from the level. The nearest expiry loses least.
    is_nearest = pairs["years"] == pairs.groupby("date")["years"].transform("min")
    pairs = pairs[is_nearest | pairs["dividend_yield"].notna()]
    cheapest_first = np.argsort((pairs["price"] + pairs["put"]).to_numpy(), kind="stable")
    pairs = pairs.iloc[cheapest_first].groupby("date").head(_PAIRS)

    discount = np.exp(-pairs["rate"].fillna(0) * pairs["years"])
    dividends = np.exp(pairs["dividend_yield"].fillna(0) * pairs["years"])
    levels = (pairs["price"] - pairs["put"] + pairs["strike"] * discount) * dividends
    return pd.Series(levels).groupby(pairs["date"]).median()


def with_implied_spot(quotes: pd.DataFrame) -> pd.DataFrame:
    """Copy a table of any number of days, taking `spot` from the options where it is missing or stale.

    A day's last trades are made before the close, and in a fast market at another level than the closing
    spot. So a day without bids and asks gets the level that put-call parity implies, provided that the table
    has a `rate` and a `dividend_yield`: without those, staleness cannot be told from carry. A day without a
    spot always gets one, with a missing rate or yield taken as zero up to the nearest expiry.

    The table's own spot is kept as `stated_spot`. A day that needs a level and has no strike with both a call
    and a put stays as it was, with a `DataWarning`. Take realised returns from closes, never from this level.

    Examples
    --------
    >>> import riskkit as rk
    >>> quotes = rk.datasets.SimulatedMarket("2010-05-03", "2010-05-03").quotes()
    >>> implied = with_implied_spot(quotes.drop(columns="spot"))
    >>> print(abs(implied["spot"].iloc[0] / quotes["spot"].iloc[0] - 1) < 0.002)
    True
    """
    check_table(quotes)
    rows = _contracts(quotes)
    has_carry = rows["rate"].notna() & rows["dividend_yield"].notna()
    has_spot = (rows["spot"] > 0).groupby(rows["date"]).transform("any")
    wanted = ~has_spot | (~rows["has_spreads"] & has_carry.groupby(rows["date"]).transform("all"))

    level = _levels(rows[wanted]).reindex(rows["date"]).to_numpy()
    if len(lacking := rows.loc[wanted & np.isnan(level), "date"].unique()):
        warn(
            DataWarning,
            f"On {len(lacking)} day(s), the first {min(lacking):%Y-%m-%d}, no strike has both a call and a put, "
            "so the spot stays as it was. Supply the level at the time of the trades as spot.",
        )
    stated = quotes["stated_spot"] if "stated_spot" in quotes else rows["spot"].to_numpy()
    return quotes.assign(spot=np.where(np.isnan(level), rows["spot"], level), stated_spot=stated)
