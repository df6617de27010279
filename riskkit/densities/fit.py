"""One way in to every estimator."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from riskkit.densities import figlewski, figlewski_smile, gev, malz, mixture, smooth
from riskkit.densities.base import Density, warn_of_problems
from riskkit.densities.calibration import Weights
from riskkit.errors import DensityWarning, FitError, InputError, warn
from riskkit.options.chain import Chain

#: The name of one of riskkit's estimators, or a function of your own from a chain to a density.
Method: TypeAlias = str | Callable[[Chain], Density]

# A quote is repriced if the miss is under its spread, or under these shares of its time value and of the largest.
_LOOSE_FIT, _TICKS = 0.05, 0.01
_FEWEST_REPRICED = 0.6
_STALE_MISS = 0.03  # of the largest time value: more than settlement prices are ever missed by
_VISIBLE_DIP = 0.05  # of the highest peak


class Estimator(NamedTuple):
    fit: Callable[[Chain], Density]
    fewest_strikes: int
    fit_together: Callable[[Sequence[Chain], Weights], list[Density]] | None = None  # faster than one by one


ESTIMATORS = {
    "smooth": Estimator(smooth.fit_smooth, 5),
    "figlewski": Estimator(figlewski.fit_figlewski, figlewski_smile.FEWEST_STRIKES),
    "malz": Estimator(malz.fit_malz, 5),
    "gev": Estimator(gev.fit_gev, 4, gev.fit_gevs),
    "mixture": Estimator(mixture.fit_mixture, 5, mixture.fit_mixtures),
    "lognormal": Estimator(mixture.fit_lognormal, 1, mixture.fit_lognormals),
}


def estimator(method: Method) -> Estimator:
    if callable(method):
        return Estimator(method, fewest_strikes=1)
    if method not in ESTIMATORS:
        raise InputError(f"method must be one of {', '.join(ESTIMATORS)}, not {method!r}.")
    return ESTIMATORS[method]


def _name(method: Method) -> str:
    return method if isinstance(method, str) else getattr(method, "__name__", "given")


def _check_chain(chain: Chain, method: Method) -> None:
    if not isinstance(chain, Chain):
        raise InputError(
            f"chain must be a Chain, not a {type(chain).__name__}. Use Chain.from_quotes(quotes, expiry=...)."
        )
    if (strikes := chain.used.strike.size) < (fewest := estimator(method).fewest_strikes):
        raise FitError(
            f"The {_name(method)} method needs {fewest} usable strikes, and the chain of "
            f"{chain.expiry:%Y-%m-%d} has {strikes}. See chain.dropped, or choose another expiry."
        )


def fit_quietly(chain: Chain, method: Method) -> Density:
    """`fit_density` without the warning, for studies that record the diagnostics themselves."""
    fit = estimator(method).fit
    _check_chain(chain, method)
    density = fit(chain)
    if not isinstance(density, Density):
        raise InputError(f"The {_name(method)} method returned a {type(density).__name__}. Return a Density.")
    return density


def fit_each(chains: Sequence[Chain], method: Method, weights: Weights) -> list[Density | FitError]:
    """`fit_quietly` on each chain, with the error in place of a density that cannot be fitted."""
    together = estimator(method).fit_together
    if together is None and weights != "equal":
        able = ", ".join(name for name, known in ESTIMATORS.items() if known.fit_together)
        raise InputError(f"Only the methods {able} take weights={weights!r}. Leave it out.")
    outcomes: dict[Chain, Density | FitError] = {}
    for chain in chains:
        try:
            _check_chain(chain, method)
            if together is None:
                outcomes[chain] = fit_quietly(chain, method)
        except FitError as error:
            outcomes[chain] = error
    if together and (rest := [chain for chain in chains if chain not in outcomes]):
        outcomes.update(zip(rest, together(rest, weights), strict=True))
    return [outcomes[chain] for chain in chains]


def _has_two_peaks(density: Density) -> bool:
    low, high = density.ppf([0.005, 0.995])
    heights = density.pdf(np.linspace(low, high, 200))
    lower_side = np.minimum(np.maximum.accumulate(heights), np.maximum.accumulate(heights[::-1])[::-1])
    return bool((lower_side - heights).max() > _VISIBLE_DIP * heights.max())


def _warn_if_mispriced(density: Density, chain: Chain) -> None:
    """The default can take nearly any valid shape. If it misses most quotes widely, no distribution fits them."""
    quotes = chain.used
    misses = np.abs(density.prices(quotes.strike, quotes.sign) - quotes.price)
    time_value = quotes.price - chain.discount * np.maximum(quotes.sign * (chain.forward - quotes.strike), 0)
    allowed = np.fmax(quotes.ask - quotes.bid, _LOOSE_FIT * time_value + _TICKS * time_value.max())
    if (share := float(np.mean(misses <= allowed))) < _FEWEST_REPRICED:
        warn(
            DensityWarning,
            f"The density comes near only {share:.0%} of the quotes, so they contradict each other. Are they stale "
            "trades, or two series? Read bids and asks (columns=), choose a root=, or check chain.notes.",
        )
    elif not quotes.has_spreads and misses.max() > _STALE_MISS * time_value.max() and _has_two_peaks(density):
        warn(
            DensityWarning,
            "The density has several peaks, but the prices are noisy and have no spreads. Trades made at "
            "different hours give such peaks too. Check them against bids and asks before you believe them.",
        )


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
    if method == "smooth":
        _warn_if_mispriced(density, chain)
    return density
