"""Option quotes from anyone's export."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from riskkit._calendar import as_timestamp, quote_days
from riskkit._checks import check_positive, check_rate, floats, listing
from riskkit._spelling import key
from riskkit.errors import DataWarning, InputError, warn
from riskkit.readers import layouts
from riskkit.readers.containers import MAX_BYTES, Part
from riskkit.readers.files import read_parts, to_table
from riskkit.readers.header import NoRowsError
from riskkit.readers.quote_fields import Request
from riskkit.readers.quote_header import NotQuotesError
from riskkit.readers.quote_table import to_quotes

COLUMNS = [
    "date",
    "expiry",
    "strike",
    "kind",
    "bid",
    "ask",
    "price",
    "spot",
    "open_interest",
    "volume",
    "root",
    "rate",
    "dividend_yield",
]
_SUFFIXES = {
    ".csv",
    ".tsv",
    ".txt",
    ".dat",
    ".gz",
    ".zip",
    ".parquet",
    ".pq",
    ".xlsx",
    ".xlsm",
    ".xls",
    ".ods",
}


def read_quotes(
    path: str | Path | Iterable[str | Path],
    *,
    date: object = None,
    expiry: object = None,
    kind: str | None = None,
    spot: float | pd.Series | None = None,
    rate: float | pd.Series | None = None,
    dividend_yield: float | pd.Series | None = None,
    columns: Mapping[str, str] | None = None,
    underlying: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    max_bytes: float = MAX_BYTES,
) -> pd.DataFrame:
    """Read option quotes from a file, several files or a folder. docs/your-data.md lists the layouts.

    Parameters
    ----------
    date, expiry, kind
        For a file that does not give them.
    spot, rate, dividend_yield
        One number, or a Series by date; rates as decimals. They take the place of the file's.
    columns
        The file's name for a field, such as `{"strike": "K", "call_bid": "CB"}`.
    underlying
        Which to read, where a file holds several.
    dayfirst, decimal, sheet, max_bytes
        As for `read_prices`.

    Returns
    -------
    pandas.DataFrame
        One row per contract and day, sorted: `date, expiry, strike, kind`, then `bid, ask` or `price`,
        then any of `spot, open_interest, volume, root, rate, dividend_yield`. Every quote is kept, however
        bad: `Chain` does the cleaning, and says what it drops. A weekend date is the last trading day.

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
        given=_checked_contract(date, expiry, kind) | market,
        columns=_checked_names(columns or {}),
        underlying=underlying,
        dayfirst=dayfirst,
        decimal=decimal,
    )
    parts = (part for file in _list_files(path) for part in read_parts(file, max_bytes, sheet))
    return finish(_read_all(parts, request), **market)


def _read_all(parts: Iterable[Part], request: Request) -> pd.DataFrame:
    """Gather the quotes of every sheet and file, and say which of them held none."""
    vocabulary = layouts.vocabulary() | {key(name) for name in request.columns.values()}
    frames, others = [], []
    for part in parts:
        try:
            frames.append(to_quotes(to_table(part, vocabulary), request))
        except (NotQuotesError, NoRowsError) as error:
            others.append((part.name, error))
    if not frames:
        raise others[0][1]
    if others:
        warn(DataWarning, f"Not read, holding no option quotes: {listing([name for name, _ in others])}.")
    return pd.concat(frames, ignore_index=True)


def _checked_contract(date: object, expiry: object, kind: str | None) -> dict[str, Any]:
    dates = {name: value for name, value in {"date": date, "expiry": expiry}.items() if value is not None}
    given = {name: np.datetime64(as_timestamp(value, name), "D") for name, value in dates.items()}
    if kind not in (None, "call", "put"):
        raise InputError(f"kind must be 'call' or 'put', not {kind!r}.")
    return given if kind is None else {**given, "kind": kind}


def _checked_names(columns: Mapping[str, str]) -> Mapping[str, str]:
    fields = [*layouts.NAMES, *(f"{side}_{name}" for side in ("call", "put") for name in layouts.SIDED)]
    if set(columns) <= set(fields):
        return columns
    if set(columns.values()) <= set(fields):  # written as for DataFrame.rename
        return {field: name for name, field in columns.items()}
    raise InputError(f"columns= maps a field to the file's name for it. The fields are: {', '.join(fields)}.")


def _list_files(path: str | Path | Iterable[str | Path]) -> list[Path]:
    files = []
    for item in [path] if isinstance(path, str | Path) else path:
        folder = Path(item).expanduser()
        inside = sorted(p for p in folder.rglob("*") if p.is_file()) if folder.is_dir() else [folder]
        if folder.is_dir():
            inside = [p for p in inside if not any(part[0] in "._~" for part in p.relative_to(folder).parts)]
            if unknown := [p.name for p in inside if p.suffix.lower() not in _SUFFIXES]:
                warn(DataWarning, f"Not read, being no kind of table: {listing(unknown)}.")
            inside = [p for p in inside if p.suffix.lower() in _SUFFIXES]
        files += inside
    if not files:
        raise InputError(
            f"There are no files to read in {path}. Give a CSV, Parquet or Excel file, or a folder of them."
        )
    return files


def finish(quotes: pd.DataFrame, **market: Any) -> pd.DataFrame:
    """Move weekend dates, add the spot, rate and yield given, check the units and sort."""
    if "underlying" in quotes:
        _settle_underlying(quotes)
    quotes["date"] = quote_days(quotes["date"].to_numpy())
    for name, value in market.items():
        quotes[name] = _by_date(value, quotes["date"], name) if isinstance(value, pd.Series) else float(value)
    if "spot" in market:
        check_positive(spot=quotes["spot"].dropna())
    elif "spot" in quotes:
        quotes["spot"] = quotes["spot"].where(quotes["spot"] > 0)  # vendors write 0 for none
    _check_units(quotes)
    return _sorted(quotes[[name for name in COLUMNS if name in quotes]])


def _settle_underlying(quotes: pd.DataFrame) -> None:
    """Refuse several underlyings. SPX beside SPXW is one underlying, whose names then serve as roots."""
    names = sorted(quotes["underlying"].dropna().unique())
    if len({key(name).removesuffix("w") for name in names if name}) > 1:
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
