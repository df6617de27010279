"""The risk aversion that makes option-implied densities the best forecasts (Bliss and Panigirtzoglou, 2004)."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import chdtrc, ndtri

from riskkit._checks import Array, Seed, check_count, check_level, check_positive, finite_sample, floats
from riskkit.densities.base import Density
from riskkit.densities.physical import log_weight
from riskkit.errors import ExtrapolationWarning, InputError, warn
from riskkit.measures.backtests import berkowitz_statistic

_AVERSIONS = np.arange(-10, 20.01, 0.25)
# Kept for as long as the density lives: a simulation judges the same densities against many outcomes.
_SCORES: WeakKeyDictionary[Density, dict[str, tuple[Array, Array]]] = WeakKeyDictionary()


@dataclass(frozen=True)
class ForecastAversion:
    aversion: float
    interval: tuple[float, float]
    pvalues: pd.Series = field(repr=False)  # of Berkowitz's test, by aversion; not corrected for the search


def _scores(density: Density, utility: str) -> tuple[Array, Array]:
    """Prices, and the normal score of the physical CDF by (aversion, price)."""
    known = _SCORES.setdefault(density, {})
    if utility not in known:
        edges, nodes, masses = density.grid
        # The weight is held level beyond a quarter and four times the forward, where no quote informs the tail.
        weights = log_weight(np.clip(nodes / density.forward, 0.25, 4), utility)
        tilted = np.maximum(masses, 0) * np.exp(np.multiply.outer(_AVERSIONS, weights))
        below = np.cumsum(tilted.sum(axis=2), axis=1)
        known[utility] = edges[1:], ndtri(np.clip(below / below[:, -1:], 1e-12, 1 - 1e-12))
    return known[utility]


def _best(statistics: Array) -> Array:
    """The aversion at the least statistic, refined by a parabola through its neighbours."""
    at = np.clip(np.argmin(statistics, axis=0), 1, _AVERSIONS.size - 2)
    before, here, after = (np.take_along_axis(statistics, (at + shift)[None], 0)[0] for shift in (-1, 0, 1))
    shift = np.clip((before - after) / np.maximum(2 * (before + after - 2 * here), 1e-12), -1, 1)
    return floats(_AVERSIONS[at] + shift * (_AVERSIONS[1] - _AVERSIONS[0]))


def forecast_aversion(
    densities: Sequence[Density],
    outcomes: ArrayLike,
    utility: str = "power",
    *,
    confidence: float = 0.95,
    draws: int = 400,
    rng: Seed = None,
) -> ForecastAversion:
    """Find the relative risk aversion whose physical densities do best in Berkowitz's test.

    Parameters
    ----------
    densities, outcomes
        Risk-neutral densities in order of time, over periods that do not overlap, and the prices that came.
    utility
        As for `Density.physical`.
    confidence, draws, rng
        The interval holds the middle of the estimates from outcomes drawn anew at the estimated aversion.

    Examples
    --------
    >>> import riskkit as rk
    >>> _, truth = rk.datasets.simulated_chain("crisis", days=60)
    >>> outcomes = truth.physical(3).ppf(np.random.default_rng(0).permutation(np.arange(0.5, 300) / 300))
    >>> round(forecast_aversion([truth] * 300, outcomes, draws=50, rng=0).aversion)
    3
    """
    outside, prices = check_level(confidence) / 2, finite_sample(outcomes, "outcomes", least=10)
    check_positive(outcomes=prices)
    check_count(20, draws=draws)
    if len(densities) != prices.size:
        raise InputError(
            f"There are {len(densities)} densities and {prices.size} outcomes. Give one outcome for each."
        )
    tables = {density: _scores(density, utility) for density in densities}

    def statistics(scenarios: Array) -> Array:
        """Berkowitz's statistic by (aversion, scenario); normal scores are nearly linear between edges."""
        scores = np.empty((_AVERSIONS.size, *scenarios.shape))
        for i, (edges, table) in enumerate(tables[density] for density in densities):
            place = np.interp(scenarios[:, i], edges, np.arange(edges.size))
            cell = np.minimum(place.astype(int), edges.size - 2)
            scores[..., i] = table[:, cell] + (place - cell) * (table[:, cell + 1] - table[:, cell])
        return berkowitz_statistic(scores)

    observed = statistics(prices[None])
    aversion = float(_best(observed)[0])
    nearest, generator = np.argmin(np.abs(_AVERSIONS - aversion)), np.random.default_rng(rng)
    scenarios = [
        np.interp(generator.normal(size=draws), tables[d][1][nearest], tables[d][0]) for d in densities
    ]
    low, high = (
        np.quantile(_best(statistics(np.column_stack(scenarios))), [outside, 1 - outside])
        + aversion
        - _AVERSIONS[nearest]
    )
    if min(low, aversion) <= _AVERSIONS[1] or max(high, aversion) >= _AVERSIONS[-2]:
        warn(
            ExtrapolationWarning,
            "The interval reaches the end of the aversions searched, -10 to 20. Use more periods.",
        )
    pvalues = pd.Series(chdtrc(3, np.maximum(observed[:, 0], 0)), pd.Index(_AVERSIONS, name="aversion"))
    return ForecastAversion(aversion, (float(low), float(high)), pvalues)
