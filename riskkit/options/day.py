"""One day's rows of a quotes table: checked, and split by expiry and root."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskkit._calendar import as_timestamp, last_trading_day, quote_days
from riskkit._checks import PLAUSIBLE_RATES, Array, check_positive, check_rate, floats, listing
from riskkit._spelling import KINDS
from riskkit.errors import InputError
from riskkit.options.cleaning import Unpriced, screen
from riskkit.options.quotes import Quotes, Reason

_SHARED_ROOTS_UNTIL = np.datetime64(
    "2011"
)  # before, one series was spread over several roots of three letters
_OWN_STRIKES = 0.8  # such roots each had their own strikes: at least this share of the contracts are distinct
_MINOR_ROOT = 10  # a root with this many times fewer rows than the largest is never the default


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


class Series(NamedTuple):
    """One root's rows of one expiry, screened."""

    root: str | None
    priced: Quotes
    unpriced: Unpriced  # the other roots' rows too

    @property
    def has_other_roots(self) -> bool:
        return bool((self.unpriced.reasons == Reason.ANOTHER_ROOT).any())

    @property
    def own_reasons(self) -> NDArray[np.int_]:
        """Why each row of this root that has no price was left out."""
        return np.asarray(self.unpriced.reasons[self.unpriced.reasons != Reason.ANOTHER_ROOT])


class Day:
    """The arguments `rate`, `spot` and `dividend_yield` take the place of the table's columns."""

    def __init__(self, quotes: pd.DataFrame, date: object, root: str | None, **given: float | None) -> None:
        check_table(quotes)
        dates = dates_of(quotes, "date")
        if (dates == dates[0]).all():  # as on each day of a panel
            self.date, self.table = choose(last_trading_day(dates[:1]), date, "date"), quotes
        else:
            dates = quote_days(dates)
            self.date = choose(np.unique(dates), date, "date")
            self.table = quotes[dates == self.date]
        self._columns = set(quotes.columns.tolist())
        self.expiry = last_trading_day(dates_of(self.table, "expiry"))
        self.expiries = np.unique(self.expiry)
        self._root = root
        self._roots = self._text("root") if "root" in self._columns else None
        self._market = {
            name: self._numbers(name) if value is None else np.full(len(self.table), float(value))
            for name, value in given.items()
        }
        if given["spot"] is not None:
            check_positive(spot=given["spot"])
        self._quotes = self._as_arrays()
        self._order = np.lexsort((self._quotes.sign, self._quotes.strike))

    def _as_arrays(self) -> Quotes:
        kinds = np.asarray(self.table["kind"].array, object).tolist()
        spellings = {kind: KINDS.get(str(kind).strip().lower()) for kind in dict.fromkeys(kinds)}
        if unknown := [kind for kind, meaning in spellings.items() if meaning is None]:
            raise InputError(f"kind must be 'call' or 'put', not {unknown[0]!r}.")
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

    def years(self, expiry: Any) -> float:
        return float((expiry - self.date) / np.timedelta64(1, "D")) / 365

    def series(self, expiry: Any) -> Series:
        rows = self._order[self.expiry[self._order] == expiry]
        chosen, root = self._pick_root(rows)
        screened, reasons = screen(self._quotes.take(rows[chosen]))
        kept, others = reasons == Reason.KEPT, rows[~chosen]
        unpriced = Unpriced(
            rows=np.concatenate([others, screened.row[~kept]]),
            reasons=np.concatenate([np.full(others.size, Reason.ANOTHER_ROOT), reasons[~kept]]),
        )
        return Series(root=root, priced=screened.take(kept), unpriced=unpriced)

    def _root_groups(self, rows: NDArray[np.intp], roots: Any, names: list[str]) -> list[list[str]]:
        """The roots that make up each series, the shortest names first."""
        groups = [[name] for name in names]
        short = [name for name in names if len(name) <= 3]
        if len(short) > 1 and self.date < _SHARED_ROOTS_UNTIL:
            contracts = (self._quotes.strike * self._quotes.sign)[rows][np.isin(roots, short)]
            if np.unique(contracts).size > _OWN_STRIKES * contracts.size:
                return [short, *groups[len(short) :]]
        return groups

    def _pick_root(self, rows: NDArray[np.intp]) -> tuple[NDArray[np.bool_], str | None]:
        """Return which of one expiry's rows belong to the chosen series, and its name."""
        if self._roots is None:
            if self._root is not None:
                raise InputError("The quotes have no root column. Leave root= out.")
            return np.ones(rows.size, bool), None
        roots = self._roots[rows]
        names = sorted(set(roots.tolist()), key=lambda name: (len(name), name))
        if len(names) == 1 and self._root is None:
            return np.ones(rows.size, bool), names[0]
        groups = self._root_groups(rows, roots, names)
        if self._root is None:
            sizes = [np.isin(roots, group).sum() for group in groups]
            groups = [
                group for group, size in zip(groups, sizes, strict=True) if _MINOR_ROOT * size >= max(sizes)
            ]
        else:
            groups = [group for group in groups if self._root.upper() in map(str.upper, group)]
            if not groups:
                raise InputError(
                    f"This expiry has no root {self._root!r}. Pass root= one of: {', '.join(names)}."
                )
        return np.isin(roots, groups[0]), "+".join(groups[0])

    def stated(self, name: str, rows: NDArray[np.intp]) -> float:
        """The "spot", "rate" or "dividend_yield" that was given for these rows, or NaN."""
        values = self._market[name][rows]
        values = values[values > 0] if name == "spot" else values[~np.isnan(values)]
        if not values.size:
            return math.nan
        values.sort()
        if name != "spot" and not PLAUSIBLE_RATES[0] <= values[0] <= values[-1] <= PLAUSIBLE_RATES[1]:
            check_rate(values, name)
        return float(values[values.size // 2])
