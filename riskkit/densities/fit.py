"""One way in to every estimator."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from riskkit.densities import figlewski, gev, malz, mixture, smooth
from riskkit.densities.base import Density
from riskkit.errors import FitError, InputError
from riskkit.options.chain import Chain


class Estimator(NamedTuple):
    fit: Callable[[Chain], Density]
    fewest_strikes: int


ESTIMATORS = {
    "smooth": Estimator(smooth.fit_smooth, 5),
    "figlewski": Estimator(figlewski.fit_figlewski, figlewski.FEWEST_STRIKES),
    "malz": Estimator(malz.fit_malz, 5),
    "gev": Estimator(gev.fit_gev, 4),
    "mixture": Estimator(mixture.fit_mixture, 5),
    "lognormal": Estimator(mixture.fit_lognormal, 1),
}


def estimator(method: str) -> Estimator:
    if method not in ESTIMATORS:
        raise InputError(f"method must be one of {', '.join(ESTIMATORS)}, not {method!r}.")
    return ESTIMATORS[method]


def fit_quietly(chain: Chain, method: str) -> Density:
    """`fit_density` without the warning, for studies that record the diagnostics themselves."""
    fit, fewest = estimator(method)
    if not isinstance(chain, Chain):
        raise InputError(
            f"chain must be a Chain, not a {type(chain).__name__}. Use Chain.from_quotes(quotes, expiry=...)."
        )
    strikes = chain._used.strike
    if strikes.size < fewest:
        raise FitError(
            f"The {method} method needs {fewest} usable strikes, and the chain of {chain.expiry:%Y-%m-%d} has "
            f"{strikes.size}. See chain.dropped, or choose another expiry."
        )
    density = fit(chain)
    density.chain, density._refit = chain, fit
    if np.isinf(density.quoted[0]):
        density.quoted = (float(strikes[0]), float(strikes[-1]))
    return density


def fit_density(chain: Chain, method: str = "smooth") -> Density:
    """Estimate the risk-neutral density of the price at the chain's expiry.

    Parameters
    ----------
    method
        "smooth", the default, is always a valid density with the forward as its mean, and needs no tuning.
        "figlewski", "malz", "gev", "mixture" and "lognormal" are the papers' estimators. Where one is
        negative or misses the forward, its `diagnostics` and a `DensityWarning` say so.

    Examples
    --------
    >>> import riskkit as rk
    >>> quotes, truth = rk.datasets.simulated_chain("crisis", days=30, rng=0)
    >>> density = fit_density(rk.Chain.from_quotes(quotes))
    >>> bool(abs(density.ppf(0.01) - truth.ppf(0.01)) < 2)
    True
    """
    density = fit_quietly(chain, method)
    if method != "smooth" or not density._converged:
        density._warn_of_problems()
    return density
