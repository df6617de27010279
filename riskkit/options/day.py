"""One day's rows of a quotes table: checked, split by expiry and root, and given their market terms."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskkit._checks import Array, check_positive, check_rate, floats
from riskkit.errors import DataWarning, InputError, warn
from riskkit.options.cleaning import Quotes, Reason, screen
from riskkit.options.parity import implied_discount, implied_forward
from riskkit.options.terms import Terms
from riskkit.readers.calendar import last_trading_day, quote_days
from riskkit.readers.columns import as_timestamp, listing
from riskkit.readers.layouts import KINDS

_WELL_PINNED, _BARELY_PINNED = 0.005, 0.03  # standard errors of an annual rate
_SANE_RATES = (-0.03, 0.6)
_MID_BIAS = 0.05  # in half-spreads: one dealer's model sets all the mids, so they lean the same way


def check_table(quotes: Any) -> None:
    if not isinstance(quotes, pd.DataFrame):
        raise InputError(f"quotes must be a DataFrame, not {type(quotes).__name__}. Use read_quotes(path).")
    missing = [name for name in ("date", "expiry", "strike", "kind") if name not in quotes]
    if "price" not in quotes and not ("bid" in quotes and "ask" in quotes):
        missing.append("bid and ask, or price")
    if missing or quotes.empty:
        raise InputError(
            f"The quotes have no {', no '.join(missing) or 'rows'}. A quotes table needs the columns date, "
            "expiry, strike and kind, then bid and ask or price."
        )


def dates_of(quotes: pd.DataFrame, name: str) -> Any:
    column = quotes[name]
    if column.isna().any():
        raise InputError(f"Row {column.index[column.isna()][0]} has no {name}. Fill it in or remove the row.")
    if column.dtype.kind != "M":
        codes, values = pd.factorize(column)
        return np.array([as_timestamp(value, name) for value in values], "datetime64[us]")[codes]
    local = column.dt.tz_localize(None) if isinstance(column.dtype, pd.DatetimeTZDtype) else column
    return local.to_numpy().astype("datetime64[D]").astype("datetime64[us]")


def choose(available: Any, wanted: object, name: str) -> Any:
    """Return the date that was asked for, or the only one there is."""
    if wanted is not None:
        day = np.datetime64(as_timestamp(wanted, name), "us")
        for candidate in (day, last_trading_day(day)[()]):
            if candidate in available:
                return candidate
        available = np.sort(available[np.argsort(np.abs(available - day))[:3]])
    elif len(available) == 1:
        return available[0]
    shown = listing(np.datetime_as_string(available, "D").tolist())
    problem = (
        f"The quotes have {len(available)} values of {name}"
        if wanted is None
        else f"No {name} is {wanted}; nearest"
    )
    raise InputError(f"{problem}: {shown}. Choose one with {name}=.")


class Day:
    """The arguments `rate`, `spot` and `dividend_yield` take the place of the table's columns."""

    def __init__(self, quotes: pd.DataFrame, date: object, root: str | None, **given: float | None) -> None:
        check_table(quotes)
        dates = quote_days(dates_of(quotes, "date"))
        self.date = choose(np.unique(dates), date, "date")
        self.table = quotes if (dates == self.date).all() else quotes[dates == self.date]
        self.expiry = last_trading_day(dates_of(self.table, "expiry"))
        self.expiries = np.unique(self.expiry)
        self._root = root
        self._roots = self.table["root"].fillna("").astype(str).to_numpy() if "root" in self.table else None
        self._market = {
            name: self._numbers(name) if value is None else np.full(len(self.table), float(value))
            for name, value in given.items()
        }
        if given["spot"] is not None:
            check_positive(spot=given["spot"])
        codes, kinds = pd.factorize(self.table["kind"], use_na_sentinel=False)
        if unknown := [kind for kind in kinds if str(kind).strip().lower() not in KINDS]:
            raise InputError(f"kind must be 'call' or 'put', not {unknown[0]!r}.")
        sign = floats([1 if KINDS[kind.strip().lower()] == "call" else -1 for kind in kinds])[codes]
        strike, *rest = map(self._numbers, ("strike", "bid", "ask", "price", "", "open_interest", "volume"))
        check_positive(strike=strike)
        self._quotes = Quotes(np.arange(strike.size), strike, sign, *rest)
        self._order = np.lexsort((sign, strike))

    def _numbers(self, name: str) -> Array:
        if name not in self.table:
            return np.full(len(self.table), np.nan)
        try:
            return floats(self.table[name].to_numpy(float, na_value=np.nan))
        except (TypeError, ValueError) as error:
            raise InputError(
                f"Column {name!r} must hold numbers ({error}). read_quotes converts text."
            ) from error

    def years(self, expiry: Any) -> float:
        return float((expiry - self.date) / np.timedelta64(1, "D")) / 365

    def series(self, expiry: Any) -> tuple[Quotes, NDArray[np.int_], NDArray[np.intp], str | None]:
        """Return one root's screened quotes with their reasons, the other roots' rows, and the root's name."""
        rows = self._order[self.expiry[self._order] == expiry]
        if self._roots is None and self._root is not None:
            raise InputError("The quotes have no root column. Leave root= out.")
        chosen, name = (
            (np.ones(rows.size, bool), None)
            if self._roots is None
            else self._pick_root(rows, self._roots[rows])
        )
        return *screen(self._quotes.take(rows[chosen])), rows[~chosen], name

    def _pick_root(self, rows: NDArray[np.intp], roots: Any) -> tuple[NDArray[np.bool_], str]:
        names = sorted(set(roots), key=lambda name: (len(name), name))
        groups = [[name] for name in names]
        # Until 2010 one series was spread over several roots of three letters, each with its own strikes.
        short = [name for name in names if len(name) <= 3]
        if len(short) > 1 and self.date < np.datetime64("2011"):
            contracts = (self._quotes.strike * self._quotes.sign)[rows][np.isin(roots, short)]
            if np.unique(contracts).size > 0.8 * contracts.size:
                groups = [short, *groups[len(short) :]]
        if self._root is None:
            sizes = [np.isin(roots, group).sum() for group in groups]
            groups = [group for group, size in zip(groups, sizes, strict=True) if 10 * size >= max(sizes)]
        else:
            groups = [group for group in groups if self._root.upper() in map(str.upper, group)]
            if not groups:
                raise InputError(
                    f"This expiry has no root {self._root!r}. Pass root= one of: {', '.join(names)}."
                )
        return np.isin(roots, groups[0]), "+".join(groups[0])

    def _value(self, name: str, rows: NDArray[np.intp]) -> float:
        values = self._market[name][rows]
        values = values[values > 0] if name == "spot" else values[~np.isnan(values)]
        if name != "spot":
            check_rate(values, name)
        return float(np.sort(values)[values.size // 2]) if values.size else math.nan

    def _parity_rate(self, quotes: Quotes, years: float) -> tuple[float, float]:
        """Return the rate and its standard error, infinite where the rate is absurd."""
        discount, error = implied_discount(quotes.pairs(), _MID_BIAS * quotes.has_spreads)
        if not 0.05 < discount < 5 and error < abs(discount) / 50:
            raise InputError(
                f"Put-call parity gives a discount factor of {discount:.3g}. Check that calls and puts are "
                "not swapped, and that strikes and prices are in the same unit."
            )
        rate = -math.log(discount) / years if discount > 0 else math.nan
        return (rate, error / discount / years) if _SANE_RATES[0] < rate < _SANE_RATES[1] else (0.0, math.inf)

    @cached_property
    def _pinned_rates(self) -> Array:
        """Rows of (years, rate) for the expiries whose parity fixes the rate well."""
        found = []
        for expiry in self.expiries[self.expiries > self.date]:
            try:
                quotes, reasons, *_ = self.series(expiry)
                rate, error = self._parity_rate(quotes.take(reasons == Reason.KEPT), self.years(expiry))
            except InputError:
                continue  # reported when that expiry is asked for
            if error < _WELL_PINNED:
                found.append((self.years(expiry), rate))
        return floats(found).reshape(-1, 2)

    def _implied_rate(self, quotes: Quotes, years: float) -> tuple[float, str]:
        rate, error = self._parity_rate(quotes, years)
        if error < _WELL_PINNED:
            return rate, "from put-call parity"
        if len(others := self._pinned_rates):
            nearest = np.argsort(np.abs(others[:, 0] - years), kind="stable")[:3]
            return float(np.median(others[nearest, 1])), "from the parity of neighbouring expiries"
        if error < _BARELY_PINNED:
            return rate, f"from put-call parity, to within {2 * error:.1%}"
        warn(
            DataWarning,
            "Put-call parity does not fix the interest rate here, so it is taken as zero. Pass rate=.",
        )
        return 0.0, "assumed, since put-call parity does not fix it"

    def terms(self, quotes: Quotes, years: float) -> tuple[Terms, list[str]]:
        """Find the spot, forward and discount of one expiry's usable quotes, and say where they came from."""
        spot, rate, dividend_yield = (
            self._value(name, quotes.row) for name in ("spot", "rate", "dividend_yield")
        )
        pairs = quotes.pairs()
        missing = [
            f"{name}="
            for name, v in {"spot": spot, "rate": rate, "dividend_yield": dividend_yield}.items()
            if math.isnan(v)
        ]
        if missing and not pairs.strike.size:
            raise InputError(
                "No strike has both a call and a put, so put-call parity gives no forward. "
                f"Pass {' and '.join(missing)}."
            )
        rate, source = self._implied_rate(quotes, years) if math.isnan(rate) else (rate, "as given")
        discount = math.exp(-rate * years)
        forward, error = implied_forward(pairs, discount) if pairs.strike.size else (math.nan, math.inf)
        origin = "put-call parity"
        if not missing and not error < 5e-4 * spot:  # a few trades at different hours: the carry is better
            forward, origin = (
                spot * math.exp((rate - dividend_yield) * years),
                "the spot, rate and dividend yield",
            )
        if not forward > 0 or abs(math.log(forward / spot)) > 0.4 + 0.4 * years:
            raise InputError(
                f"The quotes imply a forward of {forward:.6g}, but the spot is {spot:.6g}. "
                "Check spot=, and that the strikes are in the underlying's unit."
            )
        return Terms(spot, forward, discount, years), [f"rate {rate:z.2%} {source}", f"forward from {origin}"]
