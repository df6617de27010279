"""The forward and the discount factor from put-call parity: call - put = discount * (forward - strike)."""

from typing import NamedTuple

import numpy as np

from riskkit._checks import Array, floats
from riskkit._numerics import median

_MAD_TO_DEVIATION = 1.4826  # a normal's standard deviation over its median absolute deviation
_TUKEY_CUTOFF = 4.685  # in standard deviations: Tukey's usual choice, 95% efficient on normal errors
MID_BIAS = 0.05  # in half-spreads: one dealer's model sets all the mids, so they lean the same way
_PAIRS_FOR_SLOPE = 60  # nearest the money; the repeated median costs the square of this number
# A dealer who does not want to trade posts a spread this many times the tightest ones. Its mid means nothing,
# and such pairs can be the majority.
_PLACEHOLDER = 20
_PAIRS_FOR_FORWARD = 20  # nearest the money, where both options are liquid


class Pairs(NamedTuple):
    """The strikes that have both a call and a put."""

    strike: Array
    gap: Array  # call less put
    width: Array  # its uncertainty, up to a common factor


def biweights(errors: Array, floor: float) -> Array:
    """Tukey's weights, which give a stale quote none."""
    scale = max(_MAD_TO_DEVIATION * median(np.abs(errors)), floor)
    return floats(np.maximum(1 - (errors / (_TUKEY_CUTOFF * scale)) ** 2, 0) ** 2)


def rough_line(pairs: Pairs) -> tuple[float, float]:
    """A quick discount factor and forward, for checks; NaN for under two strikes.

    The slope is the median of those between each strike and the one half the list further on.
    """
    strike, gap, _ = pairs
    half = strike.size // 2
    if not half:
        return np.nan, np.nan
    discount = median((gap[:half] - gap[-half:]) / (strike[-half:] - strike[:half]))
    return discount, median(strike + gap / discount) if discount else np.nan


def implied_discount(pairs: Pairs, shared_error: float) -> tuple[float, float]:
    """Return the discount factor and its standard error, which is infinite for under four strikes.

    `shared_error`, in widths, is the part of the pairs' errors that does not average out over strikes.
    """
    strike, gap, width = pairs
    if strike.size < 4:
        return 1.0, np.inf
    x = strike - strike[np.argmin(np.abs(gap))]
    # Siegel's repeated median survives up to half the pairs being wrong.
    some = np.argsort(np.abs(x))[:_PAIRS_FOR_SLOPE]
    apart = ~np.eye(some.size, dtype=bool)
    rise, run = ((v[some, None] - v[some])[apart].reshape(some.size, -1) for v in (gap, x))
    slopes = np.sort(rise / run, axis=1)
    slope = median(slopes[:, (some.size - 2) // 2] + slopes[:, (some.size - 1) // 2]) / 2
    errors = (gap - slope * x - median((gap - slope * x)[some])) / width
    floor = 1e-12 * median(strike / width)
    for _ in range(6):
        trust = biweights(errors, floor)
        weights = trust / width**2
        centred = x - weights @ x / weights.sum()
        leverage = weights @ centred**2
        if not leverage > 0:
            return 1.0, np.inf
        slope = float(weights @ (centred * gap) / leverage)
        errors = (gap - slope * centred - weights @ gap / weights.sum()) / width
    freedom = trust.sum() - 2
    if freedom <= 1:
        return -slope, np.inf
    return -slope, float(np.sqrt((trust @ errors**2 / freedom + trust.sum() * shared_error**2) / leverage))


def implied_forward(pairs: Pairs, discount: float) -> tuple[float, float]:
    """Return the forward that the pairs nearest the money agree on, and its standard error."""
    tight = pairs.width <= _PLACEHOLDER * np.sort(pairs.width)[:3][-1]
    pairs = pairs if tight.all() else Pairs._make(values[tight] for values in pairs)
    forwards = pairs.strike + pairs.gap / discount
    near = np.argsort(np.abs(pairs.strike - median(forwards)), kind="stable")[:_PAIRS_FOR_FORWARD]
    forwards, width = forwards[near], pairs.width[near]
    centre = median(forwards)
    for _ in range(3):
        weights = biweights((forwards - centre) / width, 1e-12 * abs(centre) / width.min()) / width**2
        centre = float(weights @ forwards / weights.sum())
    scatter = _MAD_TO_DEVIATION * median(np.abs(forwards - centre))
    return centre, scatter / np.sqrt(near.size) if near.size >= 3 else np.inf
