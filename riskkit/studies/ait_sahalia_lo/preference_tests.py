"""Tests of risk neutrality and of specific preferences (Aït-Sahalia and Lo, sections 5.3, 5.4 and A.5)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr

from riskkit._checks import Array, Seed
from riskkit.errors import FitError
from riskkit.studies.ait_sahalia_lo.implied_aversion import aversion, state_prices, substantial
from riskkit.studies.ait_sahalia_lo.statistical_density import History, Past
from riskkit.studies.ait_sahalia_lo.volatility_surface import KernelSurface

ETA, MATURITY_EXPONENT = 0.48, 4.75  # Table 2
_BINS = (30, 20)  # in moneyness and in maturity
_MARGIN = 0.05  # of each edge of the rectangle, where a kernel regression is biased
Range = tuple[float, float]


@dataclass(frozen=True)
class PreferenceTest:
    """`statistic` is standard normal under the null, by the paper's theory; large values reject."""

    statistic: float
    pvalue: float
    bootstrap_pvalue: float  # NaN unless `draws` was given
    kept: float  # the share of the rectangle's quotes that the trimming keeps
    bandwidths: tuple[float, float]
    aversion: float  # the constant under the null, if that is what was tested


def undersmoothed(deviations: tuple[float, float], size: int, derivative: int) -> tuple[float, float]:
    """Assumption 5's bandwidths. The paper gives none for the third derivative, so we extend its rule."""
    exponents = MATURITY_EXPONENT + 2 * derivative, MATURITY_EXPONENT
    across, along = (ETA * s * size ** (-1 / e) for s, e in zip(deviations, exponents, strict=True))
    return across, along


class _Bins(NamedTuple):
    """The rectangle of moneyness by maturity, cut into bins that stand for their quotes."""

    moneyness: Array  # at the middle of each bin
    days: Array
    counts: Array  # of the quotes, by moneyness and days
    area: float
    inner: NDArray[np.bool_]  # False near the rectangle's edges


def _bin_quotes(surface: KernelSurface, moneyness: Range, days: Range) -> _Bins:
    counts, *edges = np.histogram2d(surface.moneyness, surface.days, _BINS, [moneyness, days])
    across, along = ((e[1:] + e[:-1]) / 2 for e in edges)
    along = np.maximum(np.round(along), 1)  # returns come in whole days
    inner = [
        (grid >= (1 + _MARGIN) * low) & (grid <= (1 - _MARGIN) * high)
        for grid, (low, high) in ((across, moneyness), (along, days))
    ]
    area = np.diff(edges[0])[0] * np.diff(edges[1])[0]
    return _Bins(moneyness=across, days=along, counts=counts, area=area, inner=np.outer(*inner))


def _standardise(
    distance: float, loading: Array, surface: KernelSurface, area: float, widths: Range, order: int
) -> float:
    """Centre and scale the distance by its mean and variance under the null (equations A.22 to A.25).

    `loading` is the variance that the noise in each bin's quotes passes on to the curve. It holds the
    conditional variance s², where our copy of the paper prints the squared volatility.
    """
    roughness, overlap = surface.constants(order)
    bias = roughness * loading.sum() * area
    spread = np.sqrt(2 * overlap * (loading**2).sum() * area)
    scaled = surface.moneyness.size * widths[0] ** (2 * order + 0.5) * widths[1] ** 0.5 * distance
    return float((scaled - bias / np.sqrt(widths[0] * widths[1])) / spread) if spread else np.nan


