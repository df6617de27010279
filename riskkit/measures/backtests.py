"""Tests of risk forecasts against what happened. `hits` marks the days whose loss exceeded the VaR.

`rolling_risk(..., outcomes=True)` has a column for each argument of these tests.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from riskkit._checks import Array, Seed, check_count, check_level, finite_sample, floats
from riskkit.errors import DataWarning, InputError, warn
from riskkit.measures.dates import refuse_dates

_BEYOND_CHANCE = 1e-4  # so many hits must be this unlikely before we ask about the sign
_NEARLY_ONE = 1 - 2.0**-53  # the last float below 1, which a normal CDF passes at 8.2 standard deviations


class Result(NamedTuple):
    """A test's outcome. A small `pvalue` speaks against the forecasts."""

    statistic: float
    pvalue: float


@dataclass(frozen=True)
class Coverage:
    """Christoffersen's joint test, with its test of `independence` alone."""

    statistic: float
    pvalue: float
    independence: Result


class Light(NamedTuple):
    zone: str  # "green", "yellow" or "red"
    exceedances: int
    probability: float  # of no more than that many, if the VaR is right


def _chi_squared(statistic: Any, freedom: int) -> Result:
    return Result(max(float(statistic), 0.0), float(special.chdtrc(freedom, max(statistic, 0))))


def _checked_hits(hits: ArrayLike, least: int = 1) -> Array:
    values = finite_sample(hits, "hits", least)
    if not np.isin(values, (0, 1)).all():
        raise InputError(
            "hits must be True or False for each day. Pass the column 'hit' of rolling_risk(..., outcomes=True), "
            'or gains.loc[forecasts.index] < -forecasts["var"].'
        )
    return values


def _question_the_sign(hits: Array, level: float) -> None:
    """A VaR of the wrong sign is exceeded at the rate `level`. Warn if the hits are nearer that than one half."""
    count = int(hits.sum())
    chance = special.bdtrc(count - 1, hits.size, 1 - level)
    if level > 0.5 and count / hits.size > (0.5 + level) / 2 and chance < _BEYOND_CHANCE:
        warn(
            DataWarning,
            f"{count} of {hits.size} days are hits, where {hits.size * (1 - level):.3g} are expected: has the VaR "
            "the wrong sign? Here it is positive for a loss, and a hit is gain < -var.",
        )


def kupiec(hits: ArrayLike, level: float) -> Result:
    """Kupiec's (1995) likelihood ratio test that the hits come at the rate `1 - level`.

    Examples
    --------
    >>> [round(x, 5) for x in kupiec(np.zeros(250), 0.99)]
    [5.02517, 0.02498]
    """
    tail, values = check_level(level), _checked_hits(hits)
    _question_the_sign(values, level)
    observed = np.array([values.sum(), values.size - values.sum()])
    return _chi_squared(2 * special.rel_entr(observed, values.size * np.array([tail, level])).sum(), 1)


def christoffersen(hits: ArrayLike, level: float) -> Coverage:
    """Christoffersen's (1998) test that the hits come at the right rate and do not follow one another.

    Examples
    --------
    >>> christoffersen(np.arange(200) < 10, 0.95).independence.pvalue < 0.001
    True
    """
    values = _checked_hits(hits, least=2).astype(int)
    pairs = np.bincount(2 * values[:-1] + values[1:], minlength=4).reshape(2, 2)
    expected = np.outer(pairs.sum(axis=1), pairs.sum(axis=0)) / pairs.sum()
    independence = _chi_squared(2 * special.rel_entr(pairs, expected).sum(), 1)
    return Coverage(*_chi_squared(kupiec(values, level).statistic + independence.statistic, 2), independence)


def traffic_light(hits: ArrayLike, level: float = 0.99) -> Light:
    """The Basel zone. For 250 days at 99% it is green up to 4 hits, yellow up to 9 and red from 10.

    Examples
    --------
    >>> traffic_light(np.arange(250) < 5).zone
    'yellow'
    """
    tail, values = check_level(level), _checked_hits(hits)
    _question_the_sign(values, level)
    count = int(values.sum())
    probability = float(special.bdtr(count, values.size, tail))
    return Light(
        "green" if probability < 0.95 or not count else "yellow" if probability < 0.9999 else "red",
        count,
        probability,
    )


