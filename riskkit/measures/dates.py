"""Recognise dates in whatever form pandas holds them, to check their order and to keep them out of the gains."""

import datetime
import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from riskkit.errors import InputError

# Dates packed into whole numbers, by their range: 20240315 and 202403.
_PACKED = {"%Y%m%d": (1800_01_01, 2200_01_01), "%Y%m": (1800_01, 2200_01)}
_FEWEST_PACKED = 3  # one or two amounts of money can look like such dates by chance
# Text must begin as one of these, since pandas would also read a date into labels such as "7" or "MAR".
_WRITTEN = re.compile(
    r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}"  # 2024-03-15, 15.03.2024
    r"|\d{4}[-/]\d\d?$|\d\d?/\d{4}$|\d{4}-?Q\d$"  # 2024-03, 03/2024, 2024Q1
    r"|(\d\d?[- ]?)?[A-Za-z]{3,9}[-. ]*(\d\d?,? )?\d{2,4}\b"  # 15-Mar-24, Mar 15, 2024
)
# Spellings whose layout pandas does not infer. The first four have a year of two digits.
_LAYOUTS = ["%m/%d/%y", "%d/%m/%y", "%d.%m.%y", "%b-%y", "%m/%Y"]


def _parsed(labels: pd.Index, **how: Any) -> list[pd.Index]:
    """The labels as dates, if every one of them can be read in this way."""
    with warnings.catch_warnings(action="ignore"):  # pandas remarks on the layout that it inferred
        try:
            dates = pd.to_datetime(labels, utc=True, **how)
        except (ValueError, TypeError, OverflowError):
            return []
    return [] if dates.hasnans else [dates]


def _from_numbers(labels: pd.Index) -> list[pd.Index]:
    for layout, (low, high) in _PACKED.items():
        if low <= labels.min() and labels.max() <= high and labels.nunique() >= _FEWEST_PACKED:
            return _parsed(labels.astype(str), format=layout)
    return []


def _from_text(labels: pd.Index) -> list[pd.Index]:
    labels = labels.str.strip()
    if labels.str.fullmatch(r"[0-9]{6}|[0-9]{8}").all():
        return _from_numbers(labels.astype("int64"))
    if not _WRITTEN.match(labels[0]):
        return []
    if iso := _parsed(labels, format="ISO8601"):
        return iso
    known = [dates for layout in _LAYOUTS for dates in _parsed(labels, format=layout)]
    return known or [*_parsed(labels, dayfirst=False), *_parsed(labels, dayfirst=True)]


def readings(labels: pd.Index) -> list[pd.Index]:
    """Each way to read the labels as dates: none if they are no dates, two if day and month may be swapped."""
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        return [labels]
    if isinstance(labels, pd.MultiIndex):
        levels = (readings(labels.get_level_values(level)) for level in range(labels.nlevels))
        return next(filter(None, levels), [])
    if isinstance(labels, pd.CategoricalIndex):
        return readings(pd.Index(labels.to_numpy()))
    labels = labels.dropna()
    if labels.empty or isinstance(labels, pd.RangeIndex):
        return []
    if labels.inferred_type == "integer":
        return _from_numbers(labels)
    if labels.inferred_type == "string":
        return _from_text(labels)
    if labels.inferred_type == "period":
        return [pd.Index([period.start_time for period in labels])]
    return _parsed(labels) if isinstance(labels[0], datetime.date | np.datetime64) else []


def index_of(values: Any, *, reversible: bool = False) -> pd.Index:
    """Return the labels of a time series, which must run forward in time or, if `reversible`, backward."""
    if not isinstance(values, pd.Series | pd.DataFrame):
        return pd.RangeIndex(len(values))
    found = readings(values.index)
    if not found or any(
        d.is_monotonic_increasing or (reversible and d.is_monotonic_decreasing) for d in found
    ):
        return values.index
    remedy = "Use .sort_index() first."
    if values.index.inferred_type == "string":
        remedy = "They are text, so convert them with pd.to_datetime, and then use .sort_index()."
    raise InputError(f"The dates do not run from oldest to newest. {remedy}")


def _holds_dates(values: Any) -> bool:
    if not isinstance(values, pd.Series | pd.Index | np.ndarray) or values.ndim != 1:
        return False
    return values.dtype.kind in "MOUiu" and bool(readings(pd.Index(values)))


def refuse_dates(values: Any, name: str) -> None:
    """Raise if what should be gains is, or still has, a column of dates. NumPy would turn them into numbers."""
    if isinstance(values, pd.DataFrame):
        for label, column in values.items():
            refuse_dates(column, f"Column {label!r} of {name}")
    elif _holds_dates(values):
        label = getattr(values, "name", None)
        remedy = "Pass the returns." if label is None else f"Make them the index, with .set_index({label!r})."
        raise InputError(f"{name} holds dates, not returns. {remedy}")
