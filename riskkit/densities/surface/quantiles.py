"""A distribution as its quantiles, in units of the forward, against the normal score z of their probability.

Two facts make this the natural form for a surface. A weighted average of two quantile curves is a quantile
curve, with the same mean. And there is no calendar arbitrage exactly when, at each probability, the mean of
the outcomes below the quantile falls with the horizon; those means are averaged along with the curves.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from riskkit._checks import Array, floats
from riskkit._numerics import gauss, solve_increasing
from riskkit.densities.base import Density, Fit
from riskkit.densities.mixture import LognormalMixture
from riskkit.densities.smile import normal_pdf
from riskkit.options.terms import Terms

#: Out to a probability of 1e-9, and crowded in the middle, where the gap between an event's outcomes lies.
SCORES = 1.6 * np.sinh(np.linspace(-1, 1, 301) * np.arcsinh(6 / 1.6))
BELOW = floats(ndtr(SCORES))
MIDDLE = SCORES.size // 2
_NODES, _WEIGHTS = gauss(SCORES[:-1], SCORES[1:], 3)
_MASSES = _WEIGHTS * normal_pdf(_NODES)


def log_quantiles(density: LognormalMixture) -> Array:
    """ln(quantile / forward) at the `SCORES`, by Newton's method from a coarse table of the CDF."""
    centres = np.log(density.means / density.forward) - density.widths**2 / 2

    def scores_at(logs: Array) -> tuple[Array, Array]:
        """The normal score of the CDF, and its slope. Each half is taken from its own tail, for precision."""
        side = np.where(logs > 0, -1.0, 1.0)
        standard = (logs[:, None] - centres) / density.widths
        scores = side * ndtri(np.clip(ndtr(side[:, None] * standard) @ density.weights, 1e-300, 1 - 1e-16))
        return scores, normal_pdf(standard) @ (density.weights / density.widths) / normal_pdf(scores)

    def gap(logs: Array) -> tuple[Array, Array]:
        scores, slopes = scores_at(logs)
        return scores - SCORES, slopes

    ends = (centres - 7 * density.widths).min(), (centres + 7 * density.widths).max()
    table = np.unique(np.concatenate([centres, np.linspace(*ends, 100)]))
    known = np.maximum.accumulate(scores_at(table)[0])
    above = known.searchsorted(SCORES)
    logs = solve_increasing(gap, table[above - 1], table[above], floats(np.interp(SCORES, known, table)))
    return floats(logs[0] + np.r_[0, np.cumsum(np.maximum(np.diff(logs), 1e-9))])


class Curve:
    """The smooth, rising curve through `logs`, which are log quantiles at the `SCORES`, scaled to a mean of 1.

    `tail_means` are the logs of the mean below each score of the lower half and above each of the upper.
    `spread` is the distance between the means of the two halves.
    """

    def __init__(self, logs: Array) -> None:
        from scipy.interpolate import PchipInterpolator

        self._spline = PchipInterpolator(SCORES, logs)
        cells = (np.exp(self._spline(_NODES)) * _MASSES).sum(axis=1)
        self._log_mean = float(np.log(cells.sum() / _MASSES.sum()))
        self.logs = logs - self._log_mean

        masses = _MASSES.sum(axis=1)
        lower = np.cumsum(cells[:MIDDLE]) / np.cumsum(masses[:MIDDLE])
        upper = np.cumsum(cells[: MIDDLE - 1 : -1]) / np.cumsum(masses[: MIDDLE - 1 : -1])
        self.tail_means = np.log([lower, upper]) - self._log_mean
        self.spread = float(np.ptp(np.exp(self.tail_means[:, -1])))

    def at(self, scores: Array) -> tuple[Array, Array]:
        """The quantile, and its slope in the score."""
        quantile = np.exp(self._spline(scores) - self._log_mean)
        return quantile, quantile * self._spline(scores, 1)

    def is_wider_than(self, other: "Curve") -> bool:
        """Whether every option is worth at least as much as under the other curve."""
        lower, upper = self.tail_means - other.tail_means
        return bool(lower.max() <= 0 <= upper.min())


class QuantileDensity(Density):
    """The average of some curves with these weights. What the weights leave of 1 goes to a certain forward."""

    method = "surface"

    def __init__(self, terms: Terms, parts: Sequence[tuple[float, Curve]], fit: Fit) -> None:
        super().__init__(terms, fit)
        self._parts = parts
        self._prices = self._along(SCORES)[0]
        self.support = (float(self._prices[0]), float(self._prices[-1]))

    def _along(self, scores: Array) -> tuple[Array, Array]:
        """The price at each score, and its slope."""
        certain = 1 - sum(weight for weight, _ in self._parts)
        quantile, slope = floats(sum(weight * np.array(curve.at(scores)) for weight, curve in self._parts))
        return self.forward * (certain + quantile), self.forward * slope

    def _score(self, x: Array) -> Array:
        def gap(scores: Array) -> tuple[Array, Array]:
            price, slope = self._along(scores)
            return price - x, slope

        above = np.clip(self._prices.searchsorted(x), 1, SCORES.size - 1)
        return solve_increasing(
            gap, SCORES[above - 1], SCORES[above], floats(np.interp(x, self._prices, SCORES))
        )

    def _pdf(self, x: Array) -> Array:
        scores = self._score(x)
        return normal_pdf(scores) / np.maximum(self._along(scores)[1], 1e-300)

    def _cdf(self, x: Array) -> Array:
        return floats(ndtr(self._score(x)))

    def _ppf(self, p: Array) -> Array:
        return self._along(np.clip(ndtri(p), SCORES[0], SCORES[-1]))[0]

    def _edges(self) -> Array:
        return self._prices

    def _put(self, strike: Array) -> Array:
        """Integrated over the score, in which the curve is smooth even where the pdf has a gap."""
        scores = self._score(strike)
        cell = np.clip(SCORES.searchsorted(scores) - 1, 0, SCORES.size - 2)
        nodes, weights = gauss(SCORES[cell], scores, 3)
        rest = ((strike[..., None] - self._along(nodes)[0]) * weights * normal_pdf(nodes)).sum(axis=-1)
        masses = np.r_[0, np.cumsum(_MASSES.sum(axis=1))]
        values = np.r_[0, np.cumsum((self._along(_NODES)[0] * _MASSES).sum(axis=1))]
        return floats((strike * masses[cell] - values[cell] + rest) / masses[-1])

    def _call(self, strike: Array) -> Array:
        return floats(np.maximum(self._put(strike) + self.forward - strike, 0))

    def mean(self) -> float:
        return self.forward
