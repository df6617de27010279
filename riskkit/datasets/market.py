"""Simulated option markets whose true density is known."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from riskkit._calendar import as_timestamp, last_trading_day, third_friday
from riskkit._checks import Array, Seed, check_count, check_positive
from riskkit.datasets import bundled, model
from riskkit.densities.base import Density
from riskkit.densities.mixture import LognormalMixture
from riskkit.errors import InputError
from riskkit.options.terms import Terms

_VARIANCES = {"calm": 0.012, "crisis": 0.25, "event": 0.012}
_MOST_JITTER = 0.05  # a crash between two quotes; a number this large was meant in percent


def _listed(truth: Density, unit: float, strikes: int | None, reach: float) -> tuple[Array, float]:
    """Return the strikes, and the span in log price from the 0.1% quantile to the 99.9%.

    The strikes cover that span, and go on below it for `reach` times as far again.
    """
    edges = truth.grid.edges
    low, high = np.interp([0.001, 0.999], np.maximum.accumulate(truth.cdf(edges)), edges)
    step = unit * next((step for step in (5, 10, 25) if high - low <= 110 * step * unit), 50)
    lowest = low * (low / high) ** reach
    listed = step * np.arange(max(math.ceil(lowest / step), 1), math.floor(high / step) + 1)
    if strikes is not None and strikes < listed.size:
        listed = listed[np.round(np.linspace(0, listed.size - 1, strikes + 2)[1:-1]).astype(int)]
    return np.unique(listed), float(np.log(high / low))


def _quote(
    truth: Density,
    rng: np.random.Generator,
    *,
    strikes: int | None = None,
    spread: float = 1.0,
    jitter: float = 0.0,
    tick_bids: bool = False,
) -> dict[str, Any]:
    """Quote calls and puts as a dealer in index options would. The arguments are those of `simulated_chain`.

    The true price lies inside each spread but seldom at its middle, and bids and asks are rounded outward.
    """
    unit = 10.0 ** math.floor(math.log10(truth.spot) + 0.5) / 1000  # 1 for an index from 316 to 3,162
    listed, span = _listed(truth, unit, strikes, reach=float(tick_bids))
    strike, sign = np.repeat(listed, 2), np.tile([1.0, -1.0], listed.size)

    # A price scales with the index and the strike together, so one density serves for every moment.
    moved = np.exp(rng.normal(0, jitter, strike.size)) if jitter else 1.0
    value = np.maximum(moved * truth.prices(strike / moved, sign), 0)

    half = spread * unit * (0.04 + 0.1 * np.sqrt(value / unit))
    centre = value + half * rng.uniform(-0.5, 0.5, value.size)
    tick = unit * np.where(value < 3 * unit, 0.05, 0.1)
    bid = np.maximum(np.floor((centre - half) / tick), 1 if tick_bids else 0)  # in ticks
    ask = np.maximum(np.ceil((centre + half) / tick), 2 if tick_bids else 0)
    interest = 3000 * np.exp(-np.abs(np.log(strike / truth.forward)) / span * 6)
    return {
        "strike": strike,
        "kind": np.where(sign > 0, "call", "put"),
        "bid": np.round(bid * tick, 8),
        "ask": np.round(ask * tick, 8),
        "spot": np.full(value.size, truth.spot),
        "open_interest": np.round(interest * rng.lognormal(0, 0.7, value.size)),
    }


def simulated_chain(
    market: str = "calm",
    days: int = 30,
    *,
    strikes: int | None = None,
    spread: float = 1.0,
    jitter: float = 0.0,
    tick_bids: bool = False,
    rng: Seed = None,
) -> tuple[pd.DataFrame, Density]:
    """Simulate one expiry's quotes on an index at 1,000, and return them with the true density.

    Parameters
    ----------
    market
        "calm", "crisis", "lognormal" (20% volatility), or "event": a calm market that awaits news worth
        -12% (probability 0.4) or +8%.
    strikes, spread
        Thin the strikes to this many, and multiply the bid-ask spreads.
    jitter
        Take each quote at a moment of its own, when the index is off by a normal error with this standard
        deviation: 0.0005 is about two minutes' move. With `spread=0.2`, most spreads near the money then
        miss the true price, as in a snapshot from a free website.
    tick_bids
        List strikes far below the 0.1% quantile, and bid at least one tick for every option, however worthless.

    Examples
    --------
    >>> quotes, truth = simulated_chain("crisis", days=30, rng=0)
    >>> round(truth.mean() / truth.forward, 6)
    1.0
    """
    if market not in (*_VARIANCES, "lognormal"):
        raise InputError(f"market must be one of {', '.join(_VARIANCES)} or lognormal, not {market!r}.")
    check_count(days=days, strikes=1 if strikes is None else strikes)
    check_positive(spread=spread)
    if not 0 <= jitter < _MOST_JITTER:
        raise InputError(
            f"jitter must be at least 0 and under {_MOST_JITTER}, not {jitter!r}. For 0.05%, pass 0.0005."
        )
    terms = Terms.from_carry(1000.0, days / 365, 0.03, 0.02)
    truth: Density
    if market == "lognormal":
        truth = LognormalMixture(terms, "simulated truth", 1.0, terms.forward, 0.2 * math.sqrt(terms.years))
    else:
        truth = model.true_density(terms, _VARIANCES[market], 0.12 * (market == "event"))
    week = pd.date_range("2001-01-08", periods=5)
    date = next(day for day in week if (day + pd.Timedelta(days=days)).day_of_week < 5)
    columns = _quote(
        truth, np.random.default_rng(rng), strikes=strikes, spread=spread, jitter=jitter, tick_bids=tick_bids
    )
    return pd.DataFrame(
        {"date": date, "expiry": date + pd.Timedelta(days=days), **columns, "root": "SIMULATED", "rate": 0.03}
    ), truth


class SimulatedMarket:
    """Simulated S&P 500 options on the real path of the index, between two dates from 1951 to 2018.

    Each day's variance is filtered from the index's past returns. The quotes of a day and expiry depend
    on `rng` alone, not on which other days are asked for.

    Parameters
    ----------
    rate, dividend_yield
        By default the rate is the month's Treasury bill rate, but at least 0.05%.

    Attributes
    ----------
    prices, vix : pandas.Series
        The index, and the market's own true 30-day VIX in points.

    Examples
    --------
    >>> market = SimulatedMarket("2008-10-01", "2008-10-31")
    >>> truth = market.density("2008-10-10", "2008-11-21")
    >>> bool(truth.physical(3).mean() > truth.mean())
    True
    """

    def __init__(
        self,
        start: object,
        end: object,
        *,
        rate: float | None = None,
        dividend_yield: float = 0.02,
        rng: Seed = 0,
    ) -> None:
        index = bundled.sp500()
        days = slice(as_timestamp(start, "start"), as_timestamp(end, "end"))
        self.prices = index[days]
        if self.prices.empty or not (days.start.year >= 1951 and days.stop.year <= 2018):
            raise InputError("The simulated market needs a span of trading days between 1951 and 2018.")
        returns = np.log(index).diff()
        shocks = 252 * returns**2 * np.where(returns < 0, 1.4, 0.6)  # falls raise the variance more
        self._variance = (0.003 + 0.85 * shocks.ewm(alpha=0.07).mean())[days]
        bills = bundled.bill_rate().reindex(self.prices.index, method="ffill").clip(lower=0.0005)
        self._rate = bills if rate is None else pd.Series(rate, self.prices.index)
        self._yield, self._seed = dividend_yield, int(np.random.default_rng(rng).integers(2**62))
        self.vix = pd.Series(
            100 * model.model_free_vol(self._variance.to_numpy(), 30 / 365), self.prices.index, name="close"
        )

    def density(self, date: object, expiry: object) -> Density:
        """The true risk-neutral density. Its `physical(aversion)` is that of an investor with power utility."""
        day, end = as_timestamp(date, "date"), as_timestamp(expiry, "expiry")
        if day not in self.prices.index or end <= day:
            raise InputError(
                f"{day:%Y-%m-%d} must be one of the market's trading days, and before the expiry."
            )
        terms = Terms.from_carry(self.prices[day], (end - day).days / 365, self._rate[day], self._yield)
        return model.true_density(terms, self._variance[day])

    def outcomes(
        self, date: object, expiry: object, aversion: float, size: int = 1, rng: Seed = None
    ) -> Array:
        """Draw prices at expiry from the physical density of an investor with this relative risk aversion."""
        return self.density(date, expiry).physical(aversion).ppf(np.random.default_rng(rng).random(size))

    def quotes(
        self, dates: Iterable[object] | None = None, *, monthly: int = 3, quarterly: int = 2
    ) -> pd.DataFrame:
        """The quotes of the next `monthly` third Fridays and `quarterly` later ones, on `dates` or every day."""
        check_count(monthly=monthly)
        check_count(0, quarterly=quarterly)
        parts = []
        for day in self.prices.index if dates is None else [as_timestamp(date, "date") for date in dates]:
            months = range(day.month - 1, day.month + monthly + 3 * quarterly)
            saturdays = (
                np.array([third_friday(day.year + m // 12, m % 12 + 1) for m in months], "datetime64[D]") + 1
            )
            ahead = [expiry for expiry in map(pd.Timestamp, last_trading_day(saturdays)) if expiry > day]
            for expiry in ahead[:monthly] + [e for e in ahead[monthly:] if e.month % 3 == 0][:quarterly]:
                rng = np.random.default_rng([self._seed, day.toordinal(), expiry.toordinal()])
                columns = _quote(self.density(day, expiry), rng)
                size = columns["strike"].size
                when = {
                    "date": np.full(size, day.as_unit("us").to_datetime64()),
                    "expiry": np.full(size, expiry.to_datetime64()),
                }
                parts.append(when | columns | {"rate": np.full(size, self._rate[day])})
        if not parts:
            raise InputError("dates is empty. Give trading days from market.prices.index.")
        table = pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
        table.insert(len(table.columns) - 1, "root", "SIMULATED")
        return table.assign(dividend_yield=self._yield)
