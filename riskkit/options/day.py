"""One day's rows of a quotes table: checked, and split by expiry and root."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskkit._calendar import as_timestamp, last_trading_day, quote_days, trades_at_weekends
from riskkit._checks import PLAUSIBLE_RATES, Array, check_positive, check_rate, floats, listing
from riskkit._numerics import median
from riskkit._spelling import KINDS
from riskkit.errors import InputError
from riskkit.options.cleaning import Unpriced, screen
from riskkit.options.contracts import Contracts, checked_dividends, checked_exercise, checked_futures, due
from riskkit.options.parity import Pairs
from riskkit.options.quotes import Quotes, Reason
from riskkit.options.roots import SHARED_ROOTS_UNTIL, pick_root
from riskkit.options.splits import from_before_a_split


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
    return whole_days(quotes[name], name)


def has_times(column: pd.Series) -> bool:
    """A quick look at the first row, since most tables have none."""
    first = column.array[0]
    return isinstance(first, pd.Timestamp) and (first.hour, first.minute) != (0, 0)


def whole_days(column: pd.Series, name: str) -> Any:
    local = column.dt.tz_localize(None) if isinstance(column.dtype, pd.DatetimeTZDtype) else column
    values = local.to_numpy()
    if (missing := pd.isna(values)).any():
        raise InputError(f"Row {column.index[missing][0]} has no {name}. Fill it in or remove the row.")
    if column.dtype.kind != "M":
        codes, distinct = pd.factorize(column)
        return np.array([as_timestamp(value, name) for value in distinct], "datetime64[us]")[codes]
    return values.astype("datetime64[D]").astype("datetime64[us]")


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


def _hours_between(quotes: pd.DataFrame) -> Array | None:
    """The hours to expiry, if the dates and the expiries both have times of day."""
    start, end = quotes["date"], quotes["expiry"]
    if start.dtype.kind != "M" or end.dtype.kind != "M":
        return None
    if (start.dt.tz is None) != (end.dt.tz is None):  # one is local time, then, and so is the other
        start, end = start.dt.tz_localize(None), end.dt.tz_localize(None)
    timed = (start != start.dt.normalize()) & (end != end.dt.normalize())
    return floats(((end - start) / pd.Timedelta(hours=1)).where(timed))


class Series(NamedTuple):
    """One root's rows of one expiry, screened. The spot, rate and yield are those given, or NaN."""

    expiry: Any
    years: float
    root: str | None
    priced: Quotes
    pairs: Pairs
    unpriced: Unpriced  # the other roots' rows too
    spot: float
    rate: float
    dividend_yield: float
    contracts: Contracts

    def count(self, reason: Reason) -> int:
        """How many rows have no price for this reason."""
        return int(np.count_nonzero(self.unpriced.reasons == reason.value))


