"""Value at risk, expected shortfall and their two relatives.

Every measure takes `gains`: a sample (array, Series, or DataFrame by column) with optional `weights`, a
frozen `scipy.stats` distribution, or `density.returns()`. Risk is positive for a loss, in the gains' unit.
A list of levels gives a Series by level or, for a DataFrame, a table with a row for each level.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from riskkit._checks import check_level
from riskkit.errors import FitError, InputError
from riskkit.measures.laws import SLACK, Gains, Law, Risk, Sample, measure


def _at_each_level(
    of: Callable[[Law, float], float], gains: Gains, level: Any, weights: ArrayLike | None
) -> Risk:
    """Apply a measure, which takes a law and a tail probability, at one level or at several."""

    def at(one: float) -> Risk:
        tail = check_level(one)
        return measure(lambda law: of(law, tail), gains, weights)

    if np.ndim(level) == 0:
        return at(level)
    if not len(level):
        raise InputError("level is empty. Pass one level, such as 0.99, or a list of them.")
    risks, levels = [at(one) for one in level], pd.Index(list(level), name="level")
    return pd.DataFrame(risks, levels) if isinstance(risks[0], pd.Series) else pd.Series(risks, levels)


def value_at_risk(gains: Gains, level: ArrayLike, *, weights: ArrayLike | None = None) -> Risk:
    """Minus the generalised inverse of the gains' CDF at `1 - level`: the 5th worst of 100 at 95%.

    Examples
    --------
    >>> value_at_risk(-np.arange(1, 101), 0.95)
    96.0
    >>> value_at_risk(-np.arange(1, 101), [0.95, 0.99]).to_dict()
    {0.95: 96.0, 0.99: 100.0}
    """
    return _at_each_level(lambda law, tail: law.var(tail), gains, level, weights)


def expected_shortfall(gains: Gains, level: ArrayLike, *, weights: ArrayLike | None = None) -> Risk:
    """The mean of the VaR over the levels beyond `level`. It is infinite where the losses have no mean.

    Examples
    --------
    >>> expected_shortfall([0, -1, -2, -3, -4], 0.75)
    3.8
    """
    return _at_each_level(lambda law, tail: law.var_and_es(tail)[1], gains, level, weights)


def tail_conditional_expectation(gains: Gains, level: ArrayLike, *, weights: ArrayLike | None = None) -> Risk:
    """The mean loss given a loss of at least the VaR. Without atoms it is the expected shortfall.

    Examples
    --------
    >>> tail_conditional_expectation([0, 0, 0, -10], 0.5)
    2.5
    """

    def of(law: Law, tail: float) -> float:
        if not isinstance(law, Sample):
            return law.var_and_es(tail)[1]
        values, masses = law.atoms()
        beyond = values <= law.quantile(tail)
        return -float(np.average(values[beyond], weights=masses[beyond]))

    return _at_each_level(of, gains, level, weights)


def worst_conditional_expectation(
    gains: Gains, level: ArrayLike, *, weights: ArrayLike | None = None
) -> Risk:
    """The largest mean loss over any event of probability at least `1 - level`.

    Each observation is one state, which an event cannot split. Without atoms it is the expected shortfall.

    Examples
    --------
    >>> worst_conditional_expectation([0, -1, -2, -3, -4], 0.75)
    3.5
    """

    def of(law: Law, tail: float) -> float:
        if not isinstance(law, Sample):
            return law.var_and_es(tail)[1]
        law.warn_if_short(tail)
        return -float(law.worst(tail).mean()) if law.masses is None else _worst_event(law, tail)

    return _at_each_level(of, gains, level, weights)


def _worst_event(law: Sample, tail: float) -> float:
    """With unequal weights this is a knapsack problem. Dinkelbach's iteration turns the ratio into sums."""
    from scipy import optimize

    values, masses = law.atoms()
    losses, shares = -values / (np.abs(values).max() or 1), masses / tail
    best = np.ones(values.size, bool)
    enough = optimize.LinearConstraint(
        1e4 * shares, lb=1e4 * (1 - SLACK / tail)
    )  # scaled past the solver's tolerance
    while True:
        level = np.average(losses[best], weights=masses[best])
        found = optimize.milp(
            (level - losses) * shares,
            constraints=enough,
            integrality=1,
            bounds=(0, 1),
            options={"mip_rel_gap": 0, "time_limit": 60},
        )
        if not found.success:
            raise FitError(
                "Too many weighted outcomes to search every event. Use expected_shortfall, which bounds this."
            )
        if not np.average(losses[found.x > 0.5], weights=masses[found.x > 0.5]) > level + 1e-12:
            return -float(np.average(values[best], weights=masses[best]))
        best = found.x > 0.5
