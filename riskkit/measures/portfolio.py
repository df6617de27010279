"""Where a portfolio's risk comes from, and what given scenarios would do to it.

`positions` are the amounts held (or shares of wealth): by asset name, or in the order of the columns.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from riskkit._calendar import as_timestamp
from riskkit._checks import Array, check_level, check_positive, finite_sample
from riskkit.errors import InputError
from riskkit.measures.dates import index_of
from riskkit.measures.laws import Sample, checked_weights
from riskkit.measures.sample import checked_gains


def _holdings(table: pd.DataFrame, positions: Any) -> pd.Series:
    if isinstance(positions, Mapping | pd.Series):
        held = pd.Series(positions, dtype=float)
        if unknown := [name for name in held.index if name not in table]:
            raise InputError(
                f"There is no column for the position {unknown[0]!r}. The columns are {list(table)}."
            )
    elif np.size(positions) == table.shape[1]:
        held = pd.Series(positions, table.columns, dtype=float)
    else:
        raise InputError(
            f"positions must be {table.shape[1]} numbers, one for each column, or a mapping by name."
        )
    finite_sample(held, "positions")
    return held


def _matrix(gains: pd.DataFrame, names: Any) -> Array:
    return np.column_stack([checked_gains(gains[name], least=2, name=f"Column {name!r}") for name in names])


def _by_asset(gains: Any, positions: Any, weights: Any) -> tuple[Array, Array, pd.Index]:
    table = pd.DataFrame(gains)
    held = _holdings(table, positions)
    masses = checked_weights(np.ones(len(table)) if weights is None else weights, table, len(table))
    return _matrix(table, held.index) * held.to_numpy(), masses, held.index


def volatility_contributions(
    gains: pd.DataFrame, positions: Any, *, weights: ArrayLike | None = None
) -> pd.Series:
    """Each position's covariance with the portfolio over the portfolio's volatility. They sum to it.

    Examples
    --------
    >>> volatility_contributions(pd.DataFrame({"a": [1, -1], "b": [-1, 1]}), [3, 1]).tolist()
    [3.0, -1.0]
    """
    parts, masses, names = _by_asset(gains, positions, weights)
    parts = parts - masses @ parts
    covariances = (masses * parts.sum(axis=1)) @ parts
    return pd.Series(covariances / np.sqrt(covariances.sum()) if covariances.sum() > 0 else 0.0, names)


def shortfall_contributions(
    gains: pd.DataFrame, positions: Any, level: float, *, weights: ArrayLike | None = None
) -> pd.Series:
    """Each position's mean loss over the portfolio's worst outcomes. They sum to its expected shortfall.

    Examples
    --------
    >>> shortfall_contributions(pd.DataFrame({"a": [1, -2], "b": [0, 1]}), [1, 1], 0.5).tolist()
    [2.0, -1.0]
    """
    tail = check_level(level)
    parts, masses, names = _by_asset(gains, positions, weights)
    total = parts.sum(axis=1)
    quantile = Sample(total, None if weights is None else masses).quantile(tail)
    beyond, tied = masses * (total < quantile), masses * (total == quantile)
    return pd.Series(-(beyond + tied * (tail - beyond.sum()) / tied.sum()) @ parts / tail, names)


def _outcome(moves: Mapping[str, Any], held: pd.Series) -> pd.DataFrame:
    gains = pd.DataFrame(list(moves.values()), list(moves), held.index) * held
    return pd.concat([gains, gains.sum(axis=1).rename("total")], axis=1)


def historical_stress(
    prices: pd.DataFrame, positions: Any, episodes: Mapping[str, tuple[object, object]]
) -> pd.DataFrame:
    """The gain of each position, and the total, if each episode's price moves came again.

    An episode is a (start, end) pair, and runs between the last closes on or before those dates.

    Examples
    --------
    >>> prices = pd.DataFrame({"a": [100, 75]}, pd.to_datetime(["2008-09-12", "2008-10-10"]))
    >>> historical_stress(prices, [200], {"Lehman": ("2008-09-12", "2008-10-10")})["total"].tolist()
    [-50.0]
    """
    held, days = _holdings(prices, positions), index_of(prices)
    if not isinstance(days, pd.DatetimeIndex):
        raise InputError("prices must be indexed by date.")
    moves = {}
    for name, (first, last) in episodes.items():
        start, end = as_timestamp(first, "start"), as_timestamp(last, "end")
        if not days[0] <= start < end <= days[-1]:
            raise InputError(
                f"{name!r} must run forward within the prices, {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}."
            )
        before, after = (prices.loc[:day, held.index].iloc[-1] for day in (start, end))
        for asset in held.index:
            check_positive(**{f"The price of {asset!r} in {name!r}": [before[asset], after[asset]]})
        moves[name] = (after / before - 1).to_numpy()
    return _outcome(moves, held)


def hypothetical_stress(
    gains: pd.DataFrame, positions: Any, scenarios: Mapping[str, Mapping[str, float]], *, spread: bool = True
) -> pd.DataFrame:
    """The gain of each position, and the total, under each scenario of returns by column.

    With `spread`, the columns that a scenario leaves out move by their regression on those that it names,
    estimated from `gains`. Without, they stay still.

    Examples
    --------
    >>> gains = pd.DataFrame({"a": [0.01, -0.01], "b": [0.02, -0.02]})
    >>> hypothetical_stress(gains, [100, 100], {"fall": {"a": -0.1}})["total"].round(9).tolist()
    [-30.0]
    """
    held = _holdings(gains, positions)
    moves = {}
    for name, scenario in scenarios.items():
        shocks = _holdings(gains, scenario)
        if (shocks < -1).any():
            raise InputError(
                f"{name!r} has a return of {shocks.min():g}: is it in percent? Pass -0.2 for a fall of 20%."
            )
        drivers, assets = _matrix(gains, shocks.index), _matrix(gains, held.index)
        slopes = np.linalg.lstsq(drivers - drivers.mean(axis=0), assets)[0]
        others = pd.Series(shocks.to_numpy() @ slopes * spread, held.index).clip(lower=-1)
        moves[name] = shocks.reindex(held.index).fillna(others).to_numpy()
    return _outcome(moves, held)
