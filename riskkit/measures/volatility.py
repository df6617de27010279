"""Exponentially weighted volatility, and how often returns break its bands (Malz, section 10.1)."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from riskkit._checks import check_count, check_level, finite_sample, floats
from riskkit.errors import InputError
from riskkit.measures.dates import index_of, refuse_dates
from riskkit.measures.sample import checked_gains


def ewma_volatility(gains: ArrayLike, decay: float = 0.94, window: int = 90) -> pd.Series:
    """Forecast each day's volatility from the `window` days before it, with a zero mean.

    The weights fall by `decay` a day and sum to 1. The first `window` forecasts are NaN.

    Examples
    --------
    >>> ewma_volatility([0.01, -0.01, 0.05], window=2).round(4).tolist()
    [nan, nan, 0.01]
    """
    check_count(window=window)
    if not 0 < decay <= 1:
        raise InputError(f"decay must lie in (0, 1], such as 0.94, not {decay:g}.")
    values = checked_gains(gains, least=window + 1)
    weights = decay ** np.arange(window)
    variance = np.convolve(values[:-1] ** 2, weights / weights.sum(), mode="valid")
    return pd.Series(np.r_[np.full(window, np.nan), np.sqrt(variance)], index_of(gains), name="volatility")


def exceedances(
    gains: ArrayLike, volatility: ArrayLike, levels: ArrayLike = (0.95, 0.99, 0.9999, 0.99999)
) -> pd.DataFrame:
    """Count the gains outside the two-sided normal band at each level (Table 10.1).

    Days whose `volatility` is NaN have no band; `days` counts the others.

    Examples
    --------
    >>> exceedances([-0.03, 0.0, 0.01], [0.01, 0.01, 0.01], [0.95])["negative"].tolist()
    [1]
    """
    refuse_dates(gains, "gains")
    values, scale = finite_sample(gains, "gains"), floats(volatility)
    labels = [series.index for series in (gains, volatility) if isinstance(series, pd.Series)]
    if scale.shape != values.shape or (labels and not labels[0].equals(labels[-1])):
        raise InputError("gains and volatility must cover the same days. Slice both alike.")
    days = int(np.isfinite(scale).sum())
    if not days or (scale < 0).any():
        raise InputError("volatility must hold forecasts of zero or more. Use ewma_volatility(gains).")
    rows = {}
    for level in np.atleast_1d(floats(levels)):
        tail = check_level(level)
        band = -ndtri(tail / 2) * scale
        down, up = int((values < -band).sum()), int((values > band).sum())
        rows[level] = {
            "days": days,
            "exceedances": down + up,
            "negative": down,
            "positive": up,
            "expected": days * tail,
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("level")
