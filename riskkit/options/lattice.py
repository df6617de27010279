"""The value of the right to exercise early, on a trinomial lattice.

The price is a lognormal part plus the present value of the cash dividends due before expiry. The European
option is then exactly Black's, at the same volatility, and the American one is that plus a premium. The
lattice is laid out in standard deviations, so one matrix steps every option back, whatever its volatility.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from riskkit._checks import Array, floats
from riskkit.options.black import invert, undiscounted

STEPS = 160  # benchmarks/american.py measures the error that this leaves
COARSE_STEPS = 32  # for searching
_MOST_SECANTS, _LAST_SECANT = 12, 1e-3  # the error left is a small fraction of the last step
_REACH = 6.0  # standard deviations at expiry, on each side
_SMALLEST_WIDTH = 1e-4  # a total volatility to stand in where a price has none


class Carry(NamedTuple):
    """How the underlying grows to its forward. The spot, forward and rate may have a value for each option.

    Whatever the cash dividends do not explain of the forward is a continuous yield: other dividends, or the
    cost of borrowing the stock. A future is a spot that equals its forward.
    """

    spot: Any
    forward: Any
    rate: Any
    years: float
    dividends: tuple[tuple[float, Any], ...] = ()  # (years to the last moment with the dividend, its amount)

    @property
    def discount(self) -> Any:
        return np.exp(-self.rate * self.years)


@cache
def _grid(steps: int) -> tuple[Array, Array]:
    """The nodes, and the change in a function's values over one full step.

    Moving up or down with probability 1/6 each gives the normal's variance and its kurtosis.
    """
    spacing = np.sqrt(3 / steps)
    half = int(_REACH / spacing)
    size = 2 * half + 1
    change = (np.eye(size, k=1) + np.eye(size, k=-1) - 2 * np.eye(size)) / 6
    change[[0, -1]] = 0
    return spacing * np.arange(-half, half + 1.0), change


@cache
def _full_step(steps: int) -> Array:
    change = _grid(steps)[1]
    return floats(np.eye(len(change)) + change)


def _premium(carry: Carry, strike: Array, sign: Array, vol: Array, steps: int) -> Array:
    nodes, change = _grid(steps)
    width = np.maximum(vol * np.sqrt(carry.years), _SMALLEST_WIDTH)

    # Times are shares of the option's life. Each dividend gets one of its own.
    paid_at = [min(when / carry.years, 1.0) for when, _ in carry.dividends]
    times = np.union1d(np.arange(steps + 1) / steps, paid_at)
    lengths, elapsed = np.diff(times) * steps, times[:, None]

    # By (time, option), the present values of what exercise then brings. A call is exercised just before a
    # dividend, and a put just after.
    dividends, all_dividends = np.zeros((times.size, strike.size)), 0.0
    for share, (when, amount) in zip(paid_at, carry.dividends, strict=True):
        value = amount * np.exp(-carry.rate * when)
        dividends += value * np.where(sign > 0, elapsed <= share, elapsed < share)
        all_dividends = all_dividends + value
    cash = sign * (dividends - strike * np.exp(-carry.rate * carry.years * elapsed))
    risky = carry.spot - all_dividends
    drift = np.cumprod(
        1 + np.outer(np.r_[0, lengths], np.cosh(width * (nodes[1] - nodes[0])) - 1) / 3, axis=0
    )
    scale = sign * risky * (carry.forward * carry.discount / risky) ** elapsed / drift
    shocks = np.exp(np.outer(nodes, width))

    payoff = np.maximum(shocks * scale[-1] - sign * strike * carry.discount, 0)
    american = np.maximum(payoff, shocks * scale[-1] + cash[-1])
    chances = floats(nodes == 0)
    for i in reversed(range(lengths.size)):
        step = _full_step(steps) if lengths[i] > 1 - 1e-9 else np.eye(nodes.size) + lengths[i] * change
        american = np.maximum(step @ american, shocks * scale[i] + cash[i])
        chances = chances @ step
    # The European option on the same lattice has nearly the same error, which the difference cancels.
    return floats(american[nodes.size // 2] - chances @ payoff)


def premium(carry: Carry, strike: Array, sign: Array, vol: Array, steps: int = STEPS) -> Array:
    """What each American option is worth beyond the European one; `sign` is +1 for a call."""
    # Exercising only at the steps loses an amount in proportion to their length: extrapolate it away.
    fine, coarse = (_premium(carry, strike, sign, vol, n) for n in (steps, steps // 4))
    european = carry.discount * undiscounted(
        carry.forward, strike, np.maximum(vol * np.sqrt(carry.years), _SMALLEST_WIDTH), sign
    )
    at_once = sign * (carry.spot - strike) - european
    return floats(np.maximum(np.maximum((4 * fine - coarse) / 3, 0), at_once))


def black_vol(carry: Carry, strike: Array, sign: Array, price: Array) -> Array:
    """The implied volatility of European prices."""
    return invert(price, carry.forward, strike, carry.years, sign, carry.discount)


def american_vol(carry: Carry, strike: Array, sign: Array, price: Array) -> Array:
    """The implied volatility of American prices. NaN where the price is no more than exercise brings now.

    It is the volatility at which the price, less the premium at that volatility, gives it back. The secant
    method finds it on a coarse lattice, starting from Black's volatility of the whole price. One step on the
    full lattice then corrects it, and more follow where that step was large.
    """
    vol, slope = black_vol(carry, strike, sign, price), np.full(price.size, -1.0)
    vol[~(price > sign * (carry.spot - strike))] = np.nan
    for steps in (COARSE_STEPS, STEPS):
        todo = np.flatnonzero(vol > 0)
        last_vol, last_gap = np.full((2, todo.size), np.nan)
        for _ in range(_MOST_SECANTS):
            if not todo.size:
                break
            at, options = vol[todo], (strike[todo], sign[todo])
            european = price[todo] - premium(carry, *options, at, steps)
            gap = np.nan_to_num(black_vol(carry, *options, european)) - at
            secant = (gap - last_gap) / (at - last_vol)
            slope[todo] = np.clip(np.where(np.isnan(secant), slope[todo], secant), -5, -0.02)
            vol[todo] = np.clip(at - gap / slope[todo], at / 2, 2 * at)
            going = np.abs(vol[todo] - at) > _LAST_SECANT
            todo, last_vol, last_gap = todo[going], at[going], gap[going]
    return vol
