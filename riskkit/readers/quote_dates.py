"""When each option was quoted and when it expires: the days, and the hours between where both times are known."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from riskkit._calendar import last_trading_day, trades_at_weekends
from riskkit._checks import listing
from riskkit._spelling import code, date_parts, is_missing, key, number_readings
from riskkit.errors import DataWarning, InputError, warn
from riskkit.readers import clock, columns
from riskkit.readers.quote_fields import Fields, symbols_name_contracts
from riskkit.readers.quote_header import Plan
from riskkit.readers.request import Request
from riskkit.readers.table import Cells, Table

_LONGEST_OPTION = 15  # years: a two-digit year of expiry is taken to lie no further ahead
_FIRST_LISTED_OPTIONS = np.datetime64("1973")  # a count of days that ends earlier has another origin
_THURSDAY_EXPIRIES_SINCE = np.datetime64("2022-05-01")  # from then Cboe listed SPX for every weekday
# 202405, 2024-05, 202405W2, 2405, 05/2024, May 24, K24
_MONTH = re.compile(
    r"(?:19|20)?\d\d[-/.年]?(?:0[1-9]|1[0-2])月?(?:[WF]\d|\.0)?|\d\d?[-/.]\d{4}|[^\W\d]+\W?\d{2,4}"
)
_FOOTER = re.compile(r"as of (\d\d)-(\d\d)-(\d{4})(.*)")  # Barchart's, with the month first


def with_months_dated(table: Table, plan: Plan, months: Mapping[str, str]) -> Table:
    """Put the user's expiry in the place of each contract month."""
    if not months:
        return table
    if "expiry" not in plan.positions:
        raise InputError(
            f"{table.name} has no column of contract months. Name it: columns={{'expiry': ...}}."
        )
    cells = table.cells(plan.positions["expiry"])
    dated = cells.spread([months.get(code(text), text) for text in cells.texts])
    return table.with_column(plan.positions["expiry"], dated)


def undated_expiries(table: Table, plan: Plan) -> list[str]:
    """The texts of a column of expiries that has no dates."""
    texts = table.cells(plan.positions["expiry"]).texts if "expiry" in plan.positions else []
    return sorted(text.removesuffix(".0") for text in texts if not is_missing(text))


def months_advice(months: list[str]) -> str:
    """How to pass the expiry of each of these contract months."""
    if len(months) == 1:
        return "expiry='YYYY-MM-DD'"
    return "expiry={" + ", ".join(f"{month!r}: 'YYYY-MM-DD'" for month in months) + "}"


def is_month(text: str) -> bool:
    return bool(_MONTH.fullmatch(text)) and date_parts(text) is None


def _refuse_undated(name: str, cells: Cells, days: columns.Dates) -> None:
    position = cells.codes[np.argmax(np.isnat(days))]
    text = cells.texts[position]
    if name == "expiry" and is_month(text):
        months = listing(sorted(filter(is_month, cells.texts)), most=12)
        raise InputError(
            f"{cells.quote(position)} is a month. Add {months} to expiry={{{text!r}: 'YYYY-MM-DD'}}."
        )
    hint = ""
    if number_readings(text):
        hint = " If it counts days to expiry, pass columns={'days': ...}."
    elif name == "date" and is_missing(text) and np.unique(days[~np.isnat(days)]).size == 1:
        hint = " Or pass date= for all the rows."
    raise InputError(f"{cells.quote(position)} is not a date. Correct the row.{hint}")


def _refuse_other_origins(cells: Cells, days: columns.Dates) -> None:
    first = cells.codes[np.argmin(days)]
    if days.min() < _FIRST_LISTED_OPTIONS and date_parts(cells.texts[first]) is None:
        raise InputError(
            f"{cells.quote(first)} counts days from an unknown origin. Pass a DataFrame with the dates converted: "
            "pd.to_datetime(days, unit='D') for R's, with origin='1960-01-01' for Stata's and SAS's."
        )


def _warn_of_months_as_days(cells: Cells, dates: columns.Dates, expiries: columns.Dates) -> None:
    """A spreadsheet makes the first of the month out of a contract month. Such options outlive their expiry."""
    if expiries[0].item().day != 1 or (expiries != expiries.astype("datetime64[M]")).any():
        return
    if (dates > expiries).any():
        advice = months_advice(sorted(cells.texts))
        warn(DataWarning, f"{cells.quote(0)} seems to stand for a contract month. If so, pass {advice}.")


def _says_no_day(name: str, text: str) -> bool:
    """Whether a cell that is no date is still in its right column: a blank, a month, or a time of day."""
    return is_missing(text) or (is_month(text) if name == "expiry" else ":" in text)


def date_fields(table: Table, plan: Plan, request: Request) -> Fields:
    """A column without a single date is passed over if it is blank, holds months or times, or is not needed."""
    names = [name for name in ("date", "expiry") if name in plan.positions]
    cells = [table.cells(plan.positions[name]) for name in names]
    read = columns.dates(cells, request.dayfirst, plan.layout.dayfirst, years_ahead=_LONGEST_OPTION)
    fields: Fields = {}
    for name, column, days in zip(names, cells, read, strict=True):
        undated = np.isnat(days)
        if undated.all() and all(_says_no_day(name, text) for text in column.texts):
            continue
        if undated.all() and name == "expiry" and symbols_name_contracts(table, plan):
            continue
        if undated.any() and name in request.given:
            days = np.where(column.rows_where(is_missing), request.given[name], days)
        if np.isnat(days).any():
            _refuse_undated(name, column, days)
        _refuse_other_origins(column, days)
        fields[name] = days
    if len(fields) == 2:
        _warn_of_months_as_days(cells[1], fields["date"], fields["expiry"])
    return fields


