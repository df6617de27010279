"""Correlations implied by volatilities (Malz, section 10.3.3)."""

import numpy as np
from numpy.typing import ArrayLike

from riskkit._checks import Array, check_positive, floats, unwrap
from riskkit.errors import DataWarning, InputError, warn


def _checked(correlation: Array) -> Array:
    if (np.abs(correlation) > 1 + 1e-9).any():
        warn(
            DataWarning,
            "A correlation lies outside [-1, 1]. Check that the volatilities share a date, horizon and unit.",
        )
    return unwrap(correlation)


def implied_correlation(index_vol: ArrayLike, stock_vols: ArrayLike, weights: ArrayLike) -> Array:
    """The one pairwise correlation that makes the stocks' volatilities add up to the index's.

    `stock_vols` and `weights` run over the stocks along their last axis. Weights sum to 1.

    Examples
    --------
    >>> print(implied_correlation(0.15, [0.2, 0.2], [0.5, 0.5]).round(3))
    0.125
    """
    check_positive(index_vol=index_vol, stock_vols=stock_vols)
    vols, shares = np.atleast_1d(floats(stock_vols)), np.atleast_1d(floats(weights))
    if vols.shape[-1] != shares.shape[-1] or (np.count_nonzero(shares, axis=-1) < 2).any():
        raise InputError("Give one weight for each volatility, for two stocks or more.")
    if not np.allclose(shares.sum(axis=-1), 1, atol=1e-6):
        raise InputError("The weights must sum to 1. Divide them by their sum.")
    own = ((shares * vols) ** 2).sum(axis=-1)
    return _checked((floats(index_vol) ** 2 - own) / ((shares * vols).sum(axis=-1) ** 2 - own))


def currency_correlation(first_vol: ArrayLike, second_vol: ArrayLike, cross_vol: ArrayLike) -> Array:
    """The correlation of two exchange rates quoted in one currency, given the volatility of their ratio.

    Examples
    --------
    >>> print(currency_correlation(0.1, 0.1, 0.1).round(3))
    0.5
    """
    check_positive(first_vol=first_vol, second_vol=second_vol, cross_vol=cross_vol)
    first, second, cross = floats(first_vol), floats(second_vol), floats(cross_vol)
    return _checked((first**2 + second**2 - cross**2) / (2 * first * second))
