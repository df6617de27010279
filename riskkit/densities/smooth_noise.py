"""How far the default estimator trusts each quote: the noise, and the loss that follows from it.

Errors are the model's price less the mid, in each quote's own unit: its half-spread, where it has one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from riskkit._checks import Array, floats
from riskkit._numerics import median
from riskkit.options.chain import Chain
from riskkit.options.quotes import Quotes

# The noise, in the quotes' units
_LEAST_WITH_SPREADS = 0.1  # smooth mids are not trusted to the last digit
_USUAL_WITH_SPREADS = 0.5  # about that of a true price that may be anywhere between the bid and the ask
_PROOF_OF_NOISE = (
    50.0  # the excess of squared errors that shows more: a short chain's misfit falls short of it
)
_LEAST_WITHOUT_SPREADS = 2e-5  # keeps exact prices from dividing by zero
_MOST_AT_FIRST = 13.0  # more would only add steps in which the quotes hardly count
_FASTEST_FALL = 3  # it falls by this factor a step at most, so that the shape is found before the details
_VARIANCE_STEPS = 3  # toward the likeliest pair of variances, for each step of the fit
_LEAST_TIMING = 1e-3  # of the other variance: from zero it could never grow again

# What put-call parity tells of the timing
_FEWEST_PAIRS, _MOST_PAIRS = 8, 20  # nearest the money, where both options are liquid
_MEDIAN_SQUARE = 0.455  # of a standard normal

# The unit of error without spreads
_AT_THE_MONEY = 0.4  # such an option is worth this times the forward times the total volatility
_RELATIVE_ERROR = 0.05  # the unit is about this share of that option's price
_ROOT_PRICE_FLOOR = 0.1  # and the cheapest options' is a tenth of that, since a tick does not shrink

_KNEE = 4.5  # an error of this many times the noise gets half its weight

# Bids of one tick
_SAME_PRICE = 1.05  # prices within this factor are one tick: removing early exercise blurs them a little
_FLOOR_QUOTES, _FLOOR_SPAN = 3, 1.0  # so many, over this much z, cannot all be the options' worth
_FEWEST_OTHERS = 5  # quotes that must remain to give the density a scale
_UNDER_A_FLOOR = 30.0  # the noise for a price under such a quote: so large that it hardly counts
_NEAR_A_FLOOR = 0.25  # share of such a bid that the fit must reach by itself for the wall to take it the rest

# The wall at each bid and ask
_FIRM = 0.75  # in half-spreads: a quote with more noise than this gets no wall, which would chase the noise
_WALL = 30.0  # its weight, against 1 for an ordinary error
_WALL_START = 0.8  # in half-spreads: it starts inside, so that the balance is struck inside too
_WALL_REACH = 0.4  # in half-spreads: beyond this it flattens, and lets go of a quote that cannot be met


class Loss(NamedTuple):
    """Cauchy's loss, which lets a stale quote go, plus a wall just inside each bid and ask.

    For small errors it is the sum of their squares over the noise's variance.
    """

    above: Array  # the noise of each quote, for a price above its mid
    below: Array
    knee: float
    spread: Array | None = None  # how far off each wall is; infinite for a quote that has none

    def shares(self, errors: Array) -> Array:
        """Each quote's part of the loss, without the walls."""
        scores = errors / np.where(errors < 0, self.below, self.above)
        return floats(self.knee**2 * np.log1p((scores / self.knee) ** 2))

    def value(self, errors: Array) -> float:
        total = self.shares(errors).sum()
        if self.spread is not None:
            over = np.maximum(np.abs(errors) - _WALL_START * self.spread, 0)
            total += _WALL * _WALL_REACH**2 * (np.log1p((over / _WALL_REACH) ** 2) / self.above**2).sum()
        return float(total)

    def slope_and_weight(self, errors: Array) -> tuple[Array, Array]:
        weight = 1 / (np.where(errors < 0, self.below, self.above) ** 2 + (errors / self.knee) ** 2)
        if self.spread is None:
            return weight * errors, weight
        over = np.maximum(np.abs(errors) - _WALL_START * self.spread, 0)
        push = _WALL * (over > 0) / (self.above**2 * (1 + (over / _WALL_REACH) ** 2))
        return weight * errors + push * np.sign(errors) * over, weight + push

    def is_breached(self, errors: Array) -> bool:
        """Whether any price lies beyond its wall."""
        return self.spread is not None and bool((np.abs(errors) > self.spread).any())


class Noise(NamedTuple):
    """Two variances: one that all quotes share, and one from the underlying's moves between them."""

    shared: float
    timing: float = 0.0


def _units(chain: Chain, total_vol: float) -> Array:
    quotes = chain.used
    if quotes.has_spreads:
        return quotes.half_spreads()
    # Errors grow with the root of the price, on a scale that the fit finds for itself.
    typical = np.sqrt(_AT_THE_MONEY * chain.forward * total_vol)
    return floats(_RELATIVE_ERROR * typical * (np.sqrt(quotes.price) + _ROOT_PRICE_FLOOR * typical))


def _floor_bids(quotes: Quotes, z: Array) -> NDArray[np.bool_]:
    """Find bids of one tick that stand whatever the option is worth, as a long run of them shows."""
    lowest = quotes.bid < _SAME_PRICE * np.minimum(quotes.bid.min(), quotes.ask - quotes.bid)
    runs = (z[lowest & (z < 0)], z[lowest & (z > 0)])
    is_floor = any(run.size >= _FLOOR_QUOTES and run[-1] - run[0] > _FLOOR_SPAN for run in runs)
    return np.asarray(lowest & (is_floor and (~lowest).sum() >= _FEWEST_OTHERS))


