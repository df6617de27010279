"""One table of a vendor's file becomes riskkit's columns. `to_quotes`, at the end, lists the steps."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskkit._calendar import as_timestamp
from riskkit._checks import listing
from riskkit.errors import DataWarning, InputError, warn
from riskkit.readers import columns, quote_dates, quote_fields, quote_market, quote_rows, quote_units
from riskkit.readers.quote_fields import Fields
from riskkit.readers.quote_header import Plan, plan_of, unread_spreads
from riskkit.readers.request import Request
from riskkit.readers.table import Table

# What every quote must have, and how the user can supply it.
_REQUIRED = {
    "date": "date='2020-03-20'",
    "expiry": "expiry='2020-04-17'",
    "kind": "kind='call'",
    "strike": "columns={'strike': ...}",
}
# What makes a price of a volatility, where the table has no forward.
_CARRY = {"spot": "spot=100", "rate": "rate=0.04", "dividend_yield": "dividend_yield=0"}
# A market is closed if this share of the contracts with any price have only a last one.
_CLOSED = 0.75


def _of_side(fields: Fields, side: str) -> Fields:
    """Of a side-by-side table, the fields that the sides share and this side's own."""
    shared = {name: values for name, values in fields.items() if not name.startswith(("call_", "put_"))}
    if not side:
        return shared
    own = {name.removeprefix(side): values for name, values in fields.items() if name.startswith(side)}
    return shared | own | {"kind": side.removesuffix("_")}


def _given(table: Table, plan: Plan, fields: Fields, given: Mapping[str, Any]) -> Fields:
    """The user's date, expiry and kind, which may fill a gap or replace one value but never several."""
    chosen = {name: given[name] for name in ("date", "expiry", "kind") if name in given}
    for name in chosen:
        if name in fields and len(pd.unique(np.atleast_1d(fields[name]))) > 1:
            raise InputError(
                f"{table.name} has several values of {name}, which {name}= would overwrite. "
                "Leave it out, and select from the table afterwards."
            )
    if "expiry" in chosen and "expiry" not in fields:
        months = quote_dates.undated_expiries(table, plan)
        if len(months) > 1:
            raise InputError(f"{table.name} has several months. Pass {quote_dates.months_advice(months)}.")
    return chosen


def _in_words(items: list[str], conjunction: str) -> str:
    return f" {conjunction} ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def _check_complete(table: Table, plan: Plan, fields: Fields, given: Mapping[str, Any]) -> None:
    """Name all that is missing in one message."""
    needed, remarks = dict(_REQUIRED), ""
    if quote_units.VOLATILITIES.keys() & fields.keys():
        del needed["kind"]  # one volatility prices both
        carry = {"spot": _CARRY["spot"]} if np.all(fields.get("futures", False)) else _CARRY
        if "forward" not in fields and carry.keys() - fields.keys() - given.keys():
            needed |= carry
            remarks += " Its volatilities need a forward, or the spot, rate and yield, to become prices."
    if "expiry" not in fields and (months := quote_dates.undated_expiries(table, plan)):
        needed["expiry"] = quote_dates.months_advice(months)
        remarks += f" It has contract months ({listing(months)}), and exchanges differ on the day."
        if all(month.isdigit() and len(month) <= 4 for month in months):
            remarks += " If they count days to expiry, pass columns={'days': ...}."

    if missing := [name for name in needed if name not in fields and name not in given]:
        raise InputError(
            f"{table.name} does not give the {_in_words(missing, 'or')}.{remarks} "
            f"Pass {_in_words([needed[name] for name in missing], 'and')} to read_quotes, "
            f"or say in columns= which of {table.shown_header} to read."
        )


def _as_frame(table: Table, fields: Fields) -> pd.DataFrame:
    dates = {name: fields[name].astype("datetime64[us]") for name in ("date", "expiry")}
    return pd.DataFrame(fields | dates, index=pd.RangeIndex(table.lines.size), copy=False)


def _side_frame(table: Table, plan: Plan, request: Request, fields: Fields, side: str) -> pd.DataFrame:
    """What the columns do not give comes from the symbols, then from the user, then from a count of days."""
    lacking = {"root", "expiry", "kind", "strike"} - set(fields)
    if lacking and side + "symbol" in plan.positions:
        fields |= quote_fields.symbol_fields(table, plan.positions[side + "symbol"], lacking)
    if plan.is_crypto and "root" in fields and "underlying" not in fields:
        fields["underlying"] = pd.Series(fields["root"]).str.replace("_.*", "", regex=True).array
    fields |= _given(table, plan, fields, request.given)
    fields |= quote_dates.counted_dates(table, plan, fields, request)
    fields |= quote_market.vix_fields(table, plan, fields)
    fields |= quote_market.adjusted_roots(table, plan, fields)
    _check_complete(table, plan, fields, request.given)
    return _as_frame(table, fields)


def _last_prices(table: Table, plan: Plan, request: Request) -> Any:
    mark = columns.decimal_mark(table)
    sides = [columns.numbers(table, plan.spare_prices[side], request.decimal, mark) for side in plan.sides]
    return np.concatenate(sides)


