"""One expiry's quotes on one day, cleaned and ready for an estimator."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskkit._checks import Array, floats
from riskkit.errors import DataWarning, InputError, warn
from riskkit.options.black import invert
from riskkit.options.cleaning import Quotes, Reason, butterfly_excess, tradable_arbitrage
from riskkit.options.day import Day, choose
from riskkit.options.terms import Terms


def _words(reason: int) -> str:
    return Reason(reason).name.lower().replace("_", " ")


@dataclass(frozen=True, eq=False, repr=False)
class Chain:
    """The usable out-of-the-money quotes of one expiry, with its forward and discount factor.

    Attributes
    ----------
    date, expiry : pandas.Timestamp
        A Saturday expiry is the trading day before.
    spot, forward, discount, years : float
        `years` counts calendar days / 365. `spot` is NaN if the quotes have none.
    notes : tuple of str
        Where the rate and the forward came from, and which root was taken.
    """

    date: pd.Timestamp
    expiry: pd.Timestamp
    root: str | None
    spot: float
    forward: float
    discount: float
    years: float
    notes: tuple[str, ...]
    _table: pd.DataFrame = field(repr=False)  # the day's rows, as given
    _traded: Quotes  # every quote that has a price
    _bids: Array  # of those, or their prices; the bootstrap leaves these alone
    _status: NDArray[np.int_]  # a Reason for each of those
    _unpriced: tuple[NDArray[np.intp], NDArray[np.int_]]  # the other rows, and their reasons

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

        Examples
        --------
        >>> import riskkit as rk
        >>> quotes, _ = rk.datasets.simulated_chain("calm", days=30, rng=0)
        >>> chain = Chain.from_quotes(quotes)
        >>> len(chain.quotes) + len(chain.dropped) == len(quotes)
        True
        """
        day = Day(quotes, date, root, rate=rate, spot=spot, dividend_yield=dividend_yield)
        return cls._build(day, choose(day.expiries, expiry, "expiry"))

    @classmethod
    def _build(cls, day: Day, expiry: Any) -> "Chain":
        years, when = day.years(expiry), pd.Timestamp(expiry)
        if years <= 0:
            raise InputError(
                f"The chain of {when:%Y-%m-%d} has expired, so it has no density. Choose a later expiry."
            )
        screened, reasons, foreign, root = day.series(expiry)
        quotes = screened.take(reasons == Reason.KEPT)
        if not quotes.row.size:
            counts = ", ".join(
                f"{n} {_words(r)}" for r, n in zip(*np.unique(reasons, return_counts=True), strict=True)
            )
            raise InputError(
                f"The chain of {when:%Y-%m-%d} has no usable quote ({counts}). Choose another expiry."
            )
        terms, notes = day.terms(quotes, years)
        if foreign.size:
            notes.append(f"root {root}; pass root= for another")
        if (reasons == Reason.DUPLICATE).sum() > quotes.row.size / 2:
            warn(
                DataWarning,
                "Most contracts are quoted twice; the first quote is used. Add a root column, or keep one snapshot.",
            )
        _, forward, discount, _ = terms
        quotes = quotes._replace(
            vol=invert(quotes.price, forward, quotes.strike, years, quotes.sign, discount)
        )
        too_dear = quotes.price >= discount * np.where(quotes.sign > 0, forward, quotes.strike)
        bounds = np.where(too_dear, Reason.ABOVE_THE_UPPER_BOUND, Reason.NOT_ABOVE_INTRINSIC_VALUE)
        status = np.where(quotes.vol > 0, Reason.KEPT, bounds)
        # A forward that parity puts on a strike must not fall on either side of it by rounding.
        low = quotes.strike < forward * (1 - 1e-10)
        outside = low == (quotes.sign < 0)
        for side in (low, ~low):  # options in the money serve only on a side that has no others
            if (side & outside & (status == Reason.KEPT)).any():
                status[side & ~outside & (status == Reason.KEPT)] = Reason.IN_THE_MONEY
        # Such an option stands for its twin through parity, and like the twin it needs a bid to be of use.
        worthless = quotes.bid <= discount * quotes.sign * (forward - quotes.strike)
        status[worthless & (status == Reason.KEPT)] = Reason.NOT_ABOVE_INTRINSIC_VALUE
        kept = status == Reason.KEPT
        status[kept] = tradable_arbitrage(quotes.take(kept), forward, discount)
        bids = quotes.bid if quotes.has_spreads else quotes.price
        rows = np.r_[foreign, screened.row[reasons > 0]]
        unpriced = rows, np.r_[np.full(foreign.size, Reason.ANOTHER_ROOT), reasons[reasons > 0]]
        return cls(
            pd.Timestamp(day.date),
            when,
            root,
            *terms,
            tuple(notes),
            day.table,
            quotes,
            bids,
            status,
            unpriced,
        )

    def __repr__(self) -> str:
        name = f"{self.root} " if self.root else ""
        return (
            f"<Chain {name}{self.date:%Y-%m-%d} to {self.expiry:%Y-%m-%d}: forward {self.forward:.6g}, "
            f"{self._used.row.size} quotes>"
        )

    @property
    def rate(self) -> float:
        """The continuously compounded interest rate behind `discount`."""
        return float(-np.log(self.discount) / self.years)

    @property
    def _terms(self) -> Terms:
        return Terms(self.spot, self.forward, self.discount, self.years)

    @cached_property
    def _used(self) -> Quotes:
        return self._traded.take(self._status == Reason.KEPT)

    @property
    def quotes(self) -> pd.DataFrame:
        """The quotes that estimators fit: `strike, kind, bid, ask, price` (the mid), `vol, open_interest`."""
        used = self._used
        kind = np.where(used.sign > 0, "call", "put")
        rest = {name: getattr(used, name) for name in ("bid", "ask", "price", "vol", "open_interest")}
        return pd.DataFrame({"strike": used.strike, "kind": kind, **rest}, self._table.index[used.row])

    @property
    def dropped(self) -> pd.DataFrame:
        """Each row of this expiry that is not in `quotes`, as it was given, with its `reason`."""
        left_out = self._status != Reason.KEPT
        rows = np.r_[self._unpriced[0], self._traded.row[left_out]]
        reasons = np.r_[self._unpriced[1], self._status[left_out]]
        order = np.argsort(rows)
        return self._table.iloc[rows[order]].assign(reason=[_words(reason) for reason in reasons[order]])

    @property
    def arbitrage(self) -> pd.DataFrame:
        """Static arbitrage among the mid prices: the `strike`, the `spread` traded, and its sure `profit`.

        Most of it lies within the bid-ask spreads and stays in the fit. The rest is also in `dropped`.
        """
        quotes = self._traded.take((self._status == Reason.KEPT) | (self._status > Reason.IN_THE_MONEY))
        strike = quotes.strike
        call = quotes.price + (quotes.sign < 0) * self.discount * (self.forward - strike)
        vertical = np.maximum(np.diff(call), -np.diff(call) - self.discount * np.diff(strike))
        found = pd.DataFrame(
            {
                "strike": np.r_[strike[1:], strike[1:-1]],
                "spread": ["vertical"] * strike[1:].size + ["butterfly"] * strike[1:-1].size,
                "profit": np.r_[vertical, butterfly_excess(strike, call, call)],
            }
        )
        return found[found["profit"] > 1e-9 * self.forward].sort_values(
            "strike", kind="stable", ignore_index=True
        )

    def _draw_prices(
        self, model: Callable[[Array, Array], Array], draws: int, rng: np.random.Generator
    ) -> Array:
        """Perturb the prices of `_traded`, one row per draw, keeping them above their intrinsic values."""
        quotes = self._traded
        intrinsic = self.discount * np.maximum(quotes.sign * (self.forward - quotes.strike), 0)
        uniform = rng.random((draws, quotes.row.size))
        if quotes.has_spreads:
            low = np.maximum(quotes.bid, intrinsic)
            prices = low + uniform * (quotes.ask - low)
        else:
            fitted = model(quotes.strike, quotes.sign)
            prices = fitted + np.sign(uniform - 0.5) * (quotes.price - fitted)
        ceiling = self.discount * np.where(quotes.sign > 0, self.forward, quotes.strike)
        return floats(
            np.where(
                (prices > intrinsic * (1 + 1e-12)) & (prices < ceiling) & (quotes.vol > 0),
                prices,
                quotes.price,
            )
        )

    def _vols(self, prices: Array, quotes: Quotes) -> Array:
        return invert(prices, self.forward, quotes.strike, self.years, quotes.sign, self.discount)

    def _repriced(self, prices: Array) -> "Chain":
        return replace(
            self, _traded=self._traded._replace(price=prices, vol=self._vols(prices, self._traded))
        )


def chains(
    quotes: pd.DataFrame,
    *,
    date: object = None,
    root: str | None = None,
    rate: float | None = None,
    spot: float | None = None,
    dividend_yield: float | None = None,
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
    day = Day(quotes, date, root, rate=rate, spot=spot, dividend_yield=dividend_yield)
    built, failed = [], {}
    for expiry in day.expiries:
        try:
            built.append(Chain._build(day, expiry))
        except InputError as error:
            failed[pd.Timestamp(expiry)] = str(error)
    return built, failed
