"""The option-implied Foster-Hart bound beside the other risk measures, for many bootstrap draws at once."""

import numpy as np
import pandas as pd

from riskkit._checks import Array, Seed, check_count, floats
from riskkit._numerics import solve_increasing
from riskkit.densities.figlewski import Figlewski, Stack, fit_stack
from riskkit.densities.gev_tails import tail_quadrature
from riskkit.densities.resampling import draw_prices
from riskkit.errors import InputError
from riskkit.options.chain import Chain

_TAIL = 0.05  # of the paper's VaR and ES; never above the left tail's own mass


def _bounds(gains: Array, masses: Array) -> Array:
    """`riskkit.foster_hart` for each row."""
    gains = np.maximum(gains, -1 + 1e-15)
    weighted = gains * masses
    mean = weighted.sum(axis=1)
    bounds = floats(mean > 1e-13 * np.abs(weighted).sum(axis=1))
    solvable = (bounds > 0) & (np.vecdot(np.log1p(gains), masses) < 0)
    if not solvable.any():
        return bounds
    if not solvable.all():
        gains, masses, weighted, mean = (values[solvable] for values in (gains, masses, weighted, mean))

    def decline(f: Array) -> tuple[Array, Array]:
        """Minus the growth per unit staked, and its slope."""
        staked = f[:, None] * gains
        growth = np.vecdot(np.log1p(staked), masses) / f
        staked += 1
        return -growth, (growth - np.vecdot(np.reciprocal(staked, out=staked), weighted)) / f

    # Start where the first three terms of the growth's series in f add up to nothing.
    second, third = np.vecdot(weighted, gains), np.vecdot(weighted * gains, gains)
    start = 4 * mean / (second + np.sqrt(np.maximum(second**2 - 16 / 3 * mean * third, 0)))
    low, high = np.zeros(mean.size), np.ones(mean.size)
    bounds[solvable] = solve_increasing(decline, low, high, np.minimum(start, 0.95))
    return bounds


def measures_of(chain: Chain, stack: Stack) -> dict[str, Array]:
    spot, forward, _, years = chain.terms
    if np.isnan(spot):
        raise InputError(
            "These measures are of returns, and the quotes have no spot. Pass spot= to read_quotes."
        )
    prices, masses = stack.quadrature()
    mean = np.vecdot(prices, masses)[:, None]
    gap = prices - mean
    spread = gap * gap * masses
    second, third, fourth = spread.sum(axis=1), np.vecdot(spread, gap), np.vecdot(spread * gap, gap)
    left, dividends = stack.left, chain.terms.income
    depth = np.maximum(np.log(left.t0 / -np.log1p(-_TAIL / left.boost - left.mass_beyond(left.end))), 0)
    worst, worst_masses = tail_quadrature(left, depth)
    return {
        "fh": _bounds(prices / spot + (dividends / spot - 1), masses),
        "fh_pinned": _bounds(prices * (forward / mean / spot) + (dividends / spot - 1), masses),
        "var": -np.log(left.price_at(depth)[:, 0] / spot) / years,
        "es": -np.vecdot(np.log(np.maximum(worst / spot, 1e-300)), worst_masses) / _TAIL / years,
        "volatility": np.sqrt(second / years) / spot,
        "skewness": third / second**1.5,
        "kurtosis": fourth / second**2 - 3,
        "left_tail": left.xi[:, 0],
        "mean_error": mean[:, 0] / forward - 1,
        "degree": floats(stack.degree),
    }


def figlewski_measures(chain: Chain, draws: int = 0, rng: Seed = None) -> pd.DataFrame:
    """The paper's measures on Figlewski's density: one row for the quotes as they are, or one for each draw.

    The draws are those of `fit_density(chain, "figlewski").bootstrap(draws, rng)`, fitted all at once. A
    draw that gives no density is a row of NaN.

    Returns
    -------
    pandas.DataFrame
        `fh`, the Foster-Hart bound of the total return, and `fh_pinned`, the same with prices rescaled so that
        their mean is the forward; 95% `var` and `es` of the annualised log return (equation 7); annual
        `volatility` (8); `skewness` and excess `kurtosis` of the price (11); the GEV shape `left_tail`;
        `mean_error`, as a share of the forward; and the `degree` of the smile.

    Examples
    --------
    >>> import riskkit as rk
    >>> chain = rk.Chain.from_quotes(rk.datasets.simulated_chain("crisis", rng=0)[0])
    >>> figlewski_measures(chain, draws=500, rng=0).shape
    (500, 10)
    """
    check_count(0, draws=draws)
    stack = fit_stack(chain)
    return pd.DataFrame(redrawn_measures(chain, stack, draws, rng) if draws else measures_of(chain, stack))


def redrawn_measures(chain: Chain, plain: Stack, draws: int, rng: Seed) -> dict[str, Array]:
    prices = draw_prices(chain, Figlewski(chain, plain).smoothed_prices, draws, np.random.default_rng(rng))
    stack = fit_stack(chain, prices)
    return {
        name: np.where(stack.degree > 0, values, np.nan) for name, values in measures_of(chain, stack).items()
    }
