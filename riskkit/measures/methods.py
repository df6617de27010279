"""The methods that forecast the next gain from past ones. Each takes the gains, oldest first, and the tail."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from riskkit._checks import Array, Seed, check_count, check_level, floats
from riskkit.errors import InputError
from riskkit.measures.garch import Garch
from riskkit.measures.kernel import kernel_density
from riskkit.measures.laws import Sample
from riskkit.measures.sample import rank_among
from riskkit.measures.tails import pareto_tail, warn_if_at_limit

#: The methods that give more weight to the latest gains. The others ignore the order of the sample.
ORDERED = ("age-weighted", "garch", "filtered")


class Forecast(NamedTuple):
    var: float
    es: float
    cdf: Callable[[Array], Array]  # of the whole distribution from which the two were taken


def _empirical(gains: Array, tail: float) -> Forecast:
    return Forecast(*Sample(gains).var_and_es(tail), cdf=partial(rank_among, gains))


def _age_weighted(gains: Array, tail: float, decay: float = 0.99) -> Forecast:
    if not 0 < decay <= 1:
        raise InputError(f"decay must lie in (0, 1], such as 0.99, not {decay:g}.")
    weights = floats(decay ** np.arange(gains.size)[::-1])
    Sample(gains).warn_if_short(tail)
    var, es = Sample(gains, weights / weights.sum(), exact=True).var_and_es(tail)
    return Forecast(var, es, cdf=partial(rank_among, gains, masses=weights))


def _histogram(gains: Array, tail: float, bins: Any = 50) -> Forecast:
    Sample(gains).warn_if_short(tail)
    counts, edges = np.histogram(gains, bins)
    if counts.sum() < gains.size:
        raise InputError(
            f"The bins leave out {gains.size - counts.sum()} gains. Widen them, or pass their number."
        )
    cumulative = np.r_[0, np.cumsum(counts)] / gains.size
    last = int(np.searchsorted(cumulative, tail - 1e-12))
    quantile = float(np.interp(tail, cumulative[last - 1 : last + 1], edges[last - 1 : last + 1]))
    excess = np.trapezoid(np.r_[cumulative[:last], tail], np.r_[edges[:last], quantile])
    ranks = (gains.size * cumulative + 0.5) / (gains.size + 1)  # as in `rank_among`
    return Forecast(
        -quantile, float(excess / tail - quantile), cdf=lambda x: floats(np.interp(x, edges, ranks))
    )


def _kernel(
    gains: Array, tail: float, bandwidth: float | None = None, neighbours: int | None = None
) -> Forecast:
    density = kernel_density(gains, bandwidth, neighbours=neighbours)
    quantile = float(density.ppf(tail))
    return Forecast(-quantile, float(density.shortfall_below(quantile)) / tail - quantile, cdf=density.cdf)


def _adaptive_kernel(
    gains: Array, tail: float, bandwidth: float = 0.5, neighbours: int | None = None
) -> Forecast:
    return _kernel(gains, tail, bandwidth, int(gains.size**0.5) if neighbours is None else neighbours)


def _gaussian(gains: Array, tail: float) -> Forecast:
    z, mean, deviation = ndtri(tail), gains.mean(), gains.std(ddof=1)
    return Forecast(
        var=float(-mean - deviation * z),
        es=float(-mean + deviation * np.exp(-z * z / 2) / np.sqrt(2 * np.pi) / tail),
        cdf=lambda x: floats(ndtr((x - mean) / deviation) if deviation else (1 + np.sign(x - mean)) / 2),
    )


def _evt(gains: Array, tail: float, share: float = 0.1) -> Forecast:
    if not 0 < share < 1:
        raise InputError(f"share is the part of the sample to treat as the tail, such as 0.1, not {share:g}.")
    fit = pareto_tail(-gains, max(-float(np.sort(gains)[int(share * gains.size)]), 0.0), gains.size)
    if (
        tail * gains.size < 1
    ):  # within the sample's range the losses hold the VaR in place, whatever the shape
        warn_if_at_limit(fit)

    def cdf(outcomes: Array) -> Array:
        in_tail = fit.probability(np.maximum(-outcomes, fit.threshold))
        return np.where(-outcomes > fit.threshold, in_tail, rank_among(gains, outcomes))

    return Forecast(fit.value_at_risk(1 - tail), fit.expected_shortfall(1 - tail), cdf)


def _garch(
    filtered: bool, gains: Array, tail: float, horizon: int = 1, paths: int = 50_000, rng: Seed = None
) -> Forecast:
    check_count(horizon=horizon)
    model = Garch(gains, filtered, paths, rng)
    if horizon > 1:
        return _empirical(model.simulate(horizon), tail)
    mean, (volatility,) = model.mean_and_volatility(np.empty(0))
    var, es = (float(volatility * risk - mean) for risk in model.shock_risks(tail))
    return Forecast(var, es, cdf=lambda x: model.shock_cdf((x - mean) / volatility))


METHODS: dict[str, Callable[..., Forecast]] = {
    "empirical": _empirical,
    "age-weighted": _age_weighted,
    "histogram": _histogram,
    "kernel": _kernel,
    "adaptive-kernel": _adaptive_kernel,
    "gaussian": _gaussian,
    "evt": _evt,
    "garch": partial(_garch, False),
    "filtered": partial(_garch, True),
}


def forecaster(method: str, level: float, options: dict[str, Any]) -> Callable[[Array], Forecast]:
    """Check a method's name and options, and return it as a function of the gains alone."""
    if method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r}.")
    allowed = list(inspect.signature(METHODS[method]).parameters)[2:]
    if unknown := [name for name in options if name not in allowed]:
        raise InputError(
            f"The {method} method has no option {unknown[0]!r}. It has: {', '.join(allowed) or 'none'}."
        )
    return partial(METHODS[method], tail=check_level(level), **options)
