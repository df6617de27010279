"""The data that ship with riskkit: the papers' printed tables and a few real series."""

import importlib

import pandas as pd

from riskkit._resources import shipped
from riskkit.errors import InputError


def printed(name: str) -> pd.DataFrame:
    """Return a table as its paper prints it, misprints included, indexed by its first column.

    Examples
    --------
    >>> printed("malz-table-10.1")["exceedances"].tolist()
    [1331, 453, 77, 44]
    """
    tables = {path.stem: path for path in sorted((shipped("data") / "printed").glob("*.csv"))}
    if name not in tables:
        raise InputError(f"No printed table is called {name!r}. Choose from: {', '.join(tables)}.")
    return pd.read_csv(tables[name], index_col=0)


def series(name: str) -> pd.DataFrame:
    return pd.read_csv(shipped("data") / "series" / f"{name}.csv.gz", index_col="date", parse_dates=True)


def from_arch(name: str, column: str) -> pd.Series:
    values = importlib.import_module(f"arch.data.{name}").load()[column].dropna()
    dates = pd.DatetimeIndex(values.index)
    if dates[0].normalize() == dates[-1].normalize():  # arch 8 takes a month such as 192607 for nanoseconds
        dates = pd.to_datetime(dates.asi8.astype(str), format="%Y%m")
    return values.set_axis(dates.rename("date").as_unit("us"))


def sp500() -> pd.Series:
    early, late = series("sp500")["close"], from_arch("sp500", "Close").round(2)
    return pd.concat([early, late[late.index > early.index[-1]]]).rename("close")


def credit_spread() -> pd.Series:
    return (from_arch("default", "BAA") - from_arch("default", "AAA")).rename("spread") / 100


def bill_rate() -> pd.Series:
    return from_arch("frenchdata", "RF").rename("rate") * 12 / 100
