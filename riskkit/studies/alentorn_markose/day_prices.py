"""Every priced call and put of one day, arranged as a single least-squares problem (equation 22)."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskkit._checks import Array, floats
from riskkit.densities.calibration import (
    Targets,
    Weights,
    as_calls,
    root_mean_square,
    typical_vol,
    weights_of,
)
from riskkit.options.chain import Chain


class DayPrices(NamedTuple):
    """All but `targets` have an entry for each quote."""

    targets: Targets  # one row, with an entry for each strike of each expiry
    place: NDArray[np.intp]  # the quote's entry in `targets`
    call: Array
    discount: Array
    weight: Array

    @property
    def strike(self) -> Array:
        return floats(self.targets.strike[0, self.place])

    @property
    def years(self) -> Array:
        return floats(self.targets.years[0, self.place])

    def by_quote(self, calls: Array) -> Array:
        """From undiscounted values at the `targets`, such as a model's slopes, to discounted ones by quote."""
        return floats(self.discount * calls[0, self.place])

    def errors(self, calls: Array) -> Array:
        """The model's price less the market's."""
        return self.by_quote(calls) - self.discount * self.call


@lru_cache(maxsize=1)  # the rival surfaces of a day are fitted to the same prices
def day_prices(chains: tuple[Chain, ...], weights: Weights) -> DayPrices:
    """Gather the quotes, with one target for a call and a put of the same strike.

    Parity gives the two one model price. Their squared errors then add up, but for a constant, to the
    squared distance from their weighted mean: the same fit for half the work.
    """
    priced = [chain.cleaning.priced for chain in chains]
    sizes = [quotes.row.size for quotes in priced]
    _, forward, discount, years = np.repeat([chain.terms for chain in chains], sizes, axis=0).T
    strike, price = np.concatenate([q.strike for q in priced]), np.concatenate([q.price for q in priced])
    call = np.concatenate([as_calls(q, chain) for q, chain in zip(priced, chains, strict=True)])
    weight = np.concatenate([weights_of(q, chain, weights) for q, chain in zip(priced, chains, strict=True)])

    is_first = np.concatenate([[True], (np.diff(strike) != 0) | (np.diff(years) != 0)])
    place = np.cumsum(is_first) - 1
    squared = (weight * discount / root_mean_square(weight * price)) ** 2
    total = np.bincount(place, squared)
    targets = Targets(
        strike=strike[None, is_first],
        call=floats(np.bincount(place, squared * call) / total)[None],
        weight=np.sqrt(total)[None],
        forward=forward[None, is_first],
        years=years[None, is_first],
        vol=floats([[typical_vol(chains, priced)]]),
    )
    return DayPrices(targets=targets, place=place, call=call, discount=discount, weight=weight)