def _variance_of_moves(chain: Chain) -> float:
    """How far the underlying moved between quotes, from the scatter about parity that the spreads cannot explain.

    An error that drifts from strike to strike looks like the waves of a density. But no density breaks parity.
    """
    strike, gap, width = chain.cleaning.priced.pairs()
    if strike.size < _FEWEST_PAIRS or not chain.used.has_spreads:
        return 0.0
    near = np.argsort(np.abs(strike - chain.forward), kind="stable")[:_MOST_PAIRS]
    strike, gap, width = strike[near], gap[near], width[near]

    # About the best line through them, since a wrong rate or forward is no fault of the timing.
    weights = width**-2 / (width**-2).sum()
    strike, gap = strike - weights @ strike, gap - weights @ gap
    errors = gap - strike * (weights @ (strike * gap)) / (weights @ strike**2)
    return max(median(errors**2 / _MEDIAN_SQUARE - width**2), 0.0)


class Trust:
    """What one chain's quotes, at the strikes `z`, can be trusted for.

    Attributes
    ----------
    units
        Of each quote's error, in the underlying's units.
    floors
        Which quotes are a standing bid of one tick, and so say only that the option is worth no more.
    """

    def __init__(self, chain: Chain, z: Array, total_vol: float) -> None:
        quotes = chain.used
        self.units, self.floors = _units(chain, total_vol), _floor_bids(quotes, z)
        self._has_spreads = quotes.has_spreads
        self._least = (_LEAST_WITH_SPREADS if self._has_spreads else _LEAST_WITHOUT_SPREADS) ** 2
        self._half_spreads = (quotes.ask - quotes.bid) / 2 / self.units  # NaN without spreads
        self._near_floor = (_NEAR_A_FLOOR * quotes.bid - quotes.price) / self.units
        self._leniency = _UNDER_A_FLOOR * self.floors

        # A quote taken at another moment is off by its delta times the underlying's move.
        width = quotes.vol * np.sqrt(chain.years)
        delta = ndtr(quotes.sign * (width / 2 - z * total_vol / width))
        exposure = (delta / self.units) ** 2
        self._exposure = exposure / exposure.mean()
        self._least_timing = _variance_of_moves(chain) * float(exposure.mean())

    def first_noise(self, errors: Array) -> Noise:
        shared = min(max(median(errors[~self.floors] ** 2), self._least), _MOST_AT_FIRST**2)
        return Noise(shared=shared, timing=self._least_timing)

    def loss(self, noise: Noise, errors: Array) -> Loss:
        """The knee widens while most `errors` are large, so that no quote is let go before the shape is found."""
        scale = np.sqrt(noise.shared + noise.timing * self._exposure)
        typical = median(np.abs(errors / scale)[~self.floors])
        return Loss(above=scale, below=np.maximum(scale, self._leniency), knee=_KNEE * max(typical, 1))

    def next_noise(
        self, noise: Noise, loss: Loss, errors: Array, parameters: float, *, is_held: bool
    ) -> Noise:
        """Move toward the likeliest noise. While it `is_held`, large errors are blamed on the fit instead.

        Timing is blamed only once parity, or errors larger than the spreads allow, have shown the need.
        """
        squares = (loss.shares(errors) * loss.above**2)[~self.floors]
        freedom = max(squares.size - parameters, 1)
        squares *= squares.size / freedom
        shared, timing = float(squares.mean()), self._least_timing
        is_unusual = noise.timing > 0 or freedom * (shared / _USUAL_WITH_SPREADS**2 - 1) > _PROOF_OF_NOISE
        if self._has_spreads and is_unusual and not is_held:
            shared, timing = self._likeliest(noise, squares)
        elif self._has_spreads:
            shared = min(shared, _USUAL_WITH_SPREADS**2)
        return Noise(shared=max(shared, self._least, noise.shared / _FASTEST_FALL**2), timing=timing)

    def _likeliest(self, noise: Noise, squares: Array) -> Noise:
        """Scale each variance by how far the squares exceed it, among the quotes where it matters most."""
        exposure = self._exposure[~self.floors]
        shared, timing = noise.shared, noise.timing or noise.shared / 3  # any share will do to start from
        for _ in range(_VARIANCE_STEPS):
            precision = 1 / (shared + timing * exposure)
            surprise = squares * precision**2
            shared = max(shared * surprise.sum() / precision.sum(), self._least)
            timing *= (surprise @ exposure) / (precision @ exposure)
            timing = max(timing, _LEAST_TIMING * shared, self._least_timing)
        return Noise(shared=shared, timing=timing)

    def is_usual(self, noise: Noise) -> bool:
        """Whether the noise has come down to what the spreads allow. Without spreads any noise is usual."""
        return not self._has_spreads or noise.shared <= _USUAL_WITH_SPREADS**2

    def walled(self, loss: Loss, errors: Array) -> Loss:
        """Add a wall to each quote whose spread can be believed, given the best fit's `errors`."""
        if not self._has_spreads:
            return loss
        is_firm = (loss.above < _FIRM) & ~(self.floors & (errors < self._near_floor))
        knee = max(loss.knee, 1 / float(loss.above.min()))  # no quote inside its spread is let go
        return loss._replace(knee=knee, spread=np.where(is_firm, self._half_spreads, np.inf))

    def refutes(self, loss: Loss, errors: Array) -> bool:
        """Whether any price lies outside a spread that can be believed."""
        return bool(((np.abs(errors) > self._half_spreads) & (loss.above < _FIRM) & ~self.floors).any())

    def tolerant(self, loss: Loss) -> Loss:
        """The loss with no less noise than the spreads allow, however smooth the mids are."""
        scale = np.maximum(loss.above, _USUAL_WITH_SPREADS * self._has_spreads)
        return Loss(above=scale, below=np.maximum(scale, self._leniency), knee=_KNEE)
