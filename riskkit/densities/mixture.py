"""Mixtures of lognormals: the distribution, and the fits with one component and with two."""

import itertools
from typing import Any

import numpy as np
from scipy.special import expit, ndtr, ndtri

from riskkit._checks import Array, floats
from riskkit._numerics import solve_increasing
from riskkit.densities.base import Density, Fit
from riskkit.densities.calibration import Solution, Targets, calibrate, targets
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
        own = self.means * np.exp(ndtri(p)[:, None] * self.widths - self.widths**2 / 2)  # these bracket it
        if self.weights.size == 1:
            return floats(own[:, 0])
        return solve_increasing(lambda x: (self._cdf(x) - p, self._pdf(x)), own.min(axis=1), own.max(axis=1))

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


def calibrate_lognormal(quotes: Targets) -> tuple[float, Solution]:
    """Return the one volatility that fits best."""

    def model(parameters: Any) -> Array:
        total_vol = quotes.vol * np.exp(parameters[0]) * np.sqrt(quotes.years)
        return quotes.discount * undiscounted(quotes.forward, quotes.strike, total_vol, quotes.sign)

    solution = calibrate(model, quotes.price, [[0.0]])
    return quotes.vol * float(np.exp(solution.parameters[0])), solution


def fit_lognormal(chain: Chain) -> Density:
    vol, solution = calibrate_lognormal(targets([chain]))
    fit = Fit(chain, fit_lognormal, converged=solution.converged)
    return LognormalMixture(chain.terms, "lognormal", 1.0, chain.forward, vol * np.sqrt(chain.years), fit)


def two_components(parameters: Any, quotes: Targets, forward: Any, years: Any) -> tuple[Any, Any, Any]:
    """Return weights, means and widths, whose average is the forward whatever the parameters.

    Each width stays within a factor of 7 of the typical volatility's, which rules out spikes. The gap
    between the log means grows with time, and the widths with its root (Alentorn and Markose, equation 3).
    """
    logit, gap, first, second = parameters
    weight = expit(5 * np.tanh(logit / 5))
    ratio = np.exp(-10 * np.tanh(gap / 10) * quotes.vol * years / np.sqrt(quotes.years.max()))
    upper = forward / (weight * ratio + 1 - weight)
    widths = [quotes.vol * np.sqrt(years) * np.exp(2 * np.tanh(p / 2)) for p in (first, second)]
    return (weight, 1 - weight), (upper * ratio, upper), widths


# Crash risk, upside risk, two separate outcomes, and fat tails on both sides.
_STARTS = [
    (logit, gap, first, second)
    for logit, gap, (first, second) in itertools.product(
        (-2.0, -1.0, 0.0), (1.5, 0.5, -1.5), ((0.5, -0.4), (-0.9, -0.9))
    )
]


def calibrate_mixture(quotes: Targets) -> Solution:
    def model(parameters: Any) -> Array:
        parts = zip(*two_components(parameters, quotes, quotes.forward, quotes.years), strict=True)
        return floats(
            quotes.discount * sum(w * undiscounted(m, quotes.strike, s, quotes.sign) for w, m, s in parts)
        )

    return calibrate(model, quotes.price, _STARTS, tries=2, pull=3e-4)


def fit_mixture(chain: Chain) -> Density:
    quotes = targets([chain])
    solution = calibrate_mixture(quotes)
    weights, means, widths = two_components(solution.parameters, quotes, chain.forward, chain.years)
    fit = Fit(chain, fit_mixture, converged=solution.converged)
    return LognormalMixture(chain.terms, "mixture", weights, means, widths, fit)
