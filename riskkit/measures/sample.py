"""Checks on a sample of gains."""

from typing import Any

import numpy as np
import pandas as pd

from riskkit._checks import Array, finite_sample
from riskkit.errors import DataWarning, InputError, warn


def checked_gains(gains: Any, least: int = 1, name: str = "gains") -> Array:
    """Return the gains as a flat finite array, and warn if they look like prices."""
    values = finite_sample(gains, name, least)
    if values.size >= 5 and values[:64].min() > 0 and values.min() > 0 and np.ptp(values) > 0:
        warn(DataWarning, "Every gain is positive: are these prices? Pass prices.pct_change().dropna().")
    return values


def index_of(values: Any) -> pd.Index:
    """Return the labels of a time series, which must run forward in time."""
    if not isinstance(values, pd.Series | pd.DataFrame):
        return pd.RangeIndex(len(values))
    if isinstance(values.index, pd.DatetimeIndex) and not values.index.is_monotonic_increasing:
        raise InputError("The dates do not run from oldest to newest. Use .sort_index() first.")
    return values.index
