"""One way in to every estimator."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from riskkit.densities import figlewski, gev, malz, mixture, smooth
from riskkit.densities.base import Density, warn_of_problems
from riskkit.errors import FitError, InputError
from riskkit.options.chain import Chain

#: The name of one of riskkit's estimators, or a function of your own from a chain to a density.
Method: TypeAlias = str | Callable[[Chain], Density]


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


def estimator(method: Method) -> Estimator:
    if callable(method):
        return Estimator(method, fewest_strikes=1)
    if method not in ESTIMATORS:
        raise InputError(f"method must be one of {', '.join(ESTIMATORS)}, not {method!r}.")
    return ESTIMATORS[method]


def fit_quietly(chain: Chain, method: Method) -> Density:
    """`fit_density` without the warning, for studies that record the diagnostics themselves."""
    fit, fewest = estimator(method)
    name = method if isinstance(method, str) else getattr(method, "__name__", "given")
    if not isinstance(chain, Chain):
        raise InputError(
            f"chain must be a Chain, not a {type(chain).__name__}. Use Chain.from_quotes(quotes, expiry=...)."
        )
    if (strikes := chain.used.strike.size) < fewest:
        raise FitError(
            f"The {name} method needs {fewest} usable strikes, and the chain of {chain.expiry:%Y-%m-%d} has "
            f"{strikes}. See chain.dropped, or choose another expiry."
        )
    density = fit(chain)
    if not isinstance(density, Density):
        raise InputError(f"The {name} method returned a {type(density).__name__}. Return a Density.")
    return density


def fit_density(chain: Chain, method: Method = "smooth") -> Density:
    """Estimate the risk-neutral density of the price at the chain's expiry.

    Parameters
    ----------
    method
        "smooth", the default, is always a valid density with the forward as its mean, and needs no tuning.
        "figlewski", "malz", "gev", "mixture" and "lognormal" are the papers' estimators. Where one is
        negative or misses the forward, its `diagnostics` and a `DensityWarning` say so. A function from a
        chain to a `Density` is an estimator of your own.

    Examples
    --------
    >>> import riskkit as rk
    >>> quotes, truth = rk.datasets.simulated_chain("crisis", days=30, rng=0)
    >>> density = fit_density(rk.Chain.from_quotes(quotes))
    >>> bool(abs(density.ppf(0.01) - truth.ppf(0.01)) < 2)
    True
    """
    density = fit_quietly(chain, method)
    if method != "smooth" or not density.fit.converged:
        warn_of_problems(density)
    return density
