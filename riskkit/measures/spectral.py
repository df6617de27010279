"""Spectral and distortion risk measures: weighted averages of the quantiles, the worst first."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, ndtr, ndtri

from riskkit._checks import Array, check_positive, floats
from riskkit.errors import InputError
from riskkit.measures.laws import SLACK, Continuous, Gains, Implied, Law, Risk, Sample, measure

Curve = Callable[[Array], Any]


class Spectrum(NamedTuple):
    """A weight for each tail probability, and its integral. Calling it gives the weight."""

    weight: Curve
    distortion: Curve

    def __call__(self, p: ArrayLike) -> Array:
        return floats(self.weight(floats(p)))


def spectrum(family: str, parameter: float) -> Spectrum:
    """One of the usual coherent families, for `spectral_risk` or `distortion_risk`.

    Parameters
    ----------
    family
        With g the distortion of the tail probability p:
        "exponential", g = (1 - exp(-k p)) / (1 - exp(-k)) for k > 0;
        "power", g = p^k for 0 < k <= 1;
        "wang", g = Φ(Φ⁻¹(p) + k) for k > 0.

    Examples
    --------
    >>> from scipy import stats
    >>> round(spectral_risk(stats.norm(), spectrum("wang", 1.5)), 6)
    1.5
    """
    check_positive(parameter=parameter)
    k = parameter
    families = {
        "exponential": Spectrum(
            lambda p: -k * np.exp(-k * p) / np.expm1(-k), lambda p: np.expm1(-k * p) / np.expm1(-k)
        ),
        "power": Spectrum(lambda p: k * p ** (k - 1), lambda p: p**k),
        "wang": Spectrum(lambda p: np.exp(-k * ndtri(p) - k * k / 2), lambda p: ndtr(ndtri(p) + k)),
    }
    if family not in families:
        raise InputError(f"family must be one of {', '.join(families)}, not {family!r}.")
    if family == "power" and k > 1:
        raise InputError(f"A power above 1 favours the gains. Pass one in (0, 1], such as {1 / k:g}.")
    return families[family]


def _at(curve: Curve, p: Array) -> Array:
    try:
        return floats(np.broadcast_to(curve(p), p.shape))
    except (TypeError, ValueError):  # written for one number at a time
        return floats(np.vectorize(curve, otypes=[float])(p))


def _integrate(weight: Curve) -> Curve:
    """Return the distortion of a spectrum, refining the grid wherever the weight falls fast or jumps."""
    edges = np.unique(np.r_[np.geomspace(1e-300, 0.01, 30_000), np.linspace(0.01, 1, 1000)])
    for _ in range(45):
        heights = _at(weight, edges)
        drops = -np.diff(heights)
        if not (heights >= 0).all() or (drops < -1e-9 * heights[1:]).any():
            raise InputError(
                "A spectrum must not be negative or rise with p. For other weights, use distortion_risk."
            )
        coarse = drops * np.diff(edges) > 1e-9
        if not coarse.any() or edges.size > 1e6:
            break
        edges = np.union1d(edges, (edges[:-1] + edges[1:])[coarse] / 2)
    cumulative = np.r_[0, np.cumsum(_at(weight, (edges[:-1] + edges[1:]) / 2) * np.diff(edges))]
    if abs(cumulative[-1] - 1) > 1e-4:
        raise InputError(f"A spectrum must integrate to 1, not {cumulative[-1]:.5g}. Divide it by that.")
    return lambda p: np.interp(p, edges, cumulative / cumulative[-1])


def _power_near(gap: Callable[[Array], Array], p: float) -> float:
    """The power at which a distortion leaves 0 or reaches 1; infinite if it is flat there."""
    near, far = gap(np.array([p, p * 1e3]))
    return float(np.log(far / near) / np.log(1e3)) if near > 0 else np.inf


def _distorted(law: Law, distortion: Curve) -> float:
    if isinstance(law, Sample):
        values, cumulative = law.ordered()
        # The slack puts a jump at 1 - level on the right side of a probability that equals it.
        steps = np.diff(_at(distortion, np.minimum(cumulative[:-1] * (1 + SLACK), 1)), prepend=0, append=1)
        return 0.0 - float(values @ steps)
    assert isinstance(law, Continuous)
    if isinstance(law, Implied):
        law.check_weight(float(_at(distortion, floats([law.unquoted]))[0]))
    for side, gap, p in (
        (-1, lambda p: _at(distortion, p), 1e-200),
        (1, lambda p: 1 - _at(distortion, 1 - p), 1e-9),
    ):
        if law.tail_shape(side) > 0.999 * _power_near(gap, p) or law.tail_shape(side) == np.inf > _power_near(
            gap, p
        ):
            return -side * np.inf

    def quantile_and_weight(logit: Array) -> Array:
        p = expit(logit)
        return np.array([law.source.ppf(p), _at(distortion, p)])

    # A Stieltjes sum over logit(p). Cells are halved until that changes nothing, which also finds any jump.
    edges = np.r_[
        -np.geomspace(law.deepest(-1)[0][-1], 12.5, 40), np.linspace(-12, 12, 97), np.linspace(12.5, 33, 20)
    ]
    ends = quantile_and_weight(edges)
    ends[0] = np.maximum(ends[0], ends[0][np.isfinite(ends[0])].min())
    total = ends[0, 0] * ends[1, 0] + ends[0, -1] * (1 - ends[1, -1])
    tolerance = 1e-8 * (law.quantile(0.9) - law.quantile(0.1))
    a, b, low, high = edges[:-1], edges[1:], ends[:, :-1], ends[:, 1:]
    for last in [False] * 40 + [True]:
        centre = (a + b) / 2
        middle = np.maximum(quantile_and_weight(centre), low)
        whole, first, second = (
            (u[0] + v[0]) / 2 * (v[1] - u[1]) for u, v in ((low, high), (low, middle), (middle, high))
        )
        rough = (np.abs(first + second - whole) > tolerance) & (not last)
        total += (first + second + (first + second - whole) / 3)[~rough].sum()
        if not rough.any():
            break
        a, b = np.r_[a[rough], centre[rough]], np.r_[centre[rough], b[rough]]
        low, high = (
            np.hstack([low[:, rough], middle[:, rough]]),
            np.hstack([middle[:, rough], high[:, rough]]),
        )
    return -float(total)


def distortion_risk(gains: Gains, distortion: Curve | Spectrum, *, weights: ArrayLike | None = None) -> Risk:
    """-∫ F⁻¹(p) dg(p), for a distortion g that rises from g(0) = 0 to g(1) = 1. Coherent if g is concave.

    Examples
    --------
    >>> distortion_risk(-np.arange(1, 101), lambda p: p >= 0.05)  # the 95% VaR
    96.0
    """
    curve = distortion.distortion if isinstance(distortion, Spectrum) else distortion
    values = _at(curve, np.linspace(0, 1, 2001))
    if not (np.allclose(values[[0, -1]], [0, 1], atol=1e-9) and (np.diff(values) >= -1e-12).all()):
        raise InputError(
            "A distortion must rise from g(0) = 0 to g(1) = 1. For its derivative, use spectral_risk."
        )
    return measure(lambda law: _distorted(law, curve), gains, weights)


def spectral_risk(gains: Gains, spectrum: Curve | Spectrum, *, weights: ArrayLike | None = None) -> Risk:
    """-∫ φ(p) F⁻¹(p) dp, for a weight φ that integrates to 1 and does not rise with p. Always coherent.

    Examples
    --------
    >>> round(spectral_risk(-np.arange(1, 101), lambda p: (p < 0.05) / 0.05), 5)  # the 95% ES
    98.0
    """
    return distortion_risk(
        gains, spectrum if isinstance(spectrum, Spectrum) else _integrate(spectrum), weights=weights
    )
