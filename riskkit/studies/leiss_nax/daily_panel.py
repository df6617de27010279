"""Leiss and Nax's daily table: the measures of each day's monthly expiry, and the return that followed."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from riskkit._calendar import last_trading_day, third_friday
from riskkit._checks import Seed, check_count
from riskkit.densities.figlewski import Figlewski, fit_stack
from riskkit.errors import FitError, InputError
from riskkit.options.chain import Chain
from riskkit.options.day import dates_of
from riskkit.studies.leiss_nax.risk_measures import measures_of, redrawn_measures
from riskkit.studies.panel.checkpoint import known_as
from riskkit.studies.panel.run import run_panel

_BANDED = ("fh", "fh_pinned", "var", "es", "volatility", "skewness", "kurtosis", "left_tail")


def monthly_chain(rows: pd.DataFrame, monthly: bool = True) -> Chain:
    """The chain of one day's nearest third-Friday expiry, or of any expiry, that is at least a week away.

    Examples
    --------
    >>> import riskkit as rk
    >>> print(monthly_chain(rk.datasets.SimulatedMarket("2010-05-17", "2010-05-17").quotes()).expiry.date())
    2010-06-18
    """
    earliest = dates_of(rows, "date").max() + np.timedelta64(7, "D")
    for expiry in map(pd.Timestamp, np.unique(last_trading_day(dates_of(rows, "expiry")))):
        saturday = np.datetime64(third_friday(expiry.year, expiry.month)) + 1
        if expiry >= earliest and (not monthly or expiry == last_trading_day(saturday)):
            return Chain.from_quotes(rows, expiry)
    raise FitError(
        "No monthly expiry is a week or more away. For other expiries than third Fridays, pass monthly=False."
    )


# Users' checkpoints hold this fingerprint. Give it another value if, and only if, the numbers change.
@known_as("5d3d8233c93a195ccb8127bfaf27eebe")
def _day(rows: pd.DataFrame, rng: Seed, draws: int, monthly: bool) -> dict[str, Any]:
    chain = monthly_chain(rows, monthly)
    stack = fit_stack(chain, chain.cleaning.priced.price[None])
    row: dict[str, Any] = {
        "expiry": chain.expiry,
        "days": round(365 * chain.years),
        "spot": chain.spot,
        "rate": chain.rate,
    }
    row |= {name: values[0] for name, values in measures_of(chain, stack).items()}
    below, up_to = Figlewski(chain, stack).cdf(stack.quoted)
    row |= {
        "mass_below_quotes": below,
        "mass_above_quotes": 1 - up_to,
        "fallback": "; ".join(stack.departures(0)),
    }
    if draws:
        try:
            redrawn = redrawn_measures(chain, stack, draws, rng)
        except FitError:
            return row | {"draws": 0}
        fitted = ~np.isnan(redrawn["degree"])
        row |= {f"{name}_sd": redrawn[name][fitted].std() for name in _BANDED} | {"draws": fitted.sum()}
    return row


def foster_hart_panel(
    quotes: pd.DataFrame | str | Path,
    prices: pd.Series | None = None,
    *,
    draws: int = 0,
    monthly: bool = True,
    **options: Any,
) -> pd.DataFrame:
    """`figlewski_measures` on each day's `monthly_chain`, through `run_panel`, which takes the `options`.

    Where the quartic gives a negative density its degree is lowered, and where no GEV matches a tail at two
    points a Gumbel matches it at one; `fallback` says so. A day with no density at all has the outcome "failed".

    Parameters
    ----------
    prices
        Closes, for the `realised` log return to expiry. By default the panel's own spots; NaN where there is
        no close on the day of expiry or the three days before.
    draws
        Adds each measure's bootstrap standard deviation, such as `fh_sd`, and the number of `draws` fitted.

    Examples
    --------
    >>> import riskkit as rk
    >>> market = rk.datasets.SimulatedMarket("2008-10-01", "2008-10-17")
    >>> table = foster_hart_panel(market.quotes(["2008-10-01"]), market.prices, workers=1, progress=False)
    >>> print(table["realised"].iloc[0].round(3))
    -0.211
    """
    check_count(0, draws=draws)
    if prices is not None and not isinstance(getattr(prices, "index", None), pd.DatetimeIndex):
        raise InputError("prices must be a Series of closes by date. Use read_prices(path).")
    table = run_panel(quotes, partial(_day, draws=draws, monthly=monthly), **options)
    if "expiry" in table:
        closes = (table["spot"] if prices is None else prices).dropna().sort_index()
        known = table["expiry"].notna() & (table["expiry"] <= closes.index[-1])
        ends = closes.reindex(table["expiry"][known], method="ffill", tolerance=pd.Timedelta(days=3))
        table.insert(len(table.columns) - 1, "realised", np.log(ends.to_numpy() / table["spot"][known]))
    return table
