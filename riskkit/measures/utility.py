"""Measures that come from a utility: entropic risk, Aumann-Serrano, Foster-Hart and Kelly."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from riskkit._checks import Array, check_positive
from riskkit.errors import DataWarning, FitError, InputError, warn
from riskkit.measures.laws import Continuous, Gains, Implied, Law, Risk, Sample, Smoothed, measure


def _entropic(law: Law) -> Callable[[float], float]:
    """Return the entropic risk as a function of the aversion."""
    if isinstance(law, Smoothed):
        centres, widths = law.source.centres, law.source.bandwidths
        return lambda a: float(special.logsumexp(a * (a * widths**2 / 2 - centres), b=1 / centres.size)) / a
    gains, masses = law.atoms()
    masses = masses / masses.sum()
    unbounded = isinstance(law, Continuous) and law.lowest == -np.inf
    limit = _largest_aversion(law) if isinstance(law, Continuous) and unbounded else np.inf

    def risk(aversion: float) -> float:
        if aversion >= limit:
            return np.inf
        exponents = -aversion * gains
        if np.abs(exponents).max() < 1:  # a small aversion would vanish against the 1 in exp
            return float(np.log1p(np.expm1(exponents) @ masses)) / aversion
        total = float(special.logsumexp(exponents, b=masses))
        if isinstance(law, Continuous) and unbounded and np.exp(exponents[:8] - total) @ masses[:8] > 1e-7:
            total = _beyond_the_quantiles(law, aversion, float(gains[0]))
        return total / aversion

    return risk


def _largest_aversion(law: Continuous) -> float:
    """E[exp(-a X)] is finite only for `a` below the rate at which the far tail of losses decays."""
    if isinstance(law, Implied):
        if law.tail_shape(-1) > 0:
            return 0.0
        # A density that stays positive down to a price of zero has E[1 / price] infinite.
        return (
            1.0
            if law.source.log and law.source.density.pdf(1e-12 * law.source.density.forward) > 1e-30
            else np.inf
        )
    depths, distances = law.deepest(-1)
    near, far = np.diff(depths) / np.diff(distances)
    return 0.0 if not far > 0.999 * near else float(far * (1 - 1e-9)) if far < 1.001 * near else np.inf


def _beyond_the_quantiles(law: Continuous, aversion: float, edge: float) -> float:
    """ln E[exp(-a X)] when the losses that matter are rarer than a float can say, as for a normal in dollars."""
    if hasattr(law.source, "logpdf"):
        median = law.quantile(0.5)
        x = median - (median - edge) * np.r_[np.geomspace(1e9, 1e-3, 4000), 0, -np.geomspace(1e-3, 1, 100)]
        for _ in range(4):  # close in on the part that carries the integral
            with np.errstate(all="ignore"):
                logs = law.source.logpdf(x) - aversion * x
            first, last = np.flatnonzero(logs > logs.max() - 40)[[0, -1]]
            if first == 0 or not np.isfinite(logs[first - 1]):
                break
            if last - first > 10_000:
                return float(special.logsumexp(logs, b=np.gradient(x)))
            x = np.linspace(x[first - 1], x[min(last + 1, x.size - 1)], 40_001)
    raise FitError(
        f"At an aversion of {aversion:g} the entropic risk rests on losses too rare to compute. "
        "Check that the aversion is per unit of the gains."
    )


def entropic_risk(gains: Gains, aversion: float, *, weights: ArrayLike | None = None) -> Risk:
    """ln E[exp(-aversion * gain)] / aversion (Garcin, equation 1). `aversion` is per unit of the gains.

    It is infinite for a tail of losses that is heavier than exponential, such as Student's t.

    Examples
    --------
    >>> round(entropic_risk([-100, 1], 10), 6)
    99.930685
    """
    check_positive(aversion=aversion)

    def of(law: Law) -> float:
        risk = _entropic(law)(aversion)
        if isinstance(law, Implied) and np.isfinite(risk) and law.unquoted > 0:
            values, masses = law.atoms()
            worst = np.cumsum(masses) <= law.unquoted
            law.check_weight(float(np.exp(-aversion * (values[worst] + risk)) @ masses[worst]))
        return risk

    return measure(of, gains, weights)


def aumann_serrano(gains: Gains, *, weights: ArrayLike | None = None) -> Risk:
    """The riskiness R with E[exp(-gain / R)] = 1: infinite without a positive mean, 0 without a loss.

    Examples
    --------
    >>> round(aumann_serrano([120, -100]), 3)
    601.659
    """

    def of(law: Law) -> float:
        if law.lowest >= 0:
            return 0.0
        risk, aversion = (
            _entropic(law),
            1 / float(np.abs(law.lowest if isinstance(law, Sample) else law.quantile(1e-3)) or 1),
        )
        if not law.mean() > 0 or not risk(1e-12 * aversion) < 0:
            return np.inf
        low = 1e-12 * aversion
        while risk(aversion) < 0:
            low, aversion = aversion, 2 * aversion
        return float(
            1 / optimize.brentq(lambda a: min(risk(a), 1e300), low, aversion, xtol=1e-15 * low, maxiter=500)
        )

    return measure(of, gains, weights)


def _stake(law: Law, equation: Callable[[float, Array], Array]) -> float:
    """Find the stake at which E[equation] turns negative, short of the stake that the worst loss wipes out."""
    worst, floor = -law.lowest, None
    if isinstance(law, Implied):
        if law.source.log:
            raise InputError(
                "This measure compounds simple returns. Pass density.returns() without log=True."
            )
        # An owner cannot lose more than the price, whatever a model's tail says.
        floor = max(law.source.dividends / law.source.density.terms.outlay, 0) - 1
        worst = min(worst, -floor)
    gains, masses = law.atoms(floor)
    gains = np.maximum(gains, -worst)
    if worst <= 0:
        return np.inf
    if worst == np.inf:
        warn(
            DataWarning,
            "These losses are unbounded, so no stake is safe. Use a distribution with a worst loss.",
        )
        return 0.0
    if not gains @ masses > 1e-13 * (np.abs(gains) @ masses):
        return 0.0
    largest = (1 - 1e-15) / worst
    if equation(largest, gains) @ masses >= 0:
        return 1 / worst
    return float(
        optimize.brentq(
            lambda f: equation(f, gains) @ masses, 1e-30 * largest, largest, xtol=1e-16 * largest, maxiter=500
        )
    )


def _growth_per_stake(stake: float, gains: Array) -> Array:
    return np.log1p(stake * gains) / stake


def foster_hart(gains: Gains, *, weights: ArrayLike | None = None) -> Risk:
    """The Foster-Hart bound: the share of wealth f with E[ln(1 + f * return)] = 0 (Leiss and Nax, equation 1).

    Investing less than this, again and again, never leads to bankruptcy. `gains` are simple returns. The
    bound is 0 where their mean is not positive, and 1 where there is no root below 1.

    Examples
    --------
    >>> round(foster_hart([420 / 300 - 1, 200 / 300 - 1]), 12)
    0.5
    """
    return measure(lambda law: min(_stake(law, _growth_per_stake), 1.0), gains, weights)


def critical_wealth(gains: Gains, *, weights: ArrayLike | None = None) -> Risk:
    """Foster and Hart's riskiness: the wealth R with E[ln(1 + gain / R)] = 0, below which to refuse a gamble.

    Examples
    --------
    >>> round(critical_wealth([120, -100]), 9)
    600.0
    """
    return measure(
        lambda law: 1 / stake if (stake := _stake(law, _growth_per_stake)) else np.inf, gains, weights
    )


def kelly_fraction(gains: Gains, *, weights: ArrayLike | None = None) -> Risk:
    """The share of wealth that maximises E[ln(1 + f * return)]. It is never short, and may exceed 1.

    Examples
    --------
    >>> round(kelly_fraction([420 / 300 - 1, 200 / 300 - 1]), 12)
    0.25
    """
    return measure(lambda law: _stake(law, lambda f, g: g / (1 + f * g)), gains, weights)
