"""Loaders of the public price histories and answer keys. Rates come back as decimals."""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from riskkit.datasets.cache import files
from riskkit.errors import DataWarning
from riskkit.readers.prices import read_prices

FED_FILE = "mpd_stats.csv"  # the download's other file only explains the columns


def closes(path: Path, column: str | None = None, end: str | None = None) -> pd.Series:
    """Read a file whose hash is checked and whose holidays and faults are described in docs/datasets.md."""
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return read_prices(path, column=column, end=end)


def r_object(path: Path, **constructors: Any) -> Any:
    import rdata

    known = dict(rdata.conversion.DEFAULT_CLASS_MAP) | constructors
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # R classes with no Python twin
        (value,) = rdata.read_rda(path, constructor_dict=known).values()
    return value


def one_series(dataset: str) -> pd.Series:
    (path,) = files(dataset).values()
    return closes(path).rename("close")


def ftse100() -> pd.Series:
    def series(values: Any, attributes: Any) -> pd.Series:
        days = pd.to_datetime(attributes["index"], unit="s").as_unit("us").rename("date")
        return pd.Series(values.to_numpy().ravel(), days, name="close")

    prices = r_object(files("ftse100")["FTSE.rda"], xts=series)
    return prices[prices.diff() != 0]  # the file repeats the last close on holidays


def _frame(series: dict[str, pd.Series]) -> pd.DataFrame:
    return pd.concat(series, axis=1, sort=True)


def _columns(dataset: str, readers: dict[str, tuple[str, Callable[[Path], pd.Series]]]) -> pd.DataFrame:
    """A column from each file that is in the cache. `readers` gives each column's file, and how to read it."""
    paths = files(dataset)
    return _frame({column: read(paths[file]) for column, (file, read) in readers.items() if file in paths})


def ted_and_bill() -> pd.DataFrame:
    return _columns("ted-tbill", {"ted": ("TEDRATE.csv", closes), "bill": ("DTB3.csv", closes)}) / 100


def _nearest_maturity(history: Path) -> pd.Series:
    maturities = [name.strip() for name in pd.read_csv(history, skiprows=1, nrows=0).columns[3:]]
    by_maturity = _frame({name: closes(history, name) for name in maturities})
    return by_maturity.where(by_maturity > 0).bfill(axis=1).iloc[:, 0]


def implied_correlation() -> pd.DataFrame:
    return _columns(
        "implied-correlation",
        {
            "ICJ/JCJ/KCJ": ("implied_correlation_hist.csv", _nearest_maturity),
            "COR1M": ("COR1M_History.csv", closes),
            "VIXEQ": ("VIXEQ_History.csv", closes),
        },
    )


def other_assets() -> pd.DataFrame:
    return _columns(
        "other-assets",
        {
            "JPY": ("fred_jpy_usd.csv", closes),
            "IBOV": ("BVSP-apr-1993-mar-2024.csv", closes),
            "CL1": ("EIA-PET_RCLC1_D.csv", closes),
            "GOLDS": ("lbma_gold_daily.csv", partial(closes, column="gold_pm_usd")),
            "CRB": ("CRB.xlsx", partial(closes, end="2010-12-31")),  # later rows swap day and month
            "TY1": ("US10_carrydata.csv", closes),
            "ED1": ("EDOLLAR_carrydata.csv", closes),
        },
    )


def bank_of_england() -> pd.DataFrame:
    table = pd.read_parquet(files("boe-ftse-densities")["ftse100_pdfs.parquet"])
    table.index = pd.DatetimeIndex(table.index, name="date").as_unit("us")
    table.columns = pd.MultiIndex.from_tuples(
        [(int(name[0]), name.partition("ftse100_")[2].replace("implied_", "")) for name in table.columns],
        names=["months", "statistic"],
    )
    return table


def minneapolis_fed() -> pd.DataFrame:
    table = pd.read_csv(files("minneapolis-fed-densities", FED_FILE)[FED_FILE], skiprows=3)
    table["date"] = pd.to_datetime(table.pop("idt"), format="%m/%d/%Y")
    return table.set_index(["market", "date"]).sort_index()
