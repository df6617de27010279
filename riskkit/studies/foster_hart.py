"""Leiss and Nax's daily table: the option-implied Foster-Hart bound beside the other risk measures."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from riskkit._checks import Array, Seed, check_count, floats
from riskkit._numerics import solve_increasing
from riskkit.densities.figlewski import Figlewski, Stack, fit_stack, tail_quadrature
from riskkit.errors import FitError, InputError
from riskkit.options.chain import Chain
from riskkit.options.day import dates_of
from riskkit.readers.calendar import last_trading_day
from riskkit.readers.symbols import third_friday
from riskkit.studies.panel import run_panel

_TAIL = 0.05  # of the paper's VaR and ES; never above the left tail's own mass
_BANDED = ("fh", "fh_pinned", "var", "es", "volatility", "skewness", "kurtosis", "left_tail")


def _bounds(gains: Array, masses: Array) -> Array:
    """`riskkit.foster_hart` for each row."""
    gains = np.maximum(gains, -1 + 1e-15)
    mean = (gains * masses).sum(axis=1)
    bounds = floats(mean > 1e-13 * (np.abs(gains) * masses).sum(axis=1))
    rows = np.flatnonzero((bounds > 0) & ((np.log1p(gains) * masses).sum(axis=1) < 0))
    gains, masses = gains[rows], masses[rows]

    def decline(f: Array) -> tuple[Array, Array]:
        """Minus the growth per unit staked, and its slope."""
        staked = f[:, None] * gains
        growth = np.einsum("ij,ij->i", np.log1p(staked), masses)
        return -growth / f, (growth - np.einsum("ij,ij->i", staked / (1 + staked), masses)) / f**2

    start = np.minimum(2 * mean[rows] / (gains**2 * masses).sum(axis=1), 0.95)
    bounds[rows] = solve_increasing(decline, np.zeros(rows.size), np.ones(rows.size), start)
    return bounds


def _measures(chain: Chain, stack: Stack) -> dict[str, Array]:
    spot, forward, discount, years = chain._terms
    if np.isnan(spot):
        raise InputError(
            "These measures are of returns, and the quotes have no spot. Pass spot= to read_quotes."
        )
    prices, masses = stack.quadrature()
    mean = (prices * masses).sum(axis=1, keepdims=True)
    gap = prices - mean
    spread = gap * gap * masses
    second, third, fourth = spread.sum(axis=1), (spread * gap).sum(axis=1), (spread * gap * gap).sum(axis=1)
    left, dividends = stack.left, spot / discount - forward
    depth = np.maximum(np.log(left.t0 / -np.log1p(-_TAIL / left.boost - left.mass_beyond(left.end))), 0)
    worst, worst_masses = tail_quadrature(left, depth)
    return {
        "fh": _bounds((prices + dividends) / spot - 1, masses),
        "fh_pinned": _bounds((prices * forward / mean + dividends) / spot - 1, masses),
        "var": -np.log(left.price_at(depth)[:, 0] / spot) / years,
        "es": -(np.log(np.maximum(worst / spot, 1e-300)) * worst_masses).sum(axis=1) / _TAIL / years,
        "volatility": np.sqrt(second / years) / spot,
        "skewness": third / second**1.5,
        "kurtosis": fourth / second**2 - 3,
        "left_tail": left.xi[:, 0],
        "mean_error": mean[:, 0] / forward - 1,
        "degree": floats(stack.degree),
    }


def figlewski_measures(chain: Chain, draws: int = 0, rng: Seed = None) -> pd.DataFrame:
    """The paper's measures on Figlewski's density: one row for the quotes as they are, or one for each draw.

    The draws are those of `fit_density(chain, "figlewski").bootstrap(draws, rng)`, fitted all at once. A
    draw that gives no density is a row of NaN.

    Returns
    -------
    pandas.DataFrame
        `fh`, the Foster-Hart bound of the total return, and `fh_pinned`, the same with prices rescaled so that
        their mean is the forward; 95% `var` and `es` of the annualised log return (equation 7); annual
        `volatility` (8); `skewness` and excess `kurtosis` of the price (11); the GEV shape `left_tail`;
        `mean_error`, as a share of the forward; and the `degree` of the smile.

    Examples
    --------
    >>> import riskkit as rk
    >>> chain = rk.Chain.from_quotes(rk.datasets.simulated_chain("crisis", rng=0)[0])
    >>> figlewski_measures(chain, draws=500, rng=0).shape
    (500, 10)
    """
    check_count(0, draws=draws)
    stack = fit_stack(chain, chain._traded.price[None])
    return pd.DataFrame(_redrawn(chain, stack, draws, rng) if draws else _measures(chain, stack))


def _redrawn(chain: Chain, plain: Stack, draws: int, rng: Seed) -> dict[str, Array]:
    prices = chain._draw_prices(Figlewski(chain, plain)._smoothed_prices, draws, np.random.default_rng(rng))
    stack = fit_stack(chain, prices)
    return {
        name: np.where(stack.degree > 0, values, np.nan) for name, values in _measures(chain, stack).items()
    }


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


def _day(rows: pd.DataFrame, rng: Seed, draws: int, monthly: bool) -> dict[str, Any]:
    chain = monthly_chain(rows, monthly)
    stack = fit_stack(chain, chain._traded.price[None])
    row: dict[str, Any] = {
        "expiry": chain.expiry,
        "days": round(365 * chain.years),
        "spot": chain.spot,
        "rate": chain.rate,
    }
    row |= {name: values[0] for name, values in _measures(chain, stack).items()}
    below, up_to = Figlewski(chain, stack).cdf(stack.quoted)
    row |= {
        "mass_below_quotes": below,
        "mass_above_quotes": 1 - up_to,
        "fallback": "; ".join(stack.departures(0)),
    }
    if draws:
        try:
            redrawn = _redrawn(chain, stack, draws, rng)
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
