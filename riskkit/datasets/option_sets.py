"""Loaders of the public option datasets. Each returns a quotes table."""

import contextlib
import hashlib
import os
from pathlib import Path

import numpy as np
import pandas as pd

from riskkit.datasets.cache import files
from riskkit.datasets.public import r_object
from riskkit.errors import DataWarning, MissingDataError, warn
from riskkit.readers.quotes import finish, read_quotes


def vendor_table(dataset: str) -> pd.DataFrame:
    return read_quotes(files(dataset).values())


def _decoded(paths: list[Path]) -> pd.DataFrame:
    """Decode R files on all cores. That is slow, so a disposable Parquet copy is kept in the user's cache."""
    import joblib
    import pooch

    digest = hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()
    copy = Path(pooch.os_cache("riskkit"), "decoded", f"{digest}.parquet")
    with contextlib.suppress(OSError, ValueError):  # absent or damaged: decode again
        return pd.read_parquet(copy)
    table = pd.concat(
        joblib.Parallel(-1)(joblib.delayed(r_object)(path) for path in paths), ignore_index=True
    )
    table.columns = list(map(str, table.columns))
    with contextlib.suppress(OSError):  # a read-only home only costs time
        copy.parent.mkdir(parents=True, exist_ok=True)
        table.to_parquet(partial := copy.with_suffix(f".{os.getpid()}"))
        partial.replace(copy)
    return table


def closing_trades() -> pd.DataFrame:
    """The ten files overlap. Their `model_price` is no market data, and `maturity` counts trading days."""
    raw = _decoded(list(files("spx-2008-2013").values())).drop_duplicates(["date", "option_symbol"])
    codes, contracts = pd.factorize(raw["option_symbol"].astype(str), use_na_sentinel=False)
    symbol = pd.Series(contracts).str.extract(r"([A-Z]+)(\d{6})").iloc[codes]
    names = {"strike_price": "strike", "market_price": "price", "underlying_price": "spot", "rf_rate": "rate"}
    quotes = raw.rename(columns=names)[[*names.values(), "dividend_yield"]].astype(float)
    return finish(
        quotes.assign(
            date=raw["date"].to_numpy(int).astype("datetime64[D]").astype("datetime64[us]"),
            expiry=pd.to_datetime(symbol[1], format="%y%m%d").to_numpy(),
            kind=raw["type"].astype(str).to_numpy(),
            root=symbol[0].to_numpy(),
        ).reset_index(drop=True)
    )


def calls_2010() -> pd.DataFrame:
    """There are no puts, so the forward needs a rate, read off the Treasury curve, and a yield, set at 2%."""
    quotes = read_quotes(files("spx-calls-2010", "spx_eod_*").values(), dividend_yield=0.02)
    try:
        (rates,) = files("spx-calls-2010", "treasury_rates.csv").values()
    except MissingDataError as error:
        warn(DataWarning, f"The quotes come without a rate, so pass rate= to their chains. {error}")
        return quotes
    curve = pd.read_csv(rates, index_col="date", parse_dates=True).sort_index()
    tenors = [int(name.split()[0]) / (12 if name.endswith("mo") else 1) for name in curve]
    years, rate = (quotes["expiry"] - quotes["date"]).dt.days.to_numpy() / 365, np.empty(len(quotes))
    for day, rows in quotes.groupby("date").indices.items():
        rate[rows] = 2 * np.log1p(np.interp(years[rows], tenors, curve.asof(day)) / 200)
    return finish(quotes.assign(rate=rate))


def chains_2013() -> pd.DataFrame:
    """The spots and maturities are from the documentation of the R package RND."""
    frames, paths = [], files("spx-2013")
    for day, days, spot in (("2013-04-19", 62, 1555.25), ("2013-06-24", 53, 1573.09)):
        if (file := f"sp500.{day.replace('-', '.')}.rda") not in paths:
            continue
        raw = r_object(paths[file])
        terms = {
            "date": pd.Timestamp(day),
            "expiry": pd.Timestamp(day) + pd.Timedelta(days=days),
            "spot": spot,
        }
        for kind in ("call", "put"):
            names = {
                "strike": "strike",
                "bid": "bid",
                "ask": "ask",
                "vol": "volume",
                "openint": "open_interest",
            }
            side = raw.rename(columns=lambda name, k=kind: str(name).removesuffix(f".{k[0]}"))
            frames.append(side[list(names)].astype(float).rename(columns=names).assign(kind=kind, **terms))
    return finish(pd.concat(frames, ignore_index=True))


def ftse_2004() -> pd.DataFrame:
    sheet = pd.read_excel(
        files("ftse-2004-03-26")["FTSE100Mar2604.xls"], header=None, engine="calamine"
    ).to_numpy(float)
    day = pd.Timestamp("2004-03-26")
    rows = [
        (
            day,
            day + pd.Timedelta(days=days),
            strike,
            ("call", "put")[i % 2],
            price,
            spot,
            np.log1p(rate / 100),
        )
        for spot, *prices, days, rate in sheet[1:]
        for i, (strike, price) in enumerate(zip(sheet[0, 1:-2], prices, strict=True))
    ]
    return finish(pd.DataFrame(rows, columns=["date", "expiry", "strike", "kind", "price", "spot", "rate"]))


def ftse_2018() -> pd.DataFrame:
    """A sheet of calls and one of puts, with a column for each contract, and a sheet with the index."""
    path = files("ftse-2018")["FTSEOptionsData.xlsx"]
    calls, puts, market = pd.read_excel(path, None, index_col=0, skiprows=[1], engine="calamine").values()
    index = market.iloc[:, 0]  # the next column is a ten-year yield, and not the options' rate
    index = index[index.diff().fillna(0) != 0]  # holidays repeat the day before, and the first row is one
    prices = pd.concat({"call": calls, "put": puts}, axis=1, names=["kind", "contract"]).loc[index.index]
    quotes = prices.rename_axis("date").unstack().dropna().rename("price").reset_index()
    return finish(
        quotes.assign(
            date=pd.to_datetime(quotes["date"]).dt.as_unit("us"),
            expiry=pd.Timestamp("2019-01-18").as_unit("us"),
            strike=quotes["contract"].str.split().str[-1].astype(float),
            spot=quotes["date"].map(index),
        )
    )


def spy_and_xsp() -> pd.DataFrame:
    """Two underlyings, each with its own spot. Choose one with root="SPY" or root="XSP"."""
    tables = [read_quotes(path) for path in files("spy-xsp-2023-09-14").values()]
    return finish(pd.concat(tables, ignore_index=True))
