"""Mixtures of lognormals: the distribution, and the fits with one component and with two."""

import itertools
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, ndtr, ndtri

from riskkit._checks import Array, floats
from riskkit._numerics import solve_increasing
from riskkit.densities.base import Batched, Density, Fit
from riskkit.densities.calibration import Solution, Targets, Weights, calibrate, is_inside, targets
from riskkit.densities.smile import normal_pdf
from riskkit.options.black import undiscounted
from riskkit.options.chain import Chain
from riskkit.options.terms import Terms


class LognormalMixture(Density):
    """Components have `weights`, `means` and `widths` (standard deviations of the log price)."""

    def __init__(
        self, terms: Terms, method: str, weights: Any, means: Any, widths: Any, fit: Fit | None = None
    ) -> None:
        super().__init__(terms, fit)
        self.method = method
        self.weights, self.means, self.widths = (floats(v).reshape(-1) for v in (weights, means, widths))

    def _scores(self, x: Array) -> Array:
        return floats(np.log(x[..., None] / self.means) / self.widths + self.widths / 2)

    def _pdf(self, x: Array) -> Array:
        return floats(normal_pdf(self._scores(x)) @ (self.weights / self.widths) / x)

    def _cdf(self, x: Array) -> Array:
        return floats(np.minimum(ndtr(self._scores(x)) @ self.weights, 1))

    def _ppf(self, p: Array) -> Array:
        if self.weights.size > 2:
            return super()._ppf(p)
        wanted = ndtri(p)
        own = self.means * np.exp(wanted[:, None] * self.widths - self.widths**2 / 2)  # these bracket it
        if self.weights.size == 1:
            return floats(own[:, 0])

        def gap(x: Array) -> tuple[Array, Array]:
            """On the scale of normal scores the CDF is nearly straight, and Newton's method needs few steps."""
            scores = self._scores(x)
            score = ndtri(ndtr(scores) @ self.weights)
            return score - wanted, normal_pdf(scores) @ (self.weights / self.widths) / (x * normal_pdf(score))

        return solve_increasing(gap, own.min(axis=1), own.max(axis=1))

    def _call(self, strike: Array) -> Array:
        return floats(undiscounted(self.means, strike[..., None], self.widths, 1.0) @ self.weights)

    def _put(self, strike: Array) -> Array:
        return floats(undiscounted(self.means, strike[..., None], self.widths, -1.0) @ self.weights)

    def mean(self) -> float:
        return float(self.weights @ self.means)

    def _edges(self) -> Array:
        # Steps of one width, on a lattice of powers of two, so that overlapping components share edges.
        steps = 2.0 ** np.floor(np.log2(np.minimum(self.widths, 0.5)))
        edges = [
            step
            * np.arange(
                np.floor((centre - 12 * width) / step), (centre + (12 + 4 * width) * width) / step + 1
            )
            for centre, width, step in zip(
                np.log(self.means / self.forward) - self.widths**2 / 2, self.widths, steps, strict=True
            )
        ]
        return floats(self.forward * np.exp(np.unique(np.concatenate(edges))))


def _black(mean: Array, strike: Array, width: Array) -> tuple[Array, Array, Array]:
    """The undiscounted call, and its slopes in ln(mean) and in ln(width)."""
    d1 = np.log(mean / strike) / width + width / 2
    asset = mean * ndtr(d1)
    return asset - strike * ndtr(d1 - width), asset, mean * width * normal_pdf(d1)


def lognormal_calls(quotes: Targets, parameters: Any) -> tuple[Array, Array]:
    """The `Model` of one lognormal. Its parameter is the log of its volatility over the typical one."""
    width = quotes.vol * np.exp(parameters[0]) * np.sqrt(quotes.years)
    call, _, by_width = _black(quotes.forward, quotes.strike, width)
    return call, by_width


def calibrate_lognormal(quotes: Targets) -> tuple[Array, Solution]:
    """Return the one volatility that fits each row best."""
    solution = calibrate(partial(lognormal_calls, quotes), quotes, [[0.0]])
    return (quotes.vol * np.exp(solution.parameters[0]))[:, 0], solution


def fit_lognormals(chains: Sequence[Chain], weights: Weights = "equal") -> list[Density]:
    """Fit each chain on its own, in one search."""
    vols, solution = calibrate_lognormal(targets(chains, weights))
    refit = Batched(partial(fit_lognormals, weights=weights))
    fits = [Fit(c, refit, converged=bool(ended)) for c, ended in zip(chains, solution.converged, strict=True)]
    return [
        LognormalMixture(chain.terms, "lognormal", 1.0, chain.forward, vol * np.sqrt(chain.years), fit)
        for chain, vol, fit in zip(chains, vols, fits, strict=True)
    ]


