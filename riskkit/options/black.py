"""Black's formula and its inverse.

Both work on the out-of-the-money option in normalised terms (Jäckel, 2015): with x = -|ln(F/K)| and
s the total volatility, b(x, s) = price / sqrt(FK) rises from 0 to exp(x/2). Written with the scaled
complementary error function, its logarithm is accurate however far out the strike is.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfcx, ndtr, ndtri

from riskkit._black import undiscounted as undiscounted
from riskkit._checks import Array, floats, unwrap
from riskkit.errors import InputError

_ROOT_HALF = np.sqrt(0.5)
_BLOCK = 16_384  # keeps the temporaries in the processor's cache
_TABLE_START, _TABLE_STEP = -25.0, 0.01


def call_sign(kind: ArrayLike) -> Array:
    """Return +1 for "call" and -1 for "put"."""
    kinds = np.asarray(kind)
    is_call = kinds == "call"
    unknown = ~(is_call | (kinds == "put"))
    if unknown.any():
        raise InputError(f"kind must be 'call' or 'put', not {str(kinds[unknown].flat[0])!r}.")
    return floats(2.0 * is_call - 1.0)


def _check(strict: bool, **values: Array) -> None:
    for name, value in values.items():
        bad = value <= 0 if strict else value < 0
        if bad.any():
            raise InputError(
                f"{name} must be {'positive' if strict else 'zero or more'}, not {value[bad].flat[0]:g}."
            )


def black_price(
    forward: ArrayLike,
    strike: ArrayLike,
    years: ArrayLike,
    vol: ArrayLike,
    kind: ArrayLike,
    discount: ArrayLike = 1.0,
) -> Array:
    """Price European options with Black's (1976) formula. All arguments broadcast.

    `vol` is annual and decimal, `kind` is "call" or "put", `discount` the price of 1 paid at expiry.

    Examples
    --------
    >>> print(black_price(100, 100, 6 / 24 / 365, 0.2, "call").round(6))
    0.208816
    """
    forward, strike, years, vol, discount = map(floats, (forward, strike, years, vol, discount))
    _check(True, forward=forward, strike=strike, discount=discount)
    _check(False, years=years, vol=vol)
    x, s = -np.abs(np.log(forward / strike)), vol * np.sqrt(years)
    with np.errstate(all="ignore"):
        h, t = x / s, s / 2
        wing = np.exp(-(h * h + t * t) / 2) * (erfcx(-(h + t) * _ROOT_HALF) - erfcx((t - h) * _ROOT_HALF)) / 2
        centre = np.exp(x / 2) * ndtr(h + t) - np.exp(-x / 2) * ndtr(h - t)
    time_value = np.sqrt(forward * strike) * np.where(s == 0, 0.0, np.where(h + t < 0, wing, centre))
    return unwrap(discount * (time_value + np.maximum(call_sign(kind) * (forward - strike), 0)))


def implied_vol(
    price: ArrayLike,
    forward: ArrayLike,
    strike: ArrayLike,
    years: ArrayLike,
    kind: ArrayLike,
    discount: ArrayLike = 1.0,
) -> Array:
    """Invert Black's formula. All arguments broadcast.

    Returns
    -------
    The annual volatility as a decimal, to 1e-10 wherever the price determines it that well. It is 0 at
    the intrinsic value, and NaN where no volatility gives the price: below the intrinsic value, at or
    above the discounted forward (call) or strike (put), or at expiry.

    Examples
    --------
    >>> implied_vol([7.965567455, 101.0], 100, 100, 1.0, "call").round(8)
    array([0.2, nan])
    """
    price, forward, strike, years, discount = map(floats, (price, forward, strike, years, discount))
    _check(True, forward=forward, strike=strike, discount=discount)
    _check(False, years=years)
    return invert(price, forward, strike, years, call_sign(kind), discount)


def invert(price: Any, forward: Any, strike: Any, years: Any, sign: Any, discount: Any) -> Array:
    """`implied_vol` without its checks; `sign` is +1 for a call."""
    arrays = np.broadcast_arrays(price, forward, strike, years, sign, discount)
    flat = [array.reshape(-1) for array in arrays]
    vols = np.empty(flat[0].size)
    with np.errstate(all="ignore"):
        for start in range(0, vols.size, _BLOCK):
            vols[start : start + _BLOCK] = _invert_block(*(array[start : start + _BLOCK] for array in flat))
    return unwrap(vols.reshape(arrays[0].shape))


def _invert_block(
    price: Array, forward: Array, strike: Array, years: Array, sign: Array, discount: Array
) -> Array:
    intrinsic = np.maximum(sign * (forward - strike), 0)
    value = price / discount - intrinsic
    room = np.minimum(forward, strike) - value
    x = -np.abs(np.log(forward / strike))
    solvable = (value > 0) & (room > 0) & (years > 0)
    # Near its ceiling the price is flat in s, so there we match the distance to the ceiling instead.
    side = np.where(value <= room, 1.0, -1.0)
    target = np.log(np.minimum(value, room)) - np.log(forward * strike) / 2
    x, target = np.where(solvable, x, 0.0), np.where(solvable, target, -3.0)
    s = _normal_model_guess(x, target)
    high = np.flatnonzero(side < 0)
    s[high] = -2 * ndtri(np.exp(target[high]) / (2 * np.cosh(x[high] / 2)))
    step = _householder(x, s, target, side)
    s += step
    todo = np.flatnonzero(np.abs(step) > 2e-4 * s)
    for _ in range(40):
        if not todo.size:
            break
        step = _householder(x[todo], s[todo], target[todo], side[todo])
        s[todo] += step
        todo = todo[np.abs(step) > 2e-4 * s[todo]]  # the error left is about this to the fourth power
    at_intrinsic = (value <= 0) & (value >= -4e-16 * intrinsic) & (years > 0)
    return floats(np.where(solvable, s / np.sqrt(years), np.where(at_intrinsic, 0.0, np.nan)))


def _householder(x: Array, s: Array, target: Array, side: Array) -> Array:
    """One fourth-order step on ln b (side +1) or on ln(ceiling - b) (side -1)."""
    h, t = x / s, s / 2
    hh = h * h
    scaled = erfcx(-side * (h + t) * _ROOT_HALF) - side * erfcx((t - h) * _ROOT_HALF)
    slope = side * np.sqrt(2 / np.pi) / scaled
    newton = (target - np.log(scaled / 2) + (hh + t * t) / 2) / slope
    bend = hh / s - t / 2
    second = bend - slope
    third = bend * bend - 3 * hh / (s * s) - 0.25 - slope * (3 * bend - 2 * slope)
    factor = (1 + second * newton / 2) / (1 + newton * (second + third * newton / 6))
    # Below s = 1e-16 the difference of the two terms is all rounding: keep the guess there.
    return floats(np.where(scaled > 0, np.maximum(newton * np.clip(factor, 0.3, 3.0), -t), 0.0))


@cache
def _normal_model_table() -> Array:
    """Tabulate ln(s / (b + |x|)) in Bachelier's model, on an even grid of a function of b / |x|."""
    z = np.geomspace(1e-13, 60, 20_000)[::-1]
    log_ratio = -z * z / 2 + np.log(1 / np.sqrt(2 * np.pi) / z - erfcx(z * _ROOT_HALF) / 2)
    grid = np.arange(_TABLE_START, -_TABLE_START, _TABLE_STEP)
    return floats(np.interp(grid, 3 * np.arcsinh(log_ratio / 3), -np.log(z) - np.logaddexp(0, log_ratio)))


def _normal_model_guess(x: Array, log_price: Array) -> Array:
    table = _normal_model_table()
    position = (3 * np.arcsinh((log_price - np.log(-x + 0.0)) / 3) - _TABLE_START) / _TABLE_STEP
    position = np.clip(position, 0, table.size - 2)
    cell = position.astype(np.intp)
    low = table[cell]
    s = (np.exp(log_price) - x) * np.exp(low + (position - cell) * (table[cell + 1] - low))
    return floats(s * (1 + s * s / 24))