def counted_dates(table: Table, plan: Plan, fields: Fields, request: Request) -> Fields:
    """Get the missing one of date and expiry from the other and a count of days."""
    if "days" not in plan.positions or ("date" in fields) == ("expiry" in fields):
        return {}
    days = columns.numbers(table, plan.positions["days"], request.decimal, ".")
    if not (days == np.round(days)).all():
        return {}
    span = days.astype("timedelta64[D]")
    if "date" in fields:
        return {"expiry": fields["date"] + span}
    dates = fields["expiry"] - span
    return {"date": dates} if np.unique(dates).size == 1 else {}  # or they were not calendar days


def stamp_around(table: Table, plan: Plan) -> str | None:
    """The time stamp in Cboe's title or Barchart's footer, if there is one."""
    if plan.layout.terms_in_titles:
        for row in table.titles:
            for cell, following in zip(row, [*row[1:], ""], strict=False):
                text = re.sub(r"(?i)^\s*date:", "", cell).strip()
                if (parts := date_parts(text)) and parts.order == "known" and parts.year > 99:
                    is_split = re.match(r"\s*\d\d?:\d\d", following)  # at a comma between date and time
                    return f"{text} {following.strip()}" if is_split else text
    for cell in table.columns[0][-3:].to_pylist():
        if "Barchart" in str(cell) and (found := _FOOTER.search(cell)):
            month, day, year, time = found.groups()
            return f"{year}-{month}-{day}{time}".strip()
    return None


def settlement_days(quotes: pd.DataFrame) -> pd.Series:
    """OptionsDX dates a monthly index option on its last trading day, a Thursday. It settles the morning after.

    A Thursday stays where the Friday is a holiday or an expiry of its own, or once Thursdays had expiries.
    """
    listed = pd.DatetimeIndex(quotes["expiry"].unique())
    fridays = listed + pd.Timedelta(days=1)
    is_monthly = (fridays.day_of_week == 4) & (fridays.day >= 15) & (fridays.day <= 21)
    is_open = last_trading_day(fridays + pd.Timedelta(days=1)) == fridays
    thursdays = listed[is_monthly & is_open & ~fridays.isin(listed)]
    moves = quotes["expiry"].isin(thursdays) & (quotes["date"] < _THURSDAY_EXPIRIES_SINCE)
    return quotes["expiry"].mask(moves, quotes["expiry"] + pd.Timedelta(days=1))


def _constant(text: str, days: columns.Dates) -> clock.Moments | None:
    return clock.moments(Cells([text], np.zeros(days.size, np.intp), str), days)


def _column_moments(table: Table, plan: Plan, names: list[str], days: columns.Dates) -> clock.Moments | None:
    """The times in the first of these fields that has any. A side-by-side table has each row twice."""
    for column in (plan.positions[name] for name in names if name in plan.positions):
        cells = table.cells(column)
        texts = cells.texts
        if key(table.header[column]) == "msofday":
            texts = [str(pd.to_timedelta(float(text or 0), "ms").to_pytimedelta()) for text in texts]
        if found := clock.moments(Cells(texts, np.tile(cells.codes, len(plan.sides)), str), days):
            # A stamp in UTC may lie in the day next to the market's. One further off was overruled.
            in_utc = np.array([zone == "UTC" for zone in found.zones])[found.codes]
            apart = np.abs(found.wall.astype("datetime64[D]") - days) / np.timedelta64(1, "D")
            return found.only(apart <= in_utc)
    return None


def _expiry_moments(table: Table, plan: Plan, quotes: pd.DataFrame, request: Request) -> clock.Moments | None:
    days = quotes["expiry"].to_numpy()
    if "expiry" in request.stamps:
        found = _constant(request.stamps["expiry"], days)
    else:
        found = _column_moments(table, plan, ["expiry", "expiry_time"], days)
        if found and plan.layout.thursday_monthlies:
            found = found.only(found.wall >= days)  # not the last trade's time, where the day was moved
        if found is None and plan.layout.expiry_time:
            found = _constant(plan.layout.expiry_time, days)
    if found is None:
        return None
    weekends = request.weekends
    if weekends is None:
        weekends = quotes["weekends"].any() if "weekends" in quotes else trades_at_weekends(pd.unique(days))
    return found if weekends else found._replace(wall=found.wall + (last_trading_day(days) - days))


def _quote_moments(
    table: Table, plan: Plan, days: columns.Dates, request: Request, stamp: str | None
) -> clock.Moments | None:
    if "date" in request.stamps:
        return _constant(request.stamps["date"], days)
    if found := _column_moments(table, plan, ["date", "quote_time"], days):
        return found
    found = _constant(stamp or "", days)
    return found.only(found.wall.astype("datetime64[D]") == days) if found else None


def hours(table: Table, plan: Plan, quotes: pd.DataFrame, request: Request, stamp: str | None) -> Fields:
    """The field `hours`, if some row has both its times. `stamp` is the one around the table."""
    expires = _expiry_moments(table, plan, quotes, request)
    quoted = expires and _quote_moments(table, plan, quotes["date"].to_numpy(), request, stamp)
    if not expires or not quoted:
        return {}
    try:
        span = clock.hours_between(quoted, expires, plan.layout.zone or ("UTC" if plan.is_crypto else ""))
    except clock.UnclearZoneError as error:
        is_quote_at_fault = error.unknown in quoted.zones_in_use()
        remedy = "date='YYYY-MM-DD 10:00'" if is_quote_at_fault else "expiry_time='16:00 America/New_York'"
        problem = f"{table.name}: {error}. Pass the market's own time, such as {remedy}"
        if request.stamps:
            raise InputError(f"{problem}.") from None
        warn(DataWarning, f"{problem}. Until then, time is counted in whole days.")
        return {}
    return {} if np.isnan(span).all() else {"hours": span}