def _run(
    surface: KernelSurface,
    prices: Past,
    *,
    null: float | Callable[[Array], Array] | None,
    order: int,
    moneyness: Range,
    days: Range,
    window: int,
    draws: int,
    block: int,
    rng: Seed,
) -> PreferenceTest:
    """Test that a curve equals `null`: for `order` 2 the gap between the densities, and for 3 the aversion."""
    bins = _bin_quotes(surface, moneyness, days)
    column, years = bins.moneyness[:, None], bins.days / 252
    across, along = undersmoothed(surface.deviations, surface.moneyness.size, order)
    widths = across * surface.scale, along
    carry = np.log(surface.panel["forward"] / surface.panel["spot"]).sum() / surface.days.sum()
    history = History(prices, surface.panel["date"].max(), window, int(bins.days[-1]))

    def past(density: Callable[[Array, int, int], Array], at: Array) -> Array:
        return np.stack(
            [density(np.log(at[:, 0]) + carry * t, int(t), order - 2) for t in bins.days], axis=-1
        )

    def curve(neutral: tuple[Array, ...], returns: Array, at: Array) -> Array:
        return neutral[0] - returns[0] / at if order == 2 else aversion(at, neutral, returns)

    # Estimate both densities in every bin.
    neutral = state_prices(column, years, surface.derivatives(bins.moneyness, bins.days, widths))
    returns = past(history.density, column)
    density, _, sensitivity = neutral

    # Trim the edges, and the bins with too few quotes or too little probability.
    variance, crowding = surface.noise(bins.moneyness, bins.days, widths, 1.0)
    keep = bins.inner & (crowding > crowding.mean() / 2) & np.isfinite(density)
    if order == 3:
        keep &= substantial(density, returns[0])
        sensitivity = column * sensitivity / np.where(keep, density, 1)
    weights = bins.counts[keep] / surface.moneyness.size
    if not weights.any():
        raise FitError("The trimming leaves no quotes. Choose moneyness= and days= where the panel has them.")

    # Measure the distance from the null.
    def distance_of(gaps: Array) -> Any:
        """The weighted sum of squares, around the best constant if no null was given."""
        centred = gaps - (gaps @ weights / weights.sum())[..., None] if null is None else gaps
        return centred**2 @ weights

    observed = curve(neutral, returns, column)[keep]
    if null is None:
        constant, distance = float(observed @ weights / weights.sum()), float(distance_of(observed))
    elif callable(null):
        constant, distance = (
            np.nan,
            float(distance_of(observed - null(column * np.exp(carry * bins.days))[keep])),
        )
    else:
        constant, distance = null, float(distance_of(observed - null))

    # Judge it by the paper's theory and, if asked, by redrawing both samples.
    statistic = _standardise(
        distance, sensitivity[keep] ** 2 * variance[keep], surface, bins.area, widths, order
    )
    bootstrap_pvalue = np.nan
    if draws:
        generator, needed = np.random.default_rng(rng), keep.any(axis=1)
        at = column[needed]
        smiles = surface.resampled(at[:, 0], bins.days, widths, draws=draws, block=block, rng=generator)
        histories = past(history.resampler(draws, block, generator), at)
        redrawn = curve(state_prices(at, years, smiles), histories, at)[:, keep[needed]]
        # A redrawn panel can miss a bin's maturity altogether; that bin then adds nothing.
        noise = np.nan_to_num(redrawn - pd.DataFrame(redrawn).median().to_numpy(), posinf=0, neginf=0)
        bootstrap_pvalue = float((1 + (distance_of(noise) >= distance).sum()) / (1 + draws))

    return PreferenceTest(
        statistic=statistic,
        pvalue=float(ndtr(-statistic)),
        bootstrap_pvalue=bootstrap_pvalue,
        kept=float(bins.counts[keep].sum() / bins.counts.sum()),
        bandwidths=widths,
        aversion=constant,
    )


def risk_neutrality_test(
    surface: KernelSurface,
    prices: Past,
    *,
    moneyness: Range = (0.85, 1.10),
    days: Range = (10, 136),
    window: int = 1008,
    draws: int = 0,
    block: int = 21,
    rng: Seed = None,
) -> PreferenceTest:
    """Test that the state-price density is the statistical one (Proposition 5).

    The squared gap is summed over 30 by 20 bins of the rectangle `moneyness` by `days`, weighted by the quotes
    in each. Bins within 5% of its edges, or with under half the mean density of quotes, are trimmed. The
    theory treats the statistical density as known, which over a few years of returns it is far from being:
    pass `draws` for a p-value that redraws both samples in blocks of days. That one has the right size and
    little power; `risk_premium_test` has both.

    Examples
    --------
    >>> import riskkit as rk
    >>> panel = rk.studies.volatility_panel(rk.datasets.SimulatedMarket("1993-12-01", "1993-12-31").quotes())
    >>> risk_neutrality_test(KernelSurface(panel), rk.datasets.load("sp500-bundled")).aversion
    0.0
    """
    return _run(
        surface,
        prices,
        null=0.0,
        order=2,
        moneyness=moneyness,
        days=days,
        window=window,
        draws=draws,
        block=block,
        rng=rng,
    )


def preference_test(
    surface: KernelSurface,
    prices: Past,
    aversion: float | Callable[[Array], Array] | None = None,
    *,
    moneyness: Range = (0.85, 1.10),
    days: Range = (10, 136),
    window: int = 1008,
    draws: int = 0,
    block: int = 21,
    rng: Seed = None,
) -> PreferenceTest:
    """Test a given relative risk aversion (section 5.4), otherwise as `risk_neutrality_test`.

    `aversion` is a constant, a function of S_T / S_0, or by default the constant that fits best. Bins where
    either density is negligible are trimmed too.

    Examples
    --------
    >>> import riskkit as rk
    >>> panel = rk.studies.volatility_panel(rk.datasets.SimulatedMarket("1993-12-01", "1993-12-31").quotes())
    >>> exponential = preference_test(KernelSurface(panel), rk.datasets.load("sp500-bundled"), lambda s: 3 * s)
    >>> 0 <= exponential.pvalue <= 1
    True
    """
    return _run(
        surface,
        prices,
        null=aversion,
        order=3,
        moneyness=moneyness,
        days=days,
        window=window,
        draws=draws,
        block=block,
        rng=rng,
    )
