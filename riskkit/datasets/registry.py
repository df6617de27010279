"""Every dataset by name."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from riskkit.datasets import bundled, public
from riskkit.errors import InputError


class Dataset(NamedTuple):
    tier: str  # "bundled", "public" or "simulated"
    title: str
    load: Callable[[], Any]


DATASETS = {
    "sp500-bundled": Dataset("bundled", "S&P 500 closes, 1950-2018", bundled.sp500),
    "ecb-rates": Dataset(
        "bundled", "ECB euro reference rates, 1999-2025", partial(bundled.series, "ecb-rates")
    ),
    "us-stocks": Dataset("bundled", "20 US stocks, 1990-2022", partial(bundled.series, "us-stocks")),
    "vix-bundled": Dataset("bundled", "VIX, 2014-2018", partial(bundled.from_arch, "vix", "vix")),
    "wti": Dataset("bundled", "WTI spot price, 1986-2018", partial(bundled.from_arch, "wti", "DCOILWTICO")),
    "bill-monthly": Dataset("bundled", "monthly Treasury bill rate, 1926-2018", bundled.bill_rate),
    "credit-spread": Dataset("bundled", "monthly Baa less Aaa yield, 1919-2018", bundled.credit_spread),
    "sp500": Dataset("public", "S&P 500 closes, 1927-2023", partial(public.one_series, "sp500")),
    "vix": Dataset("public", "VIX from 1990", partial(public.one_series, "vix")),
    "natixis": Dataset("public", "Natixis closes, 2015-2018", partial(public.one_series, "natixis")),
    "ftse100": Dataset("public", "FTSE 100 closes, 1984-2015", public.ftse100),
    "ted-tbill": Dataset("public", "TED spread and 3-month bill rate", public.ted_and_bill),
    "implied-correlation": Dataset(
        "public", "Cboe's implied correlation indices and VIXEQ", public.implied_correlation
    ),
    "other-assets": Dataset(
        "public", "yen, Bovespa, oil, gold, CRB and two rate futures", public.other_assets
    ),
    "boe-ftse-densities": Dataset(
        "public", "the Bank of England's FTSE 100 densities", public.bank_of_england
    ),
    "minneapolis-fed-densities": Dataset("public", "the Minneapolis Fed's densities", public.minneapolis_fed),
}


def lookup(name: str) -> Dataset:
    if name not in DATASETS:
        raise InputError(f"No dataset is called {name!r}. Choose from: {', '.join(DATASETS)}.")
    return DATASETS[name]


def load(name: str) -> Any:
    """Return a dataset as a Series, a DataFrame or a quotes table. docs/datasets.md lists them.

    A public dataset that has not been fetched raises `MissingDataError`; nothing is loaded in its place.

    Examples
    --------
    >>> print(load("sp500-bundled")["1987-10-19"])
    224.84
    """
    return lookup(name).load()
