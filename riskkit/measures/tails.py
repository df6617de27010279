"""Extreme value theory for the loss tail: Hill's estimator and peaks over threshold (Malz, section 10.2.2)."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize, special

from riskkit._checks import Array, check_count, check_level, floats, unwrap
from riskkit.errors import DataWarning, ExtrapolationWarning, FitError, InputError, warn
from riskkit.measures.sample import checked_gains

_FEWEST_PEAKS = 10
_SHAPES = (-0.95, 5.0)  # below -1 the likelihood has no maximum
_AT_LIMIT = 0.01  # the search stops a little short of either end
# The fit is meant to reach beyond the sample, but not to a loss that takes this many such samples to be seen once.
_FURTHEST_REACH = 100


def hill_index(gains: ArrayLike, k: int) -> float:
    """Estimate the tail index from the `k` largest losses, against the k-th (Malz, Example 10.1).

    Many texts measure against the (k + 1)-th loss, which gives a slightly smaller index.

    Examples
    --------
    >>> round(hill_index([-0.08, -0.04, -0.02, 0.01], k=3), 4)
    1.4427
    """
    check_count(2, k=k)
    losses = -checked_gains(gains)
    tail = np.sort(losses[losses > 0])[-k:]
    if tail.size < k:
        raise InputError(f"The sample has {tail.size} losses, fewer than k={k}. Pass gains, or a smaller k.")
    spread = np.log(tail / tail[0]).mean()
    return float(1 / spread) if spread else np.inf


def _log_likelihood(excesses: Array, xi: Any, scale: Any) -> Array:
    xi, scale = floats(xi), floats(scale)
    with np.errstate(invalid="ignore", divide="ignore"):
        logs = np.log1p(np.multiply.outer(xi / scale, excesses)).sum(axis=-1)
        value = -excesses.size * np.log(scale) - logs - np.where(xi == 0, excesses.sum() / scale, logs / xi)
    return floats(np.where(np.isnan(value), -np.inf, value))


@dataclass(frozen=True, eq=False)
class ParetoTail:
    """A generalised Pareto law for the losses beyond a threshold.

    Malz's tail index alpha is `1 / xi`, and his beta is `scale`.
    """

    threshold: float
    xi: float
    scale: float
    share: float  # of the observations that lie beyond the threshold
    excesses: Array = field(repr=False)

    def probability(self, loss: ArrayLike) -> Array:
        """The probability of losing more than `loss`, which must be at least the threshold."""
        if (floats(loss) < self.threshold).any():
            raise InputError(
                f"The fit describes losses from {self.threshold:g} up. Give a positive loss that large."
            )
        excess = (floats(loss) - self.threshold) / self.scale
        inside = 1 + self.xi * excess > 0
        return unwrap(self.share * inside / special.inv_boxcox(excess * inside, self.xi))

    def _measure(self, measure: str, level: float, xi: Any, scale: Any) -> Array:
        tail = check_level(level)
        if tail > self.share * (1 + 1e-9):
            raise InputError(
                f"Level {level:g} lies short of the threshold, which {self.share:.3%} of the losses exceed. "
                "Raise the level or lower the threshold."
            )
        observations = self.excesses.size / self.share
        if tail * observations * _FURTHEST_REACH < 1 - 1e-9:
            warn(
                ExtrapolationWarning,
                f"A tail of {tail:.3g} is a loss that comes once in {1 / tail:,.0f} periods, and the sample has "
                f"{observations:,.0f}. So far out, the answer is the Pareto law's assumption. Lower the level.",
            )
        excess = scale * special.boxcox(self.share / tail, xi)
        if measure == "es":
            excess = np.where(xi < 1, (excess + scale) / np.maximum(1 - xi, 1e-300), np.inf)
        return floats(self.threshold + excess)

    def value_at_risk(self, level: float) -> float:
        return float(self._measure("var", level, self.xi, self.scale))

    def expected_shortfall(self, level: float) -> float:
        """Infinite when xi is 1 or more."""
        return float(self._measure("es", level, self.xi, self.scale))

    def interval(self, of: str, level: float | None = None, confidence: float = 0.95) -> tuple[float, float]:
        """Profile-likelihood interval of "xi", or of the "var" or "es" at `level`.

        It takes the peaks as independent and their share as known, so it errs on the narrow side.
        """
        if of not in ("xi", "var", "es") or (of != "xi" and level is None):
            raise InputError("Ask for interval('xi'), interval('var', level) or interval('es', level).")
        drop = special.ndtri(check_level(confidence) / 2) ** 2 / 2
        floor = _log_likelihood(self.excesses, self.xi, self.scale) - drop

        def slack(xi: float) -> float:
            return float(_log_likelihood(self.excesses, xi, _best_scale(self.excesses, xi)) - floor)

        low, high = (end if slack(end) > 0 else optimize.brentq(slack, end, self.xi) for end in _SHAPES)
        if of == "xi" or level is None:
            return float(low), float(high)
        # Both measures rise with the scale, so their extremes lie on the rim of the likelihood region.
        xi = low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, 201))) / 2
        inside = np.tile([_best_scale(self.excesses, x) for x in xi], (2, 1))
        outside = inside * np.array([[1e-2], [1e2]])
        for _ in range(36):
            middle = np.sqrt(inside * outside)
            within = _log_likelihood(self.excesses, xi, middle) >= floor
            inside, outside = np.where(within, middle, inside), np.where(within, outside, middle)
        rim = self._measure(of, level, xi, inside)
        return float(rim.min()), float(rim.max())


def _best_scale(excesses: Array, xi: float) -> float:
    """Solve the likelihood equation of the scale, which has one root for each xi."""
    low = max(-xi, 0) * excesses.max() * (1 + 1e-12) + 1e-9 * excesses.min()

    def score(scale: float) -> float:
        return float((1 + xi) * (excesses / (scale + xi * excesses)).sum() - excesses.size)

    return float(optimize.brentq(score, low, 2 * excesses.max(), xtol=1e-14 * excesses.max()))


def fit_tail(gains: ArrayLike, threshold: float, *, observations: int | None = None) -> ParetoTail:
    """Fit the losses beyond `threshold` (a positive loss) by maximum likelihood (Malz, Example 10.2).

    Pass `observations` if `gains` holds only the worst of a longer sample. It warns if the shape ends at a limit
    of the search (-0.95 or 5), as it does for bounded losses. The fit's VaR and ES warn at a level whose loss
    would take over 100 such samples to be seen once.

    Examples
    --------
    >>> gains = -np.random.default_rng(0).exponential(0.01, 20_000)
    >>> round(fit_tail(gains, 0.02).value_at_risk(0.99), 3)  # 0.01 ln(100)
    0.046
    """
    losses = -checked_gains(gains)
    if not threshold >= 0:
        raise InputError(f"threshold is a loss, so it is positive: pass {abs(threshold):g}.")
    if observations is not None:
        check_count(losses.size, observations=observations)
    fit = pareto_tail(losses, threshold, observations or losses.size)
    warn_if_at_limit(fit)
    return fit


def warn_if_at_limit(fit: ParetoTail) -> None:
    """Say so if the shape is where the search ended, and no maximum of the likelihood."""
    if fit.xi < _SHAPES[0] + _AT_LIMIT:
        warn(
            DataWarning,
            f"The shape xi stopped at {_SHAPES[0]:g}, the limit of the search: the largest losses look bounded, "
            "and the fit allows almost none beyond the worst seen. Lower the threshold, or use the empirical VaR.",
        )
    elif fit.xi > _SHAPES[1] - _AT_LIMIT:
        warn(
            DataWarning,
            f"The shape xi stopped at {_SHAPES[1]:g}, the limit of the search: a few losses dwarf the others. "
            "Check them for errors, or choose another threshold.",
        )


def pareto_tail(losses: Array, threshold: float, observations: int) -> ParetoTail:
    """The fit of `fit_tail`, for arguments that have been checked."""
    excesses = losses[losses > threshold] - threshold
    if np.unique(excesses).size < _FEWEST_PEAKS:
        raise FitError(
            f"{np.unique(excesses).size} different losses exceed {threshold:g}, and the fit needs "
            f"{_FEWEST_PEAKS}. Lower the threshold or use a longer sample."
        )

    # For a given xi / scale the best xi is explicit, which leaves a search in one dimension.
    def parameters(log_gap: Any) -> tuple[Array, Array]:
        ratio = np.expm1(log_gap) / excesses.max()
        xi = np.log1p(np.multiply.outer(ratio, excesses)).mean(axis=-1)
        return xi, xi / ratio

    def cost(log_gap: Any) -> Array:
        xi, scale = parameters(log_gap)
        return floats(np.where((xi > _SHAPES[0]) & (xi < _SHAPES[1]), np.log(scale) + xi, 1e3))

    # The wider the range of the excesses, the further the grid must go to reach the largest shape.
    grid = np.arange(-12.1, max(25, np.log(excesses.max() / excesses.min()) + 2 * _SHAPES[1]), 0.4)
    best = grid[np.argmin(cost(grid))]
    found = optimize.minimize_scalar(cost, bounds=(best - 0.4, best + 0.4), options={"xatol": 1e-10})
    xi, scale = map(float, parameters(found.x))
    return ParetoTail(float(threshold), xi, scale, excesses.size / observations, excesses)


def threshold_diagnostics(gains: ArrayLike, thresholds: ArrayLike) -> pd.DataFrame:
    """Refit at each threshold. Where the Pareto law holds, xi is flat and the mean excess is a line.

    Returns the number of peaks, their mean excess, Hill's index, xi with its 95% interval, and the scale.

    Examples
    --------
    >>> gains = -np.random.default_rng(0).exponential(0.01, 20_000)
    >>> threshold_diagnostics(gains, [0.01, 0.02])["mean_excess"].round(3).tolist()
    [0.01, 0.01]
    """
    rows = {}
    for threshold in np.atleast_1d(floats(thresholds)):
        fit = fit_tail(gains, threshold)
        low, high = fit.interval("xi")
        peaks = fit.excesses.size
        rows[threshold] = {
            "peaks": peaks, "mean_excess": fit.excesses.mean(), "hill": hill_index(gains, peaks),
            "xi": fit.xi, "xi_low": low, "xi_high": high, "scale": fit.scale,
        }  # fmt: skip
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("threshold")
