"""The little of a trading calendar that holds on every exchange riskkit reads: weekends and Good Friday."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd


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
    return np.where(np.is_busday(whole), whole, moved).astype("datetime64[us]")


def quote_days(days: Any) -> Any:
    """As `last_trading_day`, but a weekend session that follows a quoted Friday keeps its own date."""
    codes, distinct = pd.factorize(days)
    moved = last_trading_day(distinct)
    own = distinct.astype("datetime64[D]").astype("datetime64[us]")
    return np.where(np.isin(moved, own), own, moved)[codes]