def fit_lognormal(chain: Chain, weights: Weights = "equal") -> Density:
    return fit_lognormals([chain], weights)[0]


# The mixture's four parameters are the logit of the first weight, the gap between the log means, and the
# log of each width. Each is held inside its limit; that of the widths, a factor of 7, rules out spikes.
_LIMITS = np.array([5.0, 10.0, 2.0, 2.0])

# Crash risk, upside risk, two separate outcomes, and fat tails on both sides.
_STARTS = [
    (logit, gap, first, second)
    for logit, gap, (first, second) in itertools.product(
        (-2.0, -1.0, 0.0), (1.5, 0.5, -1.5), ((0.5, -0.4), (-0.9, -0.9))
    )
]


class Scales(NamedTuple):
    """What the mixture's parameters are measured in, at some horizon.

    The gap between the log means grows with time, and the widths with its root (Alentorn and Markose,
    equation 3).
    """

    forward: Any
    gap: Any
    width: Any

    @classmethod
    def at(cls, quotes: Targets, forward: Any, years: Any) -> "Scales":
        longest = quotes.years.max(axis=-1, keepdims=True)
        return cls(
            forward=forward, gap=quotes.vol * years / np.sqrt(longest), width=quotes.vol * np.sqrt(years)
        )


def _held(parameters: Array) -> tuple[Array, Array]:
    """The parameters brought inside their limits, and the slope of each."""
    limits = _LIMITS.reshape(-1, *[1] * (parameters.ndim - 1))
    share = np.tanh(parameters / limits)
    return limits * share, 1 - share * share


def _components(held: Array, scales: Scales) -> tuple[Array, Array, Array]:
    weight, ratio = expit(held[0]), np.exp(-held[1] * scales.gap)
    upper = scales.forward / (weight * (ratio - 1) + 1)
    return np.array([weight, 1 - weight]), np.array([upper * ratio, upper]), scales.width * np.exp(held[2:])


def two_components(parameters: Array, scales: Scales) -> tuple[Array, Array, Array]:
    """Return the two weights, means and widths. The means average to the forward whatever the parameters."""
    return _components(_held(parameters)[0], scales)


def mixture_calls(strike: Array, scales: Scales, parameters: Array) -> tuple[Array, ...]:
    """The `Model` of two lognormals."""
    held, slopes = _held(parameters)
    weights, means, widths = _components(held, scales)
    calls, by_mean, by_width = (weights * part for part in _black(means, strike, widths))
    call, by_both_means = calls[0] + calls[1], by_mean[0] + by_mean[1]

    # A change of weight or of gap moves both means, since they must still average to the forward.
    first_share = weights[0] * means[0] / scales.forward
    by_logit = calls[0] - weights[0] * call - (first_share - weights[0]) * by_both_means
    by_gap = (first_share * by_both_means - by_mean[0]) * scales.gap
    return call, by_logit * slopes[0], by_gap * slopes[1], *(by_width * slopes[2:])


def calibrate_mixture(quotes: Targets) -> Solution:
    model = partial(mixture_calls, quotes.strike, Scales.at(quotes, quotes.forward, quotes.years))
    parameters, converged = calibrate(model, quotes, _STARTS, tries=2, pull=3e-4)
    inside = is_inside(_held(parameters)[0][..., 0].T, _LIMITS).all(axis=1)
    return Solution(parameters=parameters, converged=converged & inside)


def fit_mixtures(chains: Sequence[Chain], weights: Weights = "equal") -> list[Density]:
    """Fit each chain on its own, in one search."""
    quotes = targets(chains, weights)
    solution = calibrate_mixture(quotes)
    parts = two_components(solution.parameters, Scales.at(quotes, quotes.forward, quotes.years))
    refit = Batched(partial(fit_mixtures, weights=weights))
    densities: list[Density] = []
    for row, chain in enumerate(chains):
        shares, means, widths = (part[:, row] for part in parts)
        fit = Fit(chain, refit, converged=bool(solution.converged[row]))
        densities.append(LognormalMixture(chain.terms, "mixture", shares, means, widths, fit))
    return densities


def fit_mixture(chain: Chain, weights: Weights = "equal") -> Density:
    return fit_mixtures([chain], weights)[0]
