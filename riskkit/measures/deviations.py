"""Deviation measures, which ignore a sure gain. A sample counts as a distribution, so they divide by n."""

import numpy as np
from numpy.typing import ArrayLike

from riskkit.errors import InputError
from riskkit.measures.laws import Gains, Law, Risk, measure


def _deviation(law: Law, order: int, *sides: int) -> float:
    mean = law.mean()
    if np.isinf(mean) or law.lacks_moment(order, *sides):
        return np.inf
    gains, masses = law.atoms(mean)
    return float(sum(np.maximum(side * (gains - mean), 0) ** order @ masses for side in sides) ** (1 / order))


def standard_deviation(gains: Gains, *, weights: ArrayLike | None = None) -> Risk:
    """The root of the mean squared distance from the mean.

    Examples
    --------
    >>> standard_deviation([-1, 1])
    1.0
    """
    return measure(lambda law: _deviation(law, 2, -1, 1), gains, weights)


def semideviation(gains: Gains, side: str = "lower", *, weights: ArrayLike | None = None) -> Risk:
    """As the standard deviation, counting only the outcomes on the "lower" or "upper" side of the mean.

    Examples
    --------
    >>> semideviation([-3, 1, 1, 1])
    1.5
    """
    if side not in ("lower", "upper"):
        raise InputError(f"side must be 'lower' or 'upper', not {side!r}.")
    return measure(lambda law: _deviation(law, 2, -1 if side == "lower" else 1), gains, weights)


def mean_absolute_deviation(gains: Gains, *, weights: ArrayLike | None = None) -> Risk:
    """The mean distance from the mean.

    Examples
    --------
    >>> mean_absolute_deviation([-3, 1, 1, 1])
    1.5
    """
    return measure(lambda law: _deviation(law, 1, -1, 1), gains, weights)
