"""Tests of risk neutrality and of specific preferences (Aït-Sahalia and Lo, sections 5.3, 5.4 and A.5)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from riskkit._checks import Array, Seed, floats
from riskkit.errors import FitError
from riskkit.studies.history import History, Past
from riskkit.studies.implied_aversion import aversion, state_prices, substantial
from riskkit.studies.kernel_surface import KernelSurface

ETA, MATURITY_EXPONENT = 0.48, 4.75  # Table 2
_BINS = (30, 20)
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


def _run(
    surface: KernelSurface,
    prices: Past,
    null: float | Callable[[Array], Array] | None,
    order: int,
    moneyness: Range,
    days: Range,
    window: int,
    draws: int,
    block: int,
    rng: Seed,
) -> PreferenceTest:
    size = surface._x.size
    counts, *edges = np.histogram2d(surface._x, surface._tau, _BINS, [moneyness, days])
    m, tau = ((e[1:] + e[:-1]) / 2 for e in edges)
    tau, column = np.maximum(np.round(tau), 1), m[:, None]  # returns come in whole days
    across, along = undersmoothed(surface._deviations, size, order)
    widths = across * surface._scale, along
    carry = np.log(surface.panel["forward"] / surface.panel["spot"]).sum() / surface._tau.sum()
    history = History(prices, surface.panel["date"].max(), window, int(tau[-1]))

    def past(density: Callable[[Array, int, int], Array]) -> Array:
        return np.stack([density(np.log(m) + carry * t, int(t), order - 2) for t in tau], axis=-1)

    def curve(neutral: tuple[Array, ...], returns: Array) -> Array:
        return neutral[0] - returns[0] / column if order == 2 else aversion(column, neutral, returns)

    neutral, returns = (
        state_prices(column, tau / 252, surface.derivatives(m, tau, widths)),
        past(history.density),
    )
    variance, crowding = surface._noise(m, tau, widths, 1.0)
    inner = [
        (grid >= 1.05 * low) & (grid <= 0.95 * high) for grid, (low, high) in ((m, moneyness), (tau, days))
    ]
    keep = np.outer(*inner) & (crowding > crowding.mean() / 2) & np.isfinite(neutral[0])
    keep &= substantial(neutral[0], returns[0]) if order == 3 else True
    weights = counts[keep] / size
    if not weights.any():
        raise FitError("The trimming leaves no quotes. Choose moneyness= and days= where the panel has them.")

    def gaps(values: Array) -> Array:
        """What is left under the null; a constant aversion is fitted if none was given."""
        return floats(values - (values @ weights / weights.sum())[..., None] if null is None else values)

    observed = curve(neutral, returns)[keep]
    level = float(observed @ weights / weights.sum()) if null is None else np.nan if callable(null) else null
    target = null(column * np.exp(carry * tau))[keep] if callable(null) else null or 0.0
    distance = float(gaps(observed - target) ** 2 @ weights)

    # Equations A.22 to A.25, with the conditional variance s^2 where the paper prints the volatility.
    loading = (neutral[2] if order == 2 else column * neutral[2] / np.where(keep, neutral[0], 1))[
        keep
    ] ** 2 * variance[keep]
    area, (roughness, overlap) = np.diff(edges[0])[0] * np.diff(edges[1])[0], surface._constants(order)
    bias, spread = roughness * loading.sum() * area, np.sqrt(2 * overlap * (loading**2).sum() * area)
    scaled = size * widths[0] ** (2 * order + 0.5) * widths[1] ** 0.5 * distance
    statistic = float((scaled - bias / np.sqrt(widths[0] * widths[1])) / spread) if spread else np.nan

    resampled = np.nan
    if draws:
        generator = np.random.default_rng(rng)
        smiles = surface.resampled(m, tau, widths, draws=draws, block=block, rng=generator)
        redrawn = curve(
            state_prices(column, tau / 252, smiles), past(history.resampler(draws, block, generator))
        )[:, keep]
        # A redrawn panel can miss a cell's maturity altogether; that cell then adds nothing.
        noise = np.nan_to_num(redrawn - pd.DataFrame(redrawn).median().to_numpy(), posinf=0, neginf=0)
        resampled = float((1 + (gaps(noise) ** 2 @ weights >= distance).sum()) / (1 + draws))
    return PreferenceTest(
        statistic, float(ndtr(-statistic)), resampled, float(counts[keep].sum() / counts.sum()), widths, level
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
    pass `draws` for a p-value that redraws both samples in blocks of days.

    Examples
    --------
    >>> import riskkit as rk
    >>> panel = rk.studies.volatility_panel(rk.datasets.SimulatedMarket("1993-12-01", "1993-12-31").quotes())
    >>> risk_neutrality_test(KernelSurface(panel), rk.datasets.load("sp500-bundled")).aversion
    0.0
    """
    return _run(surface, prices, 0.0, 2, moneyness, days, window, draws, block, rng)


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
    return _run(surface, prices, aversion, 3, moneyness, days, window, draws, block, rng)
