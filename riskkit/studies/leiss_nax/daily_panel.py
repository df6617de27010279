"""Leiss and Nax's daily table: the measures of each day's monthly expiry, and the return that followed."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from riskkit._calendar import last_trading_day, third_friday
from riskkit._checks import Seed, check_count, check_rate
from riskkit.densities.diagnostics import BAD_MEAN_ERROR
from riskkit.densities.figlewski import Figlewski, fit_stack
from riskkit.errors import DataWarning, FitError, InputError, warn
from riskkit.options.chain import Chain
from riskkit.options.day import dates_of
from riskkit.studies.leiss_nax.risk_measures import measures_of, redrawn_measures
from riskkit.studies.panel.fingerprint import known_as
from riskkit.studies.panel.run import run_panel

_BANDED = ("fh", "fh_pinned", "var", "es", "volatility", "skewness", "kurtosis", "left_tail")
_WEEK = 7  # days: the paper's shortest time to expiry
_OLDEST_RATE = pd.Timedelta(days=31)  # so that a monthly series will do


def _monthly_expiry(day: pd.Timestamp) -> pd.Timestamp:
    """The third Friday of that day's month, or the day before if it is Good Friday."""
    saturday = np.datetime64(third_friday(day.year, day.month)) + 1
    return pd.Timestamp(last_trading_day(saturday)[()])


def monthly_chain(rows: pd.DataFrame, monthly: bool = True) -> Chain:
    """The chain of one day's nearest third-Friday expiry, or of any expiry, that is at least a week away.

    Examples
    --------
    >>> import riskkit as rk
    >>> print(monthly_chain(rk.datasets.SimulatedMarket("2010-05-17", "2010-05-17").quotes()).expiry.date())
    2010-06-18
    """
    earliest = dates_of(rows, "date").max() + np.timedelta64(_WEEK, "D")
    for expiry in map(pd.Timestamp, np.unique(last_trading_day(dates_of(rows, "expiry")))):
        if expiry >= earliest and (not monthly or expiry == _monthly_expiry(expiry)):
            return Chain.from_quotes(rows, expiry)
    raise FitError(
        "No monthly expiry is a week or more away. For other expiries than third Fridays, pass monthly=False."
    )


# Users' checkpoints hold this fingerprint. Give it another value if, and only if, the numbers change.
@known_as("5d3d8233c93a195ccb8127bfaf27eebe")
def _day(rows: pd.DataFrame, rng: Seed, draws: int, monthly: bool) -> dict[str, Any]:
    chain = monthly_chain(rows, monthly)
    stack = fit_stack(chain)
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


def _spot(rows: pd.DataFrame) -> float:
    """The spot of a day that is not fitted. On the day of an expiry it may be the only close that we have."""
    spots = rows["spot"][rows["spot"] > 0] if "spot" in rows else ()
    return float(np.median(spots)) if len(spots) else np.nan


@known_as("leiss-nax day with the paper's choices, 1")
def _chosen_day(
    rows: pd.DataFrame, rng: Seed, draws: int, monthly: bool, roll: bool, rate: pd.Series | float | None
) -> dict[str, Any]:
    """`_day` at another rate. A day that is dropped is not fitted, and gives only its expiry and spot."""
    date = pd.Timestamp(dates_of(rows, "date").max())
    if not roll:
        # The monthly expiry comes from the calendar, since a file may stop listing it in its last days.
        expiries = (
            [_monthly_expiry(date)] if monthly else np.unique(last_trading_day(dates_of(rows, "expiry")))
        )
        for expiry in map(pd.Timestamp, expiries):
            if 0 <= (expiry - date).days < _WEEK:
                return {"expiry": expiry, "days": (expiry - date).days, "spot": _spot(rows)}
    if isinstance(rate, pd.Series):
        recent = rate.loc[date - _OLDEST_RATE : date]
        if recent.empty:
            warn(
                DataWarning, "rate= does not cover this day, so the rate is that of the quotes or of parity."
            )
        rate = None if recent.empty else float(recent.iloc[-1])
    return _day(rows if rate is None else rows.assign(rate=rate), rng, draws, monthly)


