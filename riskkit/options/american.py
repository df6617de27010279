"""Turn American quotes into European ones, with a forward that is consistent with doing so.

Parity fails for American options: call - put = discount * (forward - strike) + call's premium - put's premium.
The premiums depend on the forward and the rate in their turn, so all are fitted together. At each strike the
volatility comes from the option that is out of the money, which cannot be worth exercising now.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskkit._checks import Array, floats
from riskkit._numerics import median
from riskkit.options.contracts import Contracts
from riskkit.options.day import Series
from riskkit.options.lattice import COARSE_STEPS, Carry, american_vol, black_vol, premium
from riskkit.options.parity import MID_BIAS, Pairs, biweights, implied_forward
from riskkit.options.quotes import Quotes

_MOST_PAIRS = 30  # spread over the strikes within `_WIDEST` standard deviations
_WIDEST = 2.5
_MOST_ROUNDS = 12
_FORWARD_STEP, _RATE_STEP = 0.01, 0.002  # for slopes: in standard deviations, and in the rate itself
_RATES = (-0.03, 0.6)
USUAL_RATE = 0.03  # to start a search from
_PERIODS = (91, 365, 182)  # days between dividends whose dates are not given, in the order tried
_GAPS_TRIED = 5  # between the dates tried for the first; the best date's gaps are then halved
_LOOSE_INTEREST = 0.002  # of the price: a standard error of the interest to expiry
_FINEST_DATE = 10  # days: the halving stops here
_FIRST_DIVIDEND = 0.1  # in standard deviations: where their search starts
_GOOD_IN_SPREADS, _GOOD_IN_NOISE = 0.2, 2.0  # errors this small leave nothing for a date to explain
# Ratios of errors: another date is taken at the first, chance can give the second, and the third ends the search.
_BETTER, _AS_GOOD, _FAR_BETTER = 0.9, 0.75, 0.3


class Underlying(NamedTuple):
    """What is known or assumed of the underlying, short of its forward and the rate."""

    spot: float  # NaN if unknown, and then there are taken to be no dividends
    years: float
    contracts: Contracts
    first_dividend: int | None = None  # days to its eve, if regular ones fill the gap to the forward
    period: int = _PERIODS[0]  # days between them

    def carry(self, forward: Any, rate: Any) -> Carry:
        prepaid = forward * np.exp(-rate * self.years)
        dividends: Any = self.contracts.dividends or ()
        if self.contracts.futures:
            return Carry(forward, forward, rate, self.years)
        if math.isnan(self.spot):
            spot = prepaid + sum(amount * np.exp(-rate * when) for when, amount in dividends)
            return Carry(spot, forward, rate, self.years, dividends)
        if self.first_dividend is not None:
            eves = np.arange(self.first_dividend, max(round(365 * self.years), 1), self.period) / 365
            amount = np.maximum(self.spot - prepaid, 0) / sum(np.exp(-rate * when) for when in eves)
            dividends = tuple((float(when), amount) for when in eves)
        return Carry(self.spot, forward, rate, self.years, dividends)


def underlying_of(series: Series) -> Underlying:
    return Underlying(spot=series.spot, years=series.years, contracts=series.contracts)


class Sample(NamedTuple):
    """The pairs that the fit uses, with the sign and the price of the one that is out of the money."""

    pairs: Pairs
    sign: Array
    price: Array
    deviation: float  # of the price at expiry, roughly
    has_spreads: bool


def sample_of(quotes: Quotes, spot: float) -> Sample:
    pairs = quotes.pairs()
    put, call = quotes.price[np.isin(quotes.strike, pairs.strike)].reshape(-1, 2).T
    nearest = int(np.argmin(np.abs(pairs.gap)))
    level = pairs.strike[nearest] + pairs.gap[nearest]
    deviation = float(call[nearest] + put[nearest]) / 0.8  # a straddle at the money is worth 0.8 of it

    distance = np.abs(pairs.strike - level)
    reach = max(_WIDEST * deviation, np.sort(distance)[:8][-1])
    (near,) = (distance <= reach).nonzero()
    some = near[np.unique(np.linspace(0, near.size - 1, _MOST_PAIRS).round().astype(int))]
    sign = np.where(pairs.strike >= (level if math.isnan(spot) else spot), 1.0, -1.0)
    return Sample(
        pairs=Pairs._make(values[some] for values in pairs),
        sign=sign[some],
        price=np.where(sign > 0, call, put)[some],
        deviation=deviation,
        has_spreads=quotes.has_spreads,
    )


class Parity(NamedTuple):
    """A fit of American parity."""

    underlying: Underlying
    forward: float
    rate: float
    rate_error: float  # infinite if the rate was given, or the quotes do not fix it
    errors: Array  # of each pair, in its widths

    @property
    def carry(self) -> Carry:
        return self.underlying.carry(self.forward, self.rate)


def typical_error(errors: Array) -> float:
    """A root mean square that a few stale quotes do not set: the worst tenth count as the next worst."""
    sizes = np.sort(np.abs(errors))
    return float(np.sqrt(np.mean(np.minimum(sizes, sizes[int(0.9 * (sizes.size - 1))]) ** 2)))


def noise_of(errors: Array) -> float:
    """The typical error, judged by second differences from strike to strike, which a bend hardly enters."""
    return median(np.abs(errors[2:] - 2 * errors[1:-1] + errors[:-2])) / math.sqrt(6)


def _errors(sample: Sample, underlying: Underlying, at: Array, outer_premium: Array) -> tuple[Array, Array]:
    """The errors of parity for each row (forward, rate) of `at`, and a better `outer_premium` for the next time."""
    strike, gap, width = sample.pairs
    shape = (len(at), 2, strike.size)  # the option out of the money, then its twin
    forward, rate = (np.broadcast_to(column[:, None, None], shape).ravel() for column in at.T)
    carry = underlying.carry(forward, rate)

    outer = underlying.carry(at[:, :1], at[:, 1:])
    vol = np.nan_to_num(black_vol(outer, strike, sample.sign, sample.price - outer_premium))
    signs = np.broadcast_to([sample.sign, -sample.sign], shape)
    strikes, vols = (np.broadcast_to(values, shape).ravel() for values in (strike, vol[:, None]))
    premiums = premium(carry, strikes, signs.ravel(), vols, COARSE_STEPS).reshape(shape)
    european_gap = gap - (signs * premiums).sum(axis=1)
    return (european_gap - outer.discount * (outer.forward - strike)) / width, premiums[:, 0]


def _fit(sample: Sample, underlying: Underlying, forward: float, rate: float, free_rate: bool) -> Parity:
    """Gauss and Newton's method, with Tukey's weights against stale quotes."""
    steps = floats([_FORWARD_STEP * sample.deviation, _RATE_STEP * free_rate])
    shifts = np.vstack([np.zeros(2), np.diag(steps)])[: 2 + free_rate]
    largest = floats([30, 15])[: 1 + free_rate]  # moves, in steps
    at, premiums = floats([forward, rate]), np.zeros((len(shifts), sample.price.size))
    for round_ in range(_MOST_ROUNDS):
        shifted, premiums = _errors(sample, underlying, at + shifts, premiums)
        errors, slopes = shifted[0], shifted[1:] - shifted[0]
        trust = biweights(errors, max(typical_error(errors), 1e-9))
        inverse = np.linalg.pinv((slopes * trust) @ slopes.T)
        move = -inverse @ (slopes * trust) @ errors
        move /= max((np.abs(move) / largest).max(), 1)
        at = at + move @ shifts[1:]
        at[1] = np.clip(at[1], *_RATES) if free_rate else rate
        premiums = premiums + move @ (premiums[1:] - premiums[0])
        if round_ and np.abs(move).max() < 0.05:
            break

    error, freedom = math.inf, trust.sum() - 2
    if free_rate and freedom > 1 and _RATES[0] < at[1] < _RATES[1]:
        variance = trust @ errors**2 / freedom + trust.sum() * (MID_BIAS * sample.has_spreads) ** 2
        error = _RATE_STEP * math.sqrt(variance * inverse[1, 1])
    return Parity(underlying, forward=float(at[0]), rate=float(at[1]), rate_error=error, errors=errors)


def _fits_well(sample: Sample, parity: Parity) -> bool:
    enough = _GOOD_IN_SPREADS if sample.has_spreads else _GOOD_IN_NOISE * noise_of(parity.errors)
    return typical_error(parity.errors) < enough


def _is_better(one: Parity, other: Parity, ratio: float = _BETTER) -> bool:
    return typical_error(one.errors) < ratio * typical_error(other.errors)


def _is_loose(parity: Parity) -> bool:
    """Whether the quotes are so wide that other dividends might fit as well, and at another rate."""
    years = parity.underlying.years
    return 365 * years > _PERIODS[0] and parity.rate_error * years > _LOOSE_INTEREST


def _with_dividends(sample: Sample, smooth: Parity, rate: float, free_rate: bool) -> Parity:
    """Try quarterly, yearly and half-yearly dividends from a few dates each, against the `smooth` yield.

    The rate's error grows to cover the rates of all the schedules that fit about as well as the best.
    """
    underlying, years = smooth.underlying, smooth.underlying.years
    days = max(round(365 * years), 1)

    # Start with a dividend that is large enough to have an effect.
    forward = implied_forward(sample.pairs, math.exp(-rate * years))[0]
    prepaid = underlying.spot - _FIRST_DIVIDEND * min(sample.deviation, underlying.spot)
    if free_rate:
        rate = float(np.clip(math.log(forward / prepaid) / years, rate, 3 * USUAL_RATE))
    forward = min(forward, prepaid * math.exp(rate * years))

    def fit_from(day: int, period: int) -> Parity:
        return _fit(sample, underlying._replace(first_dividend=day, period=period), forward, rate, free_rate)

    best, tried = smooth, [smooth]
    for period in _PERIODS:
        # Within a quarter, every period gives the same single dividend.
        is_settled = days <= _PERIODS[0] or (
            _fits_well(sample, best) and not (free_rate and _is_loose(smooth))
        )
        if period != _PERIODS[0] and is_settled:
            break
        last_eve = min(days, period) - 1
        spacing = last_eve / _GAPS_TRIED
        fits = {}
        for day in sorted({round(spacing * step) for step in range(_GAPS_TRIED + 1)}):
            fits[day] = fit_from(day, period)
            if not day and period == _PERIODS[0] and _is_better(fits[day], smooth, _FAR_BETTER):
                return fits[day]  # a dividend tomorrow leaves a mark that no other date does
        while spacing > _FINEST_DATE:
            found, spacing = min(fits, key=lambda day: typical_error(fits[day].errors)), spacing / 2
            if not _is_better(fits[found], smooth):
                break
            for day in {max(round(found - spacing), 0), min(round(found + spacing), last_eve)} - set(fits):
                fits[day] = fit_from(day, period)
        for other in fits.values():
            # A date is one more parameter, which fits some of the noise. It must earn its place.
            needed = _AS_GOOD if best is smooth and _fits_well(sample, smooth) else _BETTER
            best = other if _is_better(other, best, needed) else best
        tried += fits.values()
    doubt = max(abs(other.rate - best.rate) for other in tried if not _is_better(best, other, _AS_GOOD))
    return best._replace(rate_error=math.hypot(best.rate_error, doubt / 2))


def fit_parity(
    sample: Sample, underlying: Underlying, rate: float, free_rate: bool, *, thorough: bool = True
) -> Parity:
    """Find the forward and, with `free_rate`, the rate too, starting from the one given.

    Where no dividends were given, the gap between the spot and the forward is first taken as a yield. If that
    fits badly, it is tried as cash dividends, whose dates decide what is exercised. Unless
    `thorough`, a yield that fits well is enough, and the rate's error leaves out the doubt about dividends.
    """
    free_rate = free_rate and sample.price.size >= 4
    forward = implied_forward(sample.pairs, math.exp(-rate * underlying.years))[0]
    smooth = _fit(sample, underlying, forward, rate, free_rate)

    is_open = underlying.contracts.dividends is None and not underlying.contracts.futures
    if not is_open or math.isnan(underlying.spot) or sample.price.size < 6:
        return smooth
    if _fits_well(sample, smooth) and not (thorough and free_rate and _is_loose(smooth)):
        return smooth
    return _with_dividends(sample, smooth, rate, free_rate)


def without_early_exercise(quotes: Quotes, carry: Carry) -> tuple[Quotes, NDArray[np.bool_]]:
    """Take each option's premium off its bid, its ask and its price. Return also which tell nothing.

    An option in the money takes the volatility of its twin. One that has no twin, and is worth no more than
    its exercise, would be worth the same at any lower volatility.
    """
    exercise = quotes.sign * (carry.spot - quotes.strike)
    has_outer_twin = (exercise > 0) & np.isin(quotes.strike, quotes.strike[exercise < 0])
    half_spread = np.nan_to_num(quotes.ask - quotes.price)
    mute = ~has_outer_twin & (exercise > 0) & (quotes.price - half_spread <= exercise)

    own = ~has_outer_twin & ~mute
    vol = np.full(quotes.row.size, np.nan)
    vol[own] = american_vol(carry, quotes.strike[own], quotes.sign[own], quotes.price[own])
    if not (known := vol > 0).any():
        return quotes, mute
    vol = np.where(known, vol, np.interp(quotes.strike, quotes.strike[known], vol[known]))

    premiums = premium(carry, quotes.strike, quotes.sign, vol)
    bid, ask, price = (values - premiums for values in (quotes.bid, quotes.ask, quotes.price))
    return quotes._replace(bid=bid, ask=ask, price=price), mute
