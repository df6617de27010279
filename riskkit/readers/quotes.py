"""Option quotes from anyone's export."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from riskkit._calendar import quote_days, trades_at_weekends
from riskkit._checks import check_positive, check_rate, floats, listing
from riskkit._spelling import key
from riskkit.errors import DataWarning, InputError, warn
from riskkit.readers import layouts, quote_units
from riskkit.readers.containers import MAX_BYTES, Part
from riskkit.readers.files import naming_encoding, to_table
from riskkit.readers.header import NoRowsError
from riskkit.readers.quote_header import NotQuotesError
from riskkit.readers.quote_sources import parts_of
from riskkit.readers.quote_table import to_quotes
from riskkit.readers.request import (
    Request,
    checked_contract,
    checked_kinds,
    checked_months,
    checked_names,
    checked_stamps,
)


def read_quotes(
    path: str | Path | pd.DataFrame | Iterable[Any],
    *,
    date: object = None,
    expiry: object = None,
    kind: str | None = None,
    spot: float | pd.Series | None = None,
    rate: float | pd.Series | None = None,
    dividend_yield: float | pd.Series | None = None,
    columns: Mapping[str, str] | None = None,
    underlying: str | None = None,
    kinds: Mapping[Any, str] | None = None,
    strike_scale: float | None = None,
    prices_in: str | None = None,
    weekends: bool | None = None,
    expiry_time: str | None = None,
    encoding: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    max_bytes: float = MAX_BYTES,
) -> pd.DataFrame:
    """Read option quotes from files, tables or records. docs/your-data.md lists the layouts.

    Parameters
    ----------
    path
        A file, a folder, a DataFrame, what yfinance's `option_chain` returns, a pair `(calls, puts)`,
        JSON records as lists and dicts, or a list of any of these.
    date, expiry, kind
        For a file that does not give them. A date or an expiry may carry a time. For a file of contract
        months, `expiry` may be a dict such as `{"202405": "2024-05-15"}`.
    spot, rate, dividend_yield
        One number, or a Series by date; rates as decimals. They take the place of the file's.
    columns
        The file's name for a field, such as `{"strike": "K", "call_bid": "CB"}`.
    underlying
        Which to read, where a file holds several.
    kinds
        What the file's codes for calls and puts mean, such as `{1: "call", 0: "put"}`.
    strike_scale
        What to multiply the strikes by, such as 0.01 for cents. A spot in the file that is plainly in the
        strikes' unit is scaled with them.
    prices_in
        "underlying" for prices in units of the underlying, as in coins, or "currency".
    weekends
        Whether the market trades at weekends. By default its symbols or its expiries tell.
    expiry_time
        The time of day of expiry, such as "16:00" or "16:00 America/New_York", for quotes that have a time.
    encoding, dayfirst, decimal, sheet, max_bytes
        As for `read_prices`.

    Returns
    -------
    pandas.DataFrame
        One row per contract and day, sorted: `date, expiry, strike, kind`, then `bid, ask` or `price`,
        then any of `spot, open_interest, volume, root, rate, dividend_yield, hours, weekends, exercise,
        futures`. Every quote is kept, however bad: `Chain` does the cleaning, and says what it drops.
        A weekend date is the last trading day, unless the market trades at weekends.

    Examples
    --------
    >>> file = getfixture("tmp_path") / "chain.csv"
    >>> _ = file.write_text("Expiry,Strike,Call Bid,Call Ask,Put Bid,Put Ask\\n2024-03-15,100,2,2.2,1.9,2.1\\n")
    >>> read_quotes(file, date="2024-02-15")[["strike", "kind", "bid"]].values.tolist()
    [[100.0, 'call', 2.0], [100.0, 'put', 1.9]]
    """
    market = {"spot": spot, "rate": rate, "dividend_yield": dividend_yield}
    market = {name: value for name, value in market.items() if value is not None}
    request = Request(
        given=checked_contract(date, expiry, kind) | market,
        stamps=checked_stamps(date, expiry, expiry_time),
        months=checked_months(expiry),
        columns=checked_names(columns or {}),
        kinds=checked_kinds(kinds),
        underlying=underlying,
        dayfirst=dayfirst,
        decimal=decimal,
        strike_scale=strike_scale,
        prices_in=prices_in,
        weekends=weekends,
    )
    quotes = _read_all(parts_of(path, max_bytes, sheet, encoding), request)
    _settle_weekends(quotes, weekends)
    if expiry_time is not None and "hours" not in quotes:
        warn(
            DataWarning,
            "expiry_time= changes nothing, as the quotes have no time. Pass date='YYYY-MM-DD 10:00'.",
        )
    return finish(quotes, **market)


def _read_all(parts: Iterable[Part], request: Request) -> pd.DataFrame:
    """Gather the quotes of every sheet and file, and say which of them held none."""
    vocabulary = layouts.vocabulary() | {key(name) for name in request.columns.values()}
    frames, others = [], []
    for part in parts:
        try:
            with naming_encoding(part, vocabulary):
                frames.append(to_quotes(to_table(part, vocabulary), request))
        except (NotQuotesError, NoRowsError) as error:
            others.append((part.name, error))
    if not frames and not others:
        raise InputError(
            "There are no files to read, and no tables. Give a CSV, Parquet or Excel file, or a folder of them."
        )
    if not frames:
        raise others[0][1]
    if others:
        warn(DataWarning, f"Not read, holding no option quotes: {listing([name for name, _ in others])}.")
    return pd.concat(frames, ignore_index=True)


def _settle_weekends(quotes: pd.DataFrame, weekends: bool | None) -> None:
    """The user's word, else that of the tables, else the evidence of the expiries."""
    if weekends is not None:
        quotes["weekends"] = bool(weekends)
    elif "weekends" in quotes:
        quotes["weekends"] = bool(quotes["weekends"].any())
    elif trades_at_weekends(pd.unique(quotes["expiry"].to_numpy())):
        quotes["weekends"] = True


