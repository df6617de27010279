"""Find the strikes that a vendor still lists from before a split of the stock.

Their last quotes obey parity as well as the live ones do, but around the old price.
"""

import math

import numpy as np
from numpy.typing import NDArray

from riskkit._checks import Array
from riskkit._numerics import median
from riskkit.options.parity import Pairs
from riskkit.options.quotes import Quotes

_SMALLEST_SPLIT = 1.3  # five for four is smaller, but such contracts get a new root
_FEWEST = 3  # strikes on each side, so that a few bad quotes are not taken for a split
_AGREEMENT = 0.08  # the median distance of one side's levels from their middle


def _level(levels: Array) -> float:
    """The level that these agree on, or NaN."""
    if levels.size < _FEWEST:
        return math.nan
    middle = median(levels)
    return middle if median(np.abs(levels / middle - 1)) < _AGREEMENT else math.nan


def _two_levels(quotes: Quotes, pairs: Pairs, spot: float) -> tuple[float, float]:
    """The live level and the stale one, NaN where there is no split. Without a spot the lower is the live one."""
    levels = np.sort(pairs.strike + pairs.gap)
    levels = levels[levels > 0]
    if levels.size >= 2 * _FEWEST and levels[-_FEWEST] > _SMALLEST_SPLIT * levels[_FEWEST - 1]:
        jumps = (levels[1:] / levels[:-1])[_FEWEST - 1 : levels.size - _FEWEST]
        cut = _FEWEST + int(np.argmax(jumps))
        low, high = _level(levels[:cut]), _level(levels[cut:])
        if jumps.max() > _SMALLEST_SPLIT and not math.isnan(low + high):
            return (high, low) if spot > math.sqrt(low * high) else (low, high)

    # Without stale pairs, calls that cost more than the stock itself give the split away.
    if quotes.price.max() > _SMALLEST_SPLIT * spot:
        old = (quotes.sign > 0) & (quotes.price > _SMALLEST_SPLIT * spot)
        live = (quotes.sign > 0) & (quotes.price < spot) & (quotes.strike < spot)
        if min(old.sum(), live.sum()) >= _FEWEST:
            return spot, median((quotes.strike + quotes.price)[old])
    return math.nan, math.nan


def from_before_a_split(quotes: Quotes, pairs: Pairs, spot: float) -> NDArray[np.bool_]:
    """Which of these priced quotes belong to the old price. `spot` may be NaN."""
    stale = np.zeros(quotes.row.size, bool)
    live, old = _two_levels(quotes, pairs, spot) if stale.size >= 2 * _FEWEST else (math.nan, math.nan)
    if math.isnan(old):
        return stale

    is_old_pair = np.abs(pairs.strike + pairs.gap - old) < np.abs(pairs.strike + pairs.gap - live)
    stale |= np.isin(quotes.strike, pairs.strike[is_old_pair])

    # An option without a twin is stale if its price is impossible at the live level, or its strike lies
    # on the old side of the two levels' geometric mean.
    alone = ~np.isin(quotes.strike, pairs.strike)
    floor = np.maximum(quotes.sign * (live - quotes.strike), 0)
    impossible = (quotes.price < floor / 2) | (quotes.price > floor + live / 2)
    beyond = (quotes.strike > math.sqrt(live * old)) == (old > live)
    stale |= alone & (impossible | beyond)
    return stale
