"""Every dataset by name."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from riskkit.datasets import bundled, option_sets, public, taiwan
from riskkit.datasets.market import SimulatedMarket
from riskkit.errors import InputError


class Dataset(NamedTuple):
    tier: str  # "bundled", "public" or "simulated"
    title: str
    load: Callable[[], Any]
    part_of: str = ""  # the download that holds its files, where that has another name
    files: str = "*"  # those of the download's files that it needs
    divisible: bool = False  # whether the chapters can make do with some of those files


def _simulated(start: str, end: str, every: int = 1, **listing: int) -> Any:
    market = SimulatedMarket(start, end)
    return market.quotes(market.prices.index[::every], **listing)


def _simulated_1993() -> Any:
    """Aït-Sahalia and Lo's year, rate and yield, thinned to their 14,431 strikes."""
    quotes = SimulatedMarket("1993-01-04", "1993-12-31", rate=0.031, dividend_yield=0.0278).quotes(
        quarterly=3
    )
    strikes = quotes.groupby(["date", "expiry", "strike"])["bid"].min()
    chosen = strikes[strikes >= 0.1].sample(14_431, random_state=0).index
    return quotes[quotes.set_index(["date", "expiry", "strike"]).index.isin(chosen)].reset_index(drop=True)


DATASETS = {
    "sp500-bundled": Dataset("bundled", "S&P 500 closes, 1950-2018", bundled.sp500),
    "ecb-rates": Dataset(
        "bundled", "ECB euro reference rates, 1999-2025", partial(bundled.series, "ecb-rates")
    ),
    "us-stocks": Dataset("bundled", "20 US stocks, 1990-2022", partial(bundled.series, "us-stocks")),
    "vix-bundled": Dataset("bundled", "VIX, 2014 to early 2019", partial(bundled.from_arch, "vix", "vix")),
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
        "public", "yen, Bovespa, oil, gold, CRB and two rate futures", public.other_assets, divisible=True
    ),
    "boe-ftse-densities": Dataset(
        "public", "the Bank of England's FTSE 100 densities", public.bank_of_england
    ),
    "minneapolis-fed-densities": Dataset(
        "public", "the Minneapolis Fed's densities", public.minneapolis_fed, files=public.FED_FILE
    ),
    "spx-2008-2013": Dataset("public", "closing trades in SPX options", option_sets.closing_trades),
    "spx-calls-2010": Dataset("public", "bids and asks of all SPX calls in 2010", option_sets.calls_2010),
    "spx-2011-01-24": Dataset(
        "public", "all SPX options on a calm day", partial(option_sets.vendor_table, "spx-2011-01-24")
    ),
    "spx-2013": Dataset("public", "two SPX chains with open interest", option_sets.chains_2013),
    "spx-2020-03-20": Dataset(
        "public", "all SPX options in the crash", partial(option_sets.vendor_table, "spx-2020-03-20")
    ),
    "ftse-2004-03-26": Dataset("public", "FTSE 100 options, 8 strikes by 5 expiries", option_sets.ftse_2004),
    "spx-2008-11": Dataset(
        "public", "all SPX options in November 2008", partial(option_sets.vendor_table, "spx-2008-11")
    ),
    "spxw-2018-02": Dataset(
        "public",
        "SPXW options of the month's end, January and February 2018",
        partial(option_sets.vendor_table, "spxw-2018-02"),
    ),
    "spy-xsp-2023-09-14": Dataset(
        "public", "American SPY and European XSP options on the eve of a dividend", option_sets.spy_and_xsp
    ),
    "ftse-2018": Dataset("public", "one expiry of FTSE 100 options through 2018", option_sets.ftse_2018),
    "txo-2003-2006": Dataset(
        "public", "bids and asks of Taiwan's index options", taiwan.options, files=taiwan.OPTION_FILES
    ),
    "txo-futures": Dataset(
        "public",
        "Taiwan's nearest index future, rolled, 1999-2013",
        taiwan.futures,
        part_of="txo-2003-2006",
        files=taiwan.FUTURES_FILE,
    ),
    "simulated-crash": Dataset(
        "simulated", "simulated options on 10 October 2008", partial(_simulated, "2008-10-10", "2008-10-10")
    ),
    "simulated-panel": Dataset(
        "simulated",
        "simulated options on every third day of 2008-2013",
        partial(_simulated, "2008-09-09", "2013-09-13", 3),
    ),
    "simulated-1993": Dataset("simulated", "simulated options in 1993", _simulated_1993),
    "simulated-2004": Dataset(
        "simulated", "simulated options on 26 March 2004", partial(_simulated, "2004-03-26", "2004-03-26")
    ),
    "simulated-decade": Dataset(
        "simulated",
        "simulated options on every other day of 2003-2013",
        partial(_simulated, "2003-01-01", "2013-10-23", 2, monthly=2, quarterly=0),
    ),
    "simulated-vix": Dataset(
        "simulated", "the simulated market's VIX", lambda: SimulatedMarket("2003-01-01", "2013-10-23").vix
    ),
    "simulated-2010": Dataset(
        "simulated",
        "simulated options on every fifth day of 2010",
        partial(_simulated, "2010-01-01", "2010-12-31", 5),
    ),
}


def lookup(name: str) -> Dataset:
    if name not in DATASETS:
        raise InputError(f"No dataset is called {name!r}. Choose from: {', '.join(DATASETS)}.")
    return DATASETS[name]


def load(name: str) -> Any:
    """Return a dataset as a Series, a DataFrame or a quotes table. docs/datasets.md lists them.

    A public dataset that has not been fetched raises `MissingDataError`; nothing is loaded in its place.
    One that lacks some of its files gives what the others hold, with a `DataWarning`.

    Examples
    --------
    >>> print(load("sp500-bundled")["1987-10-19"])
    224.84
    """
    return lookup(name).load()