def _checked_rate(rate: pd.Series | float | None) -> pd.Series | float | None:
    if isinstance(rate, pd.Series) and isinstance(rate.index, pd.DatetimeIndex):
        known = rate.dropna().astype(float).sort_index().tz_localize(None)
        check_rate(known, "rate")
        return known.set_axis(pd.DatetimeIndex(known.index).normalize())
    if rate is None:
        return None
    if not isinstance(rate, int | float) or np.isnan(rate):
        raise InputError("rate must be one number, or a Series of rates by date, such as 0.03 for 3%.")
    check_rate(rate, "rate")
    return float(rate)


def _judge(table: pd.DataFrame) -> None:
    """Take "ok" from the days that do not deserve it. Done here, it reaches those read from a checkpoint too."""
    if "mean_error" in table:
        fitted = table["outcome"] == "ok"
        no_tail = fitted & table["fallback"].str.contains("Gumbel", na=False)
        missed = fitted & (table["mean_error"].abs() > BAD_MEAN_ERROR)
        table.loc[no_tail | missed, "outcome"] = "misfit"
        table.loc[no_tail, "reason"] = "No GEV shape within the bounds matches a tail."
        table.loc[missed, "reason"] = f"The mean misses the forward by over {BAD_MEAN_ERROR:.0%}."
    if "days" in table:
        table.loc[table["days"] < _WEEK, ["outcome", "reason"]] = [
            "last week",
            "The expiry is under a week away.",
        ]


def foster_hart_panel(
    quotes: pd.DataFrame | str | Path,
    prices: pd.Series | None = None,
    *,
    draws: int = 0,
    monthly: bool = True,
    roll: bool = True,
    rate: pd.Series | float | None = None,
    **options: Any,
) -> pd.DataFrame:
    """`figlewski_measures` on each day's `monthly_chain`, through `run_panel`, which takes the `options`.

    For the paper's sample and rate, pass `roll=False` and the three-month Treasury bill's `rate`.

    Parameters
    ----------
    prices
        Closes, for the `realised` log return from the day's spot to expiry. By default the panel's own spots;
        NaN where there is no close on the day of expiry or the three days before.
    draws
        Adds each measure's bootstrap standard deviation, such as `fh_sd`, and the number of `draws` fitted.
    roll
        In the last week before an expiry, take the next one. If False, drop those days, as the paper does.
    rate
        A decimal, or a Series of them by date, in place of the quotes' rate or parity's. A day takes the latest
        value of the last 31 days. Without one it keeps its own rate, and says so in `warnings`.

    Returns
    -------
    pandas.DataFrame
        A row for every day. Its `outcome` is "ok", or else, with a `reason`: "last week"; "failed", where there
        is no density; or "misfit", where the mean misses the forward by over 1% or no GEV shape within the
        bounds matches a tail. A misfit keeps its numbers, for which a Gumbel tail stands in. `fallback` names
        such tails, and a smile whose degree was lowered because the quartic gave a negative density.

    Examples
    --------
    >>> import riskkit as rk
    >>> market = rk.datasets.SimulatedMarket("2008-10-01", "2008-10-17")
    >>> quotes = market.quotes(["2008-10-01", "2008-10-13"])
    >>> table = foster_hart_panel(quotes, market.prices, roll=False, rate=0.01, workers=1, progress=False)
    >>> print(table["outcome"].tolist(), table["realised"].iloc[0].round(3))
    ['ok', 'last week'] -0.211
    """
    check_count(0, draws=draws)
    if prices is not None and not isinstance(getattr(prices, "index", None), pd.DatetimeIndex):
        raise InputError("prices must be a Series of closes by date. Use read_prices(path).")
    day = partial(_day, draws=draws, monthly=monthly)  # the function that released checkpoints know
    if not roll or rate is not None:
        day = partial(_chosen_day, draws=draws, monthly=monthly, roll=roll, rate=_checked_rate(rate))
    table = run_panel(quotes, day, **options)
    _judge(table)
    if "spot" in table:
        closes = (table["spot"] if prices is None else prices).dropna().sort_index()
        known = table["expiry"].notna() & (table["expiry"] <= closes.index.max())
        ends = closes.reindex(table["expiry"][known], method="ffill", tolerance=pd.Timedelta(days=3))
        table.insert(len(table.columns) - 1, "realised", np.log(ends.to_numpy() / table["spot"][known]))
    return table
