"""One expiry's quotes on one day, cleaned and ready for an estimator."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from riskkit._checks import Array, check_level
from riskkit.errors import DataWarning, InputError, warn
from riskkit.options.american import without_early_exercise
from riskkit.options.arbitrage import arbitrage_at_mids
from riskkit.options.black import invert
from riskkit.options.bounds import Bounds, bounds_of
from riskkit.options.checks import check_bounds
from riskkit.options.cleaning import Cleaning, Unpriced, judge
from riskkit.options.contracts import Dividends, Exercise
from riskkit.options.day import Day, Series, choose
from riskkit.options.forward import Market
from riskkit.options.lattice import Carry
from riskkit.options.quotes import Quotes, Reason
from riskkit.options.terms import FuturesTerms, Terms


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Chain:
    """The usable out-of-the-money quotes of one expiry, with its forward and discount factor.

    Make one with `Chain.from_quotes`.

    Attributes
    ----------
    date, expiry : pandas.Timestamp
        A Saturday expiry is the trading day before, unless the market trades at weekends.
    spot, forward, discount, years : float
        `years` counts calendar days / 365, or hours where the quotes have times. `spot` is NaN if the quotes
        have none; for options on `futures` it is the forward.
    notes : tuple of str
        Where the rate and the forward came from, which root was taken, and whatever else was assumed.
    """

    date: pd.Timestamp
    expiry: pd.Timestamp
    root: str | None
    spot: float
    forward: float
    discount: float
    years: float
    futures: bool = False
    notes: tuple[str, ...]
    cleaning: Cleaning

    @classmethod
    def from_quotes(
        cls,
        quotes: pd.DataFrame,
        expiry: object = None,
        *,
        date: object = None,
        root: str | None = None,
        rate: float | None = None,
        spot: float | None = None,
        dividend_yield: float | None = None,
        exercise: Exercise | None = None,
        dividends: Dividends | None = None,
        futures: bool | None = None,
    ) -> "Chain":
        """Select and clean one expiry of a quotes table.

        Parameters
        ----------
        expiry, date
            Needed where the table has several.
        root
            Where two series share an expiry they are never mixed. The default is the shortest name, which
            is the standard contract: SPX before SPXW, unless it has under a tenth of the other's rows.
        rate, spot, dividend_yield
            Decimals, continuously compounded. They take precedence over the table's columns, and a rate
            from either over the one that put-call parity implies. The forward comes from parity; a chain
            of calls only, or puts only, needs all three instead.
        exercise
            "american" takes the value of early exercise off each quote, so that `quotes` are European. By
            default that is done where the quotes show it to be needed, and `notes` says so.
        dividends
            Cash dividends for each share, by ex-date. What they leave unexplained of the forward is a
            yield, such as the cost of borrowing the stock. By default both are read from the quotes.
        futures
            The options are on a future, or on VIX. Returns are then the future's own, with no carry.

        The chain checks itself against all of this; docs/markets.md lists the checks.

        Examples
        --------
        >>> import riskkit as rk
        >>> quotes, _ = rk.datasets.simulated_chain("calm", days=30, rng=0)
        >>> chain = Chain.from_quotes(quotes)
        >>> len(chain.quotes) + len(chain.dropped) == len(quotes)
        True
        """
        day = Day(
            quotes,
            date,
            root,
            rate=rate,
            spot=spot,
            dividend_yield=dividend_yield,
            exercise=exercise,
            dividends=dividends,
            futures=futures,
        )
        return chain_of(day, choose(day.expiries, expiry, "expiry"), cls)

    def __repr__(self) -> str:
        name = f"{self.root} " if self.root else ""
        return (
            f"<Chain {name}{self.date:%Y-%m-%d} to {self.expiry:%Y-%m-%d}: forward {self.forward:.6g}, "
            f"{self.used.row.size} quotes>"
        )

    @property
    def rate(self) -> float:
        """The continuously compounded interest rate behind `discount`."""
        return float(-np.log(self.discount) / self.years)

    @property
    def terms(self) -> Terms:
        """The spot, forward, discount and years together, as a `Density` takes them."""
        kind = FuturesTerms if self.futures else Terms
        return kind(spot=self.spot, forward=self.forward, discount=self.discount, years=self.years)

    @cached_property
    def used(self) -> Quotes:
        """`quotes` as plain arrays, with `sign` (+1 for a call) in place of `kind`. Faster, inside a fit."""
        return self.cleaning.priced.take(self.cleaning.reasons == Reason.KEPT.value)

    @property
    def quotes(self) -> pd.DataFrame:
        """The quotes that estimators fit, with `strike, kind, bid, ask, price` (the mid), `vol, open_interest`."""
        used = self.used
        kind = np.where(used.sign > 0, "call", "put")
        rest = {name: getattr(used, name) for name in ("bid", "ask", "price", "vol", "open_interest")}
        return pd.DataFrame(
            {"strike": used.strike, "kind": kind, **rest}, self.cleaning.table.index[used.row]
        )

    @property
    def dropped(self) -> pd.DataFrame:
        """Each row of this expiry that is not in `quotes`, as it was given, with its `reason`."""
        return self.cleaning.dropped()

    @property
    def arbitrage(self) -> pd.DataFrame:
        """Static arbitrage among the mid prices, with the `strike`, the `spread` traded, and its sure `profit`.

        Most of it lies within the bid-ask spreads and stays in the fit. The rest is also in `dropped`.
        """
        tested = [Reason.KEPT, Reason.VERTICAL_SPREAD_ARBITRAGE, Reason.BUTTERFLY_ARBITRAGE]
        quotes = self.cleaning.priced.take(np.isin(self.cleaning.reasons, tested))
        return arbitrage_at_mids(quotes, self.forward, self.discount)

    def bounds(self, level: float) -> Bounds:
        """The least and the greatest VaR and ES of any distribution that prices `quotes` inside their spreads.

        They are those of the total return, and assume only that its mean is the forward and that no price is
        negative. Where the strikes stop short of the tail they are wide, and that is the answer. If no
        distribution fits all the quotes, the fewest half-spreads of them are `left_out`.

        Examples
        --------
        >>> import riskkit as rk
        >>> quotes, truth = rk.datasets.simulated_chain("crisis", days=30, rng=0)
        >>> low, high = Chain.from_quotes(quotes).bounds(0.99).var
        >>> low < rk.value_at_risk(truth.returns(), 0.99) < high
        True
        """
        return bounds_of(self.used, self.terms, check_level(level))

    def with_prices(self, prices: Array) -> "Chain":
        """A copy with other prices for `cleaning.priced`, and the same forward and choice of quotes."""
        return repriced(self, prices, self.cleaning.priced.implied_vols(self.terms, prices))


def repriced(chain: Chain, prices: Array, vols: Array) -> Chain:
    """`chain.with_prices`, where the implied volatilities are already known."""
    priced = chain.cleaning.priced._replace(price=prices, vol=vols)
    return replace(chain, cleaning=replace(chain.cleaning, priced=priced))


def _check_usable(series: Series) -> None:
    if not series.priced.row.size:
        counts = {reason: series.count(reason) for reason in Reason if reason != Reason.ANOTHER_ROOT}
        tally = ", ".join(f"{count} {reason.words}" for reason, count in counts.items() if count)
        raise InputError(
            f"The chain of {pd.Timestamp(series.expiry):%Y-%m-%d} has no usable quote ({tally}). "
            "Choose another expiry."
        )


def _notes_on_rows(series: Series) -> list[str]:
    """Tell of the rows that were set aside wholesale."""
    notes = []
    if series.count(Reason.ANOTHER_ROOT):
        notes.append(f"root {series.root}; pass root= for another")
    if stale := series.count(Reason.LEFT_FROM_BEFORE_A_SPLIT):
        guess = "; without spot= the lower price is taken as the present one" * math.isnan(series.spot)
        notes.append(f"{stale} quotes are left from before a split{guess}")
    if series.count(Reason.DUPLICATE) > series.priced.row.size / 2:
        warn(
            DataWarning,
            "Most contracts are quoted twice; the first quote is used. Add a root column, or keep one snapshot.",
        )
    return notes


class _Expiry(NamedTuple):
    """A chain in the making: its series is picked and its forward found, but no quote is judged yet."""

    series: Series
    terms: Terms
    notes: list[str]


def _as_european(series: Series, carry: Carry) -> Series:
    priced, mute = without_early_exercise(series.priced, carry)
    unpriced = Unpriced(
        rows=np.concatenate([series.unpriced.rows, priced.row[mute]]),
        reasons=np.concatenate([series.unpriced.reasons, np.full(mute.sum(), Reason.WORTH_EXERCISING_NOW)]),
    )
    return series._replace(priced=priced.take(~mute), unpriced=unpriced)


def _prepare(day: Day, market: Market, expiry: Any) -> _Expiry:
    series = day.series(expiry)
    _check_usable(series)

    terms, notes, carry = market.pricing(series)
    check_bounds(series.priced, terms)
    if carry is not None:
        series = _as_european(series, carry)
        _check_usable(series)
    return _Expiry(series=series, terms=terms, notes=notes + _notes_on_rows(series))


def _implied_vols(expiries: list[_Expiry]) -> list[Array]:
    """Those of all the expiries in one call, which costs little more than those of one."""
    priced = [expiry.series.priced for expiry in expiries]
    sizes = [quotes.row.size for quotes in priced]
    _, forward, discount, years = np.repeat([expiry.terms for expiry in expiries], sizes, axis=0).T
    price, strike, sign = np.concatenate([(q.price, q.strike, q.sign) for q in priced], axis=1)
    vols = invert(price, forward, strike, years, sign, discount)
    return [vols[end - size : end] for size, end in zip(sizes, itertools.accumulate(sizes), strict=True)]


def _finish(kind: type[Chain], day: Day, expiry: _Expiry, vols: Array) -> Chain:
    series, terms = expiry.series, expiry.terms
    priced = series.priced._replace(vol=vols)
    cleaning = Cleaning(
        table=day.table,
        priced=priced,
        reasons=judge(priced, terms),
        bids=priced.bid if priced.has_spreads else priced.price,
        unpriced=series.unpriced,
    )
    return kind(
        date=pd.Timestamp(day.date),
        expiry=pd.Timestamp(series.expiry),
        root=series.root,
        spot=terms.spot,
        forward=terms.forward,
        discount=terms.discount,
        years=terms.years,
        futures=bool(series.contracts.futures),
        notes=tuple(expiry.notes),
        cleaning=cleaning,
    )


def chain_of(day: Day, expiry: Any, kind: type[Chain] = Chain) -> Chain:
    """From a day's table to one chain: pick the series, find its forward, then judge each quote."""
    prepared = _prepare(day, Market(day), expiry)
    return _finish(kind, day, prepared, *_implied_vols([prepared]))