class Day:
    """The arguments take the place of the table's columns of the same names."""

    def __init__(
        self,
        quotes: pd.DataFrame,
        date: object,
        root: str | None,
        *,
        exercise: object = None,
        futures: object = None,
        dividends: object = None,
        **market: float | None,
    ) -> None:
        check_table(quotes)
        self._columns = set(quotes.columns.tolist())
        self.table, self._root = quotes, root
        # Columns of the `table` as arrays, since pandas is slow to index.
        self._objects: dict[str, NDArray[np.object_]] = {}
        self._choose_day(date)
        self.expiries = np.unique(self.expiry)

        self._roots = self._text("root") if "root" in self._columns else None
        self._market = {
            name: self._numbers(name) if value is None else np.full(self.expiry.size, float(value))
            for name, value in market.items()
        }
        if market["spot"] is not None:
            check_positive(spot=market["spot"])
        self._said = {"exercise": exercise, "futures": futures, "dividends": dividends}
        self._contracts(np.arange(1), self.date)  # a bad argument is no fault of one expiry

        self._quotes = self._as_arrays()
        self._order = np.lexsort((self._quotes.sign, self._quotes.strike))
        self._series: dict[Any, Series] = {}

    def _choose_day(self, date: object) -> None:
        """Keep one day's rows. Unless the market trades at weekends, those days count as the Friday before."""
        stamps = self.table["date"]
        dates, expiry = whole_days(stamps, "date"), dates_of(self.table, "expiry")
        said = self._first("weekends", np.arange(dates.size))
        weekends = trades_at_weekends(expiry) if said is None else bool(said)
        if (dates == dates[0]).all():  # as on each day of a panel
            self.date = choose(dates[:1] if weekends else last_trading_day(dates[:1]), date, "date")
        else:
            dates = dates if weekends else quote_days(dates)
            self.date = choose(np.unique(dates), date, "date")
            self.table, expiry = self.table[dates == self.date], expiry[dates == self.date]
            self._objects.clear()
        self.expiry = expiry if weekends else last_trading_day(expiry)

        self._hours = self._numbers("hours") if "hours" in self._columns else None
        if self._hours is None and has_times(stamps):
            self._hours = _hours_between(self.table)

    def _as_arrays(self) -> Quotes:
        kinds = np.asarray(self.table["kind"].array, object).tolist()
        spellings = {kind: KINDS.get(str(kind).strip().lower()) for kind in dict.fromkeys(kinds)}
        if unknown := [kind for kind, meaning in spellings.items() if meaning is None]:
            raise InputError(
                f"kind must be 'call' or 'put', not {unknown[0]!r}. read_quotes(table, kinds=...) translates it."
            )
        sign = floats([1.0 if spellings[kind] == "call" else -1.0 for kind in kinds])
        numbers = {
            name: self._numbers(name) for name in ("strike", "bid", "ask", "price", "open_interest", "volume")
        }
        check_positive(strike=numbers["strike"])
        return Quotes(row=np.arange(sign.size), sign=sign, vol=np.full(sign.size, np.nan), **numbers)

    def _text(self, name: str) -> Any:
        values = np.asarray(self.table[name].array, object)
        return np.where(pd.isna(values), "", values).astype(str)

    def _numbers(self, name: str) -> Array:
        if name not in self._columns:
            return np.full(self.expiry.size, np.nan)
        try:
            return floats(self.table[name].to_numpy(float, na_value=np.nan))
        except (TypeError, ValueError) as error:
            raise InputError(
                f"Column {name!r} must hold numbers ({error}). read_quotes converts text."
            ) from error

    def _first(self, name: str, rows: NDArray[np.intp]) -> Any:
        """The first value that a column has in these rows, or None."""
        if name not in self._columns:
            return None
        if name not in self._objects:
            self._objects[name] = np.asarray(self.table[name].array, object)
        values = self._objects[name][rows]
        return next(iter(values[~pd.isna(values)]), None)

    def _stated(self, name: str, rows: NDArray[np.intp]) -> float:
        """The "spot", "rate" or "dividend_yield" that was given for these rows, or NaN."""
        values = self._market[name][rows]
        values = values[values > 0] if name == "spot" else values[~np.isnan(values)]
        if not values.size:
            return math.nan
        values.sort()
        if name != "spot" and not PLAUSIBLE_RATES[0] <= values[0] <= values[-1] <= PLAUSIBLE_RATES[1]:
            check_rate(values, name)
        return float(values[values.size // 2])

    def _contracts(self, rows: NDArray[np.intp], expiry: Any) -> Contracts:
        said = {
            name: self._first(name, rows) if value is None else value for name, value in self._said.items()
        }
        dividends = checked_dividends(said["dividends"])
        return Contracts(
            exercise=checked_exercise(said["exercise"]),
            futures=checked_futures(said["futures"]),
            dividends=None if dividends is None else due(dividends, self.date, expiry),
        )

    def _years(self, rows: NDArray[np.intp], expiry: Any) -> float:
        """Calendar days over 365 or, where the table has times, the hours."""
        days = float((expiry - self.date) / np.timedelta64(1, "D"))
        if self._hours is not None and (hours := self._hours[rows][~np.isnan(self._hours[rows])]).size:
            days = median(hours) / 24
        elif days == 0:
            raise InputError(
                f"The chain of {pd.Timestamp(expiry):%Y-%m-%d} has expired, or expires on the day of the quotes. "
                "Choose a later expiry or, to count its last hours, pass expiry_time= to read_quotes."
            )
        if days <= 0:
            raise InputError(
                f"The chain of {pd.Timestamp(expiry):%Y-%m-%d} has expired, so it has no density. "
                "Choose a later expiry."
            )
        return days / 365

    def _pick_root(self, rows: NDArray[np.intp]) -> tuple[NDArray[np.bool_], str | None]:
        if self._roots is None:
            if self._root is not None:
                raise InputError("The quotes have no root column. Leave root= out.")
            return np.ones(rows.size, bool), None
        roots = self._roots[rows]
        if self._root is None and (roots == roots[0]).all():
            return np.ones(rows.size, bool), str(roots[0])
        spot, may_merge = self._stated("spot", rows), self.date < SHARED_ROOTS_UNTIL
        return pick_root(self._quotes.take(rows), roots, self._root, spot, may_merge)

    def family_of(self, series: Series) -> set[str]:
        """The roots that share its terms: its own or, while series were spread over many roots, all the day's."""
        if self._roots is not None and self.date < SHARED_ROOTS_UNTIL:
            return {root.upper() for root in set(self._roots.tolist())}
        return {(series.root or "").upper()}

    def series(self, expiry: Any) -> Series:
        if expiry not in self._series:
            self._series[expiry] = self._new_series(expiry)
        return self._series[expiry]

    def _new_series(self, expiry: Any) -> Series:
        rows = self._order[self.expiry[self._order] == expiry]
        chosen, root = self._pick_root(rows)
        rows, others = rows[chosen], rows[~chosen]
        years = self._years(rows, expiry)

        screened, reasons = screen(self._quotes.take(rows))
        priced = screened.take(kept := reasons == 0)
        spot, pairs = self._stated("spot", priced.row), priced.pairs()
        if (stale := from_before_a_split(priced, pairs, spot)).any():
            reasons[np.flatnonzero(kept)[stale]] = Reason.LEFT_FROM_BEFORE_A_SPLIT
            priced = screened.take(kept := reasons == 0)
            pairs = priced.pairs()

        return Series(
            expiry=expiry,
            years=years,
            root=root,
            priced=priced,
            pairs=pairs,
            unpriced=Unpriced(
                rows=np.concatenate([others, screened.row[~kept]]),
                reasons=np.concatenate([np.full(others.size, Reason.ANOTHER_ROOT.value), reasons[~kept]]),
            ),
            spot=spot,
            rate=self._stated("rate", priced.row),
            dividend_yield=self._stated("dividend_yield", priced.row),
            contracts=self._contracts(rows, expiry),
        )
