"""Date arguments, and the little of a trading calendar that holds on every exchange: weekends and Good Friday."""

import datetime
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from riskkit._spelling import date_parts
from riskkit.errors import InputError

_WEEKDAYS = np.busdaycalendar()
_SATURDAY_EXPIRIES_UNTIL = np.datetime64("2016-02-01")  # by then the last of them had expired


@cache
def _calendar() -> np.busdaycalendar:
    good_fridays = [
        pd.Timestamp(year, 1, 1) + pd.offsets.Easter() - pd.Timedelta(days=2) for year in range(1970, 2100)
    ]
    return np.busdaycalendar(holidays=np.array(good_fridays, "datetime64[D]"))


def last_trading_day(days: Any) -> Any:
    """Move Saturdays and Sundays back to the day the exchange was last open."""
    whole = np.asarray(days, "datetime64[D]")
    moved = np.busday_offset(whole, 0, roll="backward", busdaycal=_calendar())
    return np.where(np.is_busday(whole, busdaycal=_WEEKDAYS), whole, moved).astype("datetime64[us]")


def quote_days(days: Any) -> Any:
    """As `last_trading_day`, but a weekend session that follows a quoted Friday keeps its own date."""
    codes, distinct = pd.factorize(days)
    moved = last_trading_day(distinct)
    own = distinct.astype("datetime64[D]").astype("datetime64[us]")
    return np.where(np.isin(moved, own), own, moved)[codes]


def trades_at_weekends(expiries: Any) -> bool:
    """Whether these expiries can only be those of a market that never closes.

    American exchanges dated their expiries on a Saturday until 2015, and some vendors still do so for the
    monthly ones. So a Saturday is evidence only after that, and then only in another week of the month, or
    beside an expiry on its own Friday.
    """
    days = np.asarray(expiries, "datetime64[D]")
    weekend = np.unique(days[~np.is_busday(days, busdaycal=_WEEKDAYS)])
    for day in weekend[weekend >= _SATURDAY_EXPIRIES_UNTIL].tolist():
        friday = day - datetime.timedelta(days=1)
        if friday != third_friday(day.year, day.month) or np.datetime64(friday) in days:
            return True
    return False


def third_friday(year: int, month: int) -> datetime.date:
    return datetime.date(year, month, 15 + (4 - datetime.date(year, month, 15).weekday()) % 7)


def as_timestamp(value: object, name: str) -> Any:
    """Read a date argument, refusing the spellings in which day and month are ambiguous."""
    parts = date_parts(str(value))
    try:
        if parts and parts.order == "known" and parts.year > 99:
            return pd.Timestamp(parts.year, parts.month, parts.day)
    except ValueError:
        pass
    raise InputError(f"{name}={value!r} is not a clear date. Write it as '2020-03-20'.")
