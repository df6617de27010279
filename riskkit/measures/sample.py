"""A sample of gains: its checks, and where a new gain stands in it."""

from typing import Any

import numpy as np

from riskkit._checks import Array, finite_sample, floats
from riskkit.errors import DataWarning, warn
from riskkit.measures.dates import refuse_dates


def checked_gains(gains: Any, least: int = 1, name: str = "gains") -> Array:
    """Return the gains as a flat finite array, and warn if they look like prices."""
    refuse_dates(gains, name)
    values = finite_sample(gains, name, least)
    if values.size >= 5 and values[:64].min() > 0 and values.min() > 0 and np.ptp(values) > 0:
        warn(DataWarning, "Every gain is positive: are these prices? Pass prices.pct_change().dropna().")
    return values


def rank_among(past: Array, outcomes: Array, masses: Array | None = None) -> Array:
    """The CDF of a sample at each outcome, as the middle of its rank among the n + 1 gains.

    A record loss then has the probability 0.5 / (n + 1). The plain share of worse gains would call it impossible.
    """
    below = (1 + np.sign(outcomes[:, None] - past)) / 2  # a tie counts by half
    return floats((past.size * np.average(below, axis=1, weights=masses) + 0.5) / (past.size + 1))