def _move_weekend_dates(quotes: pd.DataFrame) -> None:
    if "weekends" in quotes and quotes["weekends"].any():
        return
    days = quote_days(quotes["date"].to_numpy())
    if "hours" in quotes:  # such a stamp is the time of the download, and not of the quotes
        quotes["hours"] = quotes["hours"].where(quotes["date"] == days)
    quotes["date"] = days


def finish(quotes: pd.DataFrame, **market: Any) -> pd.DataFrame:
    """Move weekend dates, add the spot, rate and yield given, check and convert the units, and sort."""
    if "underlying" in quotes:
        _settle_underlying(quotes)
    _move_weekend_dates(quotes)
    if "hours" in quotes and quotes["hours"].isna().all():
        del quotes["hours"]
    if "futures" in quotes:
        quotes["futures"] = quotes["futures"].fillna(False).astype(bool)

    for name, value in market.items():
        quotes[name] = _by_date(value, quotes["date"], name) if isinstance(value, pd.Series) else float(value)
    if "spot" in market:
        check_positive(spot=quotes["spot"].dropna())
    elif "spot" in quotes:
        quotes["spot"] = quotes["spot"].where(quotes["spot"] > 0)  # vendors write 0 for none
    _check_units(quotes)

    if "in_coin" in quotes:
        quote_units.convert_coins(quotes)
    if "in_volatility" in quotes:
        quotes = quote_units.priced_from_volatilities(quotes)
    return _sorted(quotes[[name for name in layouts.COLUMNS if name in quotes]])


def _settle_underlying(quotes: pd.DataFrame) -> None:
    """Refuse several underlyings. SPX beside SPXW, or EX beside EX1, is one, whose names then serve as roots."""
    names = sorted(quotes["underlying"].dropna().unique())
    if len({re.sub(r"w$|(?<=[a-z])\d$", "", key(name)) for name in names if name}) > 1:
        raise InputError(
            f"The quotes are on several underlyings ({listing(names)}). Choose one with underlying=."
        )
    if len(names) > 1 and "root" not in quotes:
        quotes["root"] = quotes["underlying"]


def _check_units(quotes: pd.DataFrame) -> None:
    for name in {"rate", "dividend_yield"} & set(quotes):
        check_rate(quotes[name].dropna(), name)
    if not (quotes["strike"] > 0).all():
        raise InputError(f"A strike is {quotes['strike'][~(quotes['strike'] > 0)].iloc[0]}. Remove its row.")


def _sorted(quotes: pd.DataFrame) -> pd.DataFrame:
    """Sort by one integer made of all the keys, which a file that is nearly in order makes very fast."""
    order = np.zeros(len(quotes), np.int64)
    for name in ("date", "expiry", "root", "strike", "kind"):
        if name in quotes:
            codes, values = pd.factorize(quotes[name], sort=True, use_na_sentinel=False)
            order = order * len(values) + codes
    return quotes.take(np.argsort(order, kind="stable")).reset_index(drop=True)


def _by_date(series: pd.Series, dates: pd.Series, name: str) -> Any:
    """Look a series up by date. A rate may be up to 31 days old, and a spot must be the day's own."""
    if not isinstance(series.index, pd.DatetimeIndex) or series.index.has_duplicates:
        raise InputError(f"{name}= must be one number, or a Series with one value for each date.")
    known = series.dropna().sort_index().tz_localize(None)
    age = pd.Timedelta(days=0 if name == "spot" else 31)
    values = floats(known.set_axis(known.index.normalize()).reindex(dates, method="ffill", tolerance=age))
    if np.isnan(values).any():
        missing = sorted({f"{day:%Y-%m-%d}" for day in dates[np.isnan(values)].unique()})
        warn(
            DataWarning,
            f"{name}= has no value for {listing(missing)}. Extend the series to cover the quotes.",
        )
    return values
