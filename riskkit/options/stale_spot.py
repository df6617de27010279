"""Check the spot of a file that has calls alone, or puts alone, against its options deep in the money.

Such an option is nearly a forward. Without parity, any gap between the two is read as the price of its twin far
out of the money, so a spot that is too low by 1% can treble a 99% VaR.
"""

import math

import numpy as np

from riskkit._numerics import median
from riskkit.errors import DataWarning, warn
from riskkit.options.day import Series

# The few deepest options count, if they lie this many standard deviations in the money. Beyond its exercise, one
# is then worth about 0.02 of a standard deviation even on an index, whose left tail is fat.
_DEEPEST, _FEWEST, _DEEP, _DEEP_VALUE = 5, 3, 4.0, 0.04
_LEAST_GAP = (
    0.005  # of the spot: a market that closes a quarter of an hour after its index can drift this far
)


def spot_gap(series: Series, forward: float, is_american: bool) -> float | None:
    """The share by which the options put the spot higher: zero if they agree, None if they cannot tell."""
    quotes, discount = series.priced, math.exp(-series.rate * series.years)
    if not quotes.has_spreads or not forward > 0 or quotes.row.size < _DEEPEST:
        return None
    exercise = discount * quotes.sign * (forward - quotes.strike)
    near = np.argsort(np.abs(exercise))[:_DEEPEST]
    # An option at the money is worth 0.4 of the price's standard deviation.
    deviation = median(quotes.price[near] - exercise[near] / 2) / 0.4
    depth = quotes.sign * np.log(forward / quotes.strike) * forward
    deep = np.argsort(-depth)[:_DEEPEST]
    deep = deep[depth[deep] > _DEEP * deviation]
    if deep.size < _FEWEST or not deviation > 0:
        return None

    if is_american:
        exercise = np.maximum(exercise, quotes.sign * (series.spot - quotes.strike))
    lowest, middle, highest = (median((p - exercise)[deep]) for p in (quotes.bid, quotes.price, quotes.ask))
    is_off = max(lowest, -highest) > max(_DEEP_VALUE * deviation, _LEAST_GAP * series.spot)
    return float(middle * quotes.sign[deep[0]] / (discount * forward)) if is_off else 0.0


def warn_of_gap(spot: float, gap: float) -> None:
    warn(
        DataWarning,
        f"The options deep in the money put the underlying {abs(gap):.1%} {'above' if gap > 0 else 'below'} the "
        f"spot, which can falsify the whole tail. If the spot was taken at another time, pass "
        f"spot={spot * (1 + gap):.5g}. If a dividend is due, pass exercise='american' and dividends=.",
    )