def _closed_rows(quotes: pd.DataFrame, is_quoted: Any, has_only_last: Any) -> Any:
    """The rows of the days when the market was closed, less the series that are mostly quoted even so."""
    counts = pd.DataFrame({"quoted": is_quoted, "last": has_only_last})
    series = [quotes[name] for name in ("date", "expiry", "root") if name in quotes]
    on_day = counts.groupby(quotes["date"]).transform("sum")
    in_series = counts.groupby(series, dropna=False).transform("sum")
    is_closed = on_day["last"] > _CLOSED * on_day.sum(axis=1)
    return (is_closed & (in_series["last"] > in_series["quoted"])).to_numpy()


def _with_last_prices(table: Table, plan: Plan, request: Request, quotes: pd.DataFrame) -> pd.DataFrame:
    """Use the last prices on the days when nearly all bids and asks are zero, as Yahoo's are before the open."""
    if set(plan.spare_prices) != set(plan.sides):
        return quotes
    is_quoted = (quotes["ask"] > 0).to_numpy()
    day, _ = pd.factorize(quotes["date"])
    quoted = np.bincount(day, is_quoted)
    if not plan.is_tidy and (quoted > (1 - _CLOSED) * np.bincount(day)).all():
        return quotes

    last = _last_prices(table, plan, request)
    if plan.is_tidy and not (quotes["ask"].notna() & ~np.isnan(last)).any() and not np.isnan(last).all():
        return quotes.assign(price=last)  # a table of our own, made of some with spreads and some without
    is_closed = _closed_rows(quotes, is_quoted, ~is_quoted & (last > 0))
    if not is_closed.any():
        return quotes
    closed_days = sorted({f"{day:%Y-%m-%d}" for day in quotes["date"][is_closed].unique()})
    name = table.header[plan.spare_prices[plan.sides[0]]]
    choice = {side + "price": table.header[plan.spare_prices[side]] for side in plan.sides}
    warn(
        DataWarning,
        f"{table.name}: nearly all bids and asks are zero or empty on {listing(closed_days)}, as "
        f"when the market is closed. {name!r} was read for the expiries without them, and may be stale. "
        f"Take the quotes in trading hours, or accept this with columns={choice}.",
    )
    quotes["price"] = np.where(is_closed, last, np.nan)
    quotes.loc[is_closed, ["bid", "ask"]] = np.nan
    return quotes.drop(columns=["bid", "ask"]) if is_closed.all() else quotes


def _set_units(quotes: pd.DataFrame, plan: Plan, request: Request) -> None:
    """Scale the strikes, and mark the prices that can be converted only once the user's spot and rate are in."""
    scale = request.strike_scale or (plan.layout.strike_unit if "strike" in plan.positions else 1)
    if scale != 1:
        quote_units.scale_strikes(quotes, scale)
    in_coin = quote_units.coin_rows(quotes, plan.layout, request)
    if np.any(in_coin):
        quotes["in_coin"] = in_coin
        quotes["coin_value"] = quotes.get("spot", np.nan)
    quote_units.mark_volatilities(quotes)


def to_quotes(table: Table, request: Request) -> pd.DataFrame:
    """Return one row per contract, with some working columns that `read_quotes` uses and then leaves out."""
    table = quote_rows.with_short_rows_mended(table)
    plan = plan_of(table, request.columns)
    stamp = quote_dates.stamp_around(table, plan)

    table, plan = quote_rows.with_strikes_apart(table, plan)
    if request.underlying is not None:
        table = quote_rows.of_underlying(table, plan, request.underlying)
    table = quote_rows.without_futures(table, plan)
    table = quote_dates.with_months_dated(table, plan, request.months)
    table = quote_rows.without_notes(table, plan)

    read = quote_fields.title_spot(table) if plan.layout.terms_in_titles else {}
    if stamp is not None:
        read["date"] = np.datetime64(as_timestamp(stamp, "date"), "D")
    read |= quote_dates.date_fields(table, plan, request)
    read |= quote_fields.text_fields(table, plan, request)
    read |= quote_fields.number_fields(table, plan, request)
    read |= quote_market.market_fields(table, plan)

    frames = [_side_frame(table, plan, request, _of_side(read, side), side) for side in plan.sides]
    quotes = pd.concat(frames, ignore_index=True)
    if plan.layout.thursday_monthlies and "expiry" not in request.given:
        quotes["expiry"] = quote_dates.settlement_days(quotes)
    quotes = quotes.assign(**quote_dates.hours(table, plan, quotes, request, stamp))

    quotes = _with_last_prices(table, plan, request, quotes)
    if unread := unread_spreads(table, plan, request.columns):
        warn(
            DataWarning,
            f"{table.name}: the bids and asks were not read, and what was read instead may be stale. "
            f"Pass columns={dict(request.columns) | unread}.",
        )
    _set_units(quotes, plan, request)
    if "kind" not in quotes:
        return pd.concat([quotes.assign(kind=kind) for kind in ("call", "put")], ignore_index=True)
    return quotes