def acerbi_szekely(
    gains: ArrayLike,
    var: ArrayLike,
    es: ArrayLike,
    level: float,
    *,
    simulated: ArrayLike | None = None,
    draws: int = 10_000,
    rng: Seed = None,
) -> Result:
    """Acerbi and Szekely's (2014) second test. The statistic is near 0 if the ES is right, negative if too low.

    The p-value needs the forecast distributions: pass paths drawn from them as `simulated`, one per row.
    Without, losses beyond each VaR are taken as exponential with the forecast ES as their mean.

    Examples
    --------
    >>> gains = np.random.default_rng(0).normal(size=1000)
    >>> acerbi_szekely(2 * gains, 1.96, 2.338, 0.975, rng=0).pvalue < 0.001
    True
    """
    refuse_dates(gains, "gains")
    tail, values = check_level(level), finite_sample(gains, "gains")
    check_count(draws=draws)
    threshold, shortfall = finite_sample(var, "var"), finite_sample(es, "es")
    indexes = [x.index for x in (gains, var, es) if isinstance(x, pd.Series)]
    if not {threshold.size, shortfall.size} <= {1, values.size} or not all(
        i.equals(indexes[0]) for i in indexes
    ):
        raise InputError("gains, var and es must cover the same days. Pass gains.loc[forecasts.index].")
    if (shortfall <= 0).any() or (shortfall < threshold - 1e-12 * shortfall).any():
        raise InputError("es must be a positive loss, and no smaller than var. Check their order and sign.")
    _question_the_sign(floats(values < -threshold), level)

    def statistic(paths: Array) -> Array:
        return floats(1 + (paths * (paths < -threshold) / shortfall).mean(axis=-1) / tail)

    if simulated is not None:
        if np.shape(simulated)[1:] != values.shape:
            raise InputError(f"simulated must have one row of {values.size} gains for each path.")
        null = statistic(floats(simulated))
    else:
        generator = np.random.default_rng(rng)
        path = np.repeat(np.arange(draws), generator.binomial(values.size, tail, draws))
        ratio = generator.choice(threshold / shortfall, path.size)
        null = 1 - np.bincount(path, ratio + (1 - ratio) * generator.exponential(size=path.size), draws) / (
            values.size * tail
        )
    observed = float(statistic(values))
    return Result(observed, float((1 + (null <= observed).sum()) / (1 + null.size)))


def berkowitz_statistic(z: Array) -> Array:
    """The likelihood ratio of a Gaussian AR(1) against independent standard normals, along the last axis."""
    n, first, last = z.shape[-1], z[..., 0], z[..., -1]
    total, squares, products = z.sum(axis=-1), (z * z).sum(axis=-1), (z[..., 1:] * z[..., :-1]).sum(axis=-1)

    def deviance(rho: Array) -> Array:
        """Minus twice the exact log-likelihood, with the mean and variance at their best for this rho."""
        quadratic = squares + rho**2 * (squares - first**2 - last**2) - 2 * rho * products
        linear = total - rho * (total - first - last)
        residual = quadratic - (1 - rho) * linear**2 / (n - (n - 2) * rho)
        return floats(n * np.log(np.maximum(residual, 1e-300) / n) + n - np.log1p(-(rho**2)))

    low, high = np.full(total.shape, -1.0), np.full(total.shape, 1.0)
    for _ in range(36):
        middle, step = (low + high) / 2, (high - low) / 50
        rising = deviance(middle - step) < deviance(middle + step)
        low, high = np.where(rising, low, middle - step), np.where(rising, middle + step, high)
    return floats(squares - deviance((low + high) / 2))


def berkowitz(probabilities: ArrayLike) -> Result:
    """Berkowitz's (2001) test of density forecasts, from each forecast's CDF at its outcome.

    If the forecasts are right and do not overlap, their normal scores have mean 0, variance 1 and no
    autocorrelation. A probability of 0 is a loss that the forecast ruled out, and gives an infinite statistic.
    A probability of 1 may be no more than rounding, so it counts as 8.2 standard deviations, with a warning.

    Examples
    --------
    >>> berkowitz(np.random.default_rng(0).random(500) ** 2).pvalue < 0.001
    True
    """
    values = finite_sample(probabilities, "probabilities", least=5)
    if values.min() < 0 or values.max() > 1:
        raise InputError("probabilities must lie between 0 and 1. Pass each forecast's cdf(outcome).")
    if certain := int((values == 1).sum()):
        warn(
            DataWarning,
            f"{certain} of the probabilities are exactly 1, to which a CDF rounds from 8.2 standard deviations up. "
            "They count as 8.2, so the statistic may be too small. Check those outcomes for errors.",
        )
    scores = special.ndtri(np.minimum(values, _NEARLY_ONE))
    return _chi_squared(berkowitz_statistic(scores) if np.isfinite(scores).all() else np.inf, 3)
