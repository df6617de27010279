"""Warn of what makes a readable history give a wrong risk: filled weekends, gaps, bad prices and splits.

Nothing is corrected here, because a true crash can look like any of them.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskkit._checks import Array, floats, listing
from riskkit.errors import DataWarning, warn
from riskkit.readers import history_names

_NEARLY_ALL = 0.95
_BY_CHANCE = 0.01  # a thinly traded asset stands still on some weekends by itself
_LONGEST_HOLIDAY = 14  # days: New York closed for 12 in 1933, and Taipei does at the lunar new year
_MISSED_ROW = 1.6  # steps: months differ in length by a tenth, and a missing one doubles the step

_NEIGHBOURS = 20  # a move is compared with a month of trading on either side
_LARGE_MOVE = 0.9  # a quantile: a crash comes among other large moves, and a fault comes alone
_BEYOND_LARGE = 5
_LEAST_SPIKE = 0.1  # true one-day reversals of a few percent happen even in calm markets
_SPIKE_IN_MOVES = 12  # median moves, which is eight standard deviations of a normal
_LEFT_OVER = 0.2  # of a spike: what may remain of it a day later
_SPLIT_IN_MOVES = 8
_SMALL_SPLIT_IN_MOVES = 20  # true falls of a third are less rare: oil had one in January 1991
# A split of 3 for 2 or 2 for 1 is told from a crash by its ratio, give or take the day's own move.
_TWO_FOR_ONE, _THREE_FOR_TWO = 0.06, 0.025
_LARGE_SPLIT = 2.6  # from 3 for 1 on, any ratio is suspect


def _days(index: pd.DatetimeIndex, positions: list[int]) -> str:
    return listing([f"{index[i]:%Y-%m-%d}" for i in positions])


def _check_weekends(file: str, index: pd.DatetimeIndex, patterns: list[NDArray[np.bool_]]) -> None:
    """Each pattern marks the rows that one way of filling would have produced."""
    weekend = np.asarray(index.day_of_week >= 5)
    if weekend.sum() < 2 or weekend.all():
        return
    for is_filled in patterns:
        on_weekdays = is_filled[~weekend].mean()
        if is_filled[weekend].mean() >= _NEARLY_ALL and on_weekdays ** weekend.sum() < _BY_CHANCE:
            warn(
                DataWarning,
                f"{file}: its {weekend.sum()} Saturdays and Sundays were filled in from the weekdays, which "
                "makes a day's risk look smaller. Keep the weekdays with series[series.index.day_of_week < 5].",
            )
            return


def _check_gaps(file: str, index: pd.DatetimeIndex, consequence: str) -> NDArray[np.bool_]:
    """Return which steps from one row to the next are gaps."""
    steps = floats(np.diff(index.to_numpy()) / np.timedelta64(1, "D"))
    usual = np.quantile(steps, 0.5, method="lower") if steps.size else 0
    is_gap: NDArray[np.bool_] = steps > max(_LONGEST_HOLIDAY, _MISSED_ROW * usual)
    if is_gap.any():
        gaps = [f"from {index[i]:%Y-%m-%d} to {index[i + 1]:%Y-%m-%d}" for i in np.flatnonzero(is_gap)]
        warn(
            DataWarning,
            f"{file} has a gap {listing(gaps)}. {consequence} Fill the gap, or use the rows on one side of it.",
        )
    return is_gap


def _around(moves: Array, start: int, stop: int) -> Array:
    """The sizes of the moves around `moves[start:stop]`, leaving out days without a trade."""
    around = np.abs(np.r_[moves[max(start - _NEIGHBOURS, 0) : start], moves[stop : stop + _NEIGHBOURS]])
    return floats(around[around > 0])


def _stands_out(size: float, around: Array, times: float) -> bool:
    """Whether a move is many `times` the median one, and far beyond all but a few."""
    if not around.size:
        return False
    large = np.quantile(around, _LARGE_MOVE, method="lower")
    return bool(size > max(times * np.median(around), _BEYOND_LARGE * large))


def _spikes(moves: Array) -> list[int]:
    """The moves that are far beyond their neighbours, and that the next move undoes."""
    sizes = np.minimum(np.abs(moves[:-1]), np.abs(moves[1:]))
    is_undone = np.abs(moves[:-1] + moves[1:]) < _LEFT_OVER * sizes
    candidates = np.flatnonzero(is_undone & (sizes > _LEAST_SPIKE)).tolist()
    return [i for i in candidates if _stands_out(sizes[i], _around(moves, i, i + 2), _SPIKE_IN_MOVES)]


def _splits(moves: Array, is_adjusted: bool) -> list[int]:
    """The moves with a split's ratio. Adjusted closes have none, but their unit can still change."""
    sizes = np.abs(moves)
    two_for_one = (np.abs(sizes - np.log(2)) < _TWO_FOR_ONE) & (not is_adjusted)
    three_for_two = (np.abs(moves + np.log(1.5)) < _THREE_FOR_TWO) & (not is_adjusted)
    candidates = np.flatnonzero((sizes > np.log(_LARGE_SPLIT)) | two_for_one | three_for_two).tolist()
    times = np.where(three_for_two, _SMALL_SPLIT_IN_MOVES, _SPLIT_IN_MOVES)
    return [i for i in candidates if _stands_out(sizes[i], _around(moves, i, i + 1), times[i])]


def _check_moves(file: str, index: pd.DatetimeIndex, moves: Array, is_adjusted: bool) -> None:
    """`moves` are the log returns that end on the days of `index`, NaN where there is none."""
    spikes = _spikes(moves)
    if spikes:
        warn(
            DataWarning,
            f"{file}: the price jumps on {_days(index, spikes)} ({np.expm1(moves[spikes[0]]):+.0%} the first "
            "time) and comes back on the next row. Check for a wrong price, and correct or remove it.",
        )
    if splits := [i for i in _splits(moves, is_adjusted) if i not in spikes and i - 1 not in spikes]:
        jumps = listing([f"{np.expm1(moves[i]):+.0%} on {index[i]:%Y-%m-%d}" for i in splits])
        warn(
            DataWarning,
            f"{file}: the price moves by {jumps}, as it would at a split or a change of unit. Unless that was "
            "a true gain or loss, export adjusted closes, or name their column with column=.",
        )


def check_prices(file: str, prices: pd.Series) -> None:
    index, values = pd.DatetimeIndex(prices.index), floats(prices)
    if (values <= 0).any():
        warn(
            DataWarning,
            f"{file}: zero or negative values on {_days(index, np.flatnonzero(values <= 0).tolist())}. A return "
            "from or to such a price has no meaning, so leave those days out. If the column holds returns, "
            "use read_returns.",
        )
    before, after = np.diff(values, prepend=values[0]), np.diff(values, append=values[-1])
    is_interpolated = np.isclose(before, after, rtol=0.05, atol=0)  # to within the file's rounding
    _check_weekends(file, index, [before == 0, after == 0, is_interpolated])
    is_gap = _check_gaps(file, index, "The return across it will count as one period's.")
    moves = np.diff(np.log(np.where(values > 0, values, np.nan)))
    _check_moves(
        file, index[1:], np.where(is_gap, np.nan, moves), history_names.is_adjusted(str(prices.name))
    )


def check_returns(file: str, returns: pd.Series) -> None:
    index, values = pd.DatetimeIndex(returns.index), floats(returns)
    _check_weekends(file, index, [values == 0])
    _check_gaps(file, index, "The rows on either side will count as neighbours.")
    _check_moves(file, index, np.log1p(np.where(values > -1, values, np.nan)), is_adjusted=False)