def chains(
    quotes: pd.DataFrame,
    *,
    date: object = None,
    root: str | None = None,
    rate: float | None = None,
    spot: float | None = None,
    dividend_yield: float | None = None,
    exercise: Exercise | None = None,
    dividends: Dividends | None = None,
    futures: bool | None = None,
) -> tuple[list[Chain], dict[pd.Timestamp, str]]:
    """Build the chain of every expiry of one day. The arguments are those of `Chain.from_quotes`.

    Returns
    -------
    The chains, nearest first, and for each expiry that gives none, the reason.

    Examples
    --------
    >>> import riskkit as rk
    >>> built, failed = chains(rk.datasets.SimulatedMarket("2010-05-27", "2010-05-27").quotes())
    >>> len(built), failed
    (5, {})
    """
    day = Day(
        quotes,
        date,
        root,
        rate=rate,
        spot=spot,
        dividend_yield=dividend_yield,
        exercise=exercise,
        dividends=dividends,
        futures=futures,
    )
    market, prepared, failed = Market(day), [], {}
    for expiry in day.expiries:
        try:
            prepared.append(_prepare(day, market, expiry))
        except InputError as error:
            failed[pd.Timestamp(expiry)] = str(error)
    vols = _implied_vols(prepared) if prepared else []
    return [_finish(Chain, day, *both) for both in zip(prepared, vols, strict=True)], failed
