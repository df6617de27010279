"""The default density, whose bands come from the fit's own posterior."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag
from scipy.special import expit, logit, ndtr, stdtrit

from riskkit._checks import Array, Seed, check_count, check_level, floats, unwrap
from riskkit.densities.base import Fit
from riskkit.densities.mixture import LognormalMixture
from riskkit.densities.smile import normal_pdf
from riskkit.densities.smooth_problem import Objective, Problem, Step
from riskkit.errors import InputError
from riskkit.options.chain import Chain
from riskkit.options.parity import implied_forward
from riskkit.options.terms import Terms

# The posterior alone spreads the smoothing's error evenly, so it is too wide where the density is plain and far
# too narrow at a sharp peak. Part of it therefore gives way to how fast the fit moves with the log of its
# penalty, which shows where the smoothing bites. Both numbers are calibrated on the simulated markets.
_POSTERIOR_SHARE = 0.2
_SMOOTHING_ERROR = 9.0

_NUDGE = 1e-3  # of a lognormal's width, for its slopes
_SCORES = np.linspace(-6, 6, 121)  # normal scores, at which a band is made to rise
_WIDEST = 30.0  # half a band, in logs: by then it says only that nothing is known, and more would overflow


class Doubt(NamedTuple):
    """The error of a density, as a sum of lognormals whose weights are random and add up to nothing."""

    means: Array
    widths: Array
    covariance: Array  # of the weights
    freedom: float  # of the estimate of its scale


def _forward_error(chain: Chain) -> float:
    """The standard error of parity's forward, as a share of it. A forward from elsewhere is taken as exact."""
    pairs = chain.cleaning.priced.pairs()
    error = implied_forward(pairs, chain.discount)[1] if pairs.strike.size else np.inf
    return error / chain.forward if np.isfinite(error) else 0.0


def flexible_doubt(chain: Chain, problem: Problem, last: Step, objective: Objective) -> Doubt:
    """The error of the weights, from the quotes' noise, the smoothing and the forward."""
    parts, point = problem.components, last.point
    slopes = problem.slopes(np.eye(parts.z.size), point.weights)
    by_smoothing = slopes @ (last.covariance @ ((objective.penalty - parts.tails) @ point.eta))
    by_forward = problem.slope_in_forward(last, objective.loss)
    shifts = np.array([_SMOOTHING_ERROR * by_smoothing, _forward_error(chain) * by_forward])
    # The width is never smoothed, so a fit that has little else keeps the whole posterior.
    share = max(_POSTERIOR_SHARE, 1 / max(last.parameters, 1))
    return Doubt(
        means=chain.forward * parts.growth,
        widths=parts.widths,
        covariance=share * slopes @ last.covariance @ slopes.T + shifts.T @ shifts,
        freedom=max(point.errors.size - last.parameters, 1),
    )


def lognormal_doubt(chain: Chain, width: float, variance: float, flexible: Doubt, chance: float) -> Doubt:
    """The error of a lognormal whose log width has this `variance`, and with this `chance` the `flexible` one."""
    up_and_down = np.exp([_NUDGE, -_NUDGE])
    slope = np.outer([1, -1], [1, -1]) / (2 * _NUDGE) ** 2  # squared, as a difference between two lognormals
    return Doubt(
        means=np.concatenate([np.full(2, chain.forward), chain.forward * up_and_down**width, flexible.means]),
        widths=np.concatenate([width * up_and_down, np.full(2, width), flexible.widths]),
        covariance=block_diag(
            variance * slope, (_forward_error(chain) / width) ** 2 * slope, chance * flexible.covariance
        ),
        freedom=flexible.freedom,
    )


def widened(doubt: Doubt, shift: Array) -> Doubt:
    """Count a `shift` of the weights that the quotes did not ask for as one more standard error."""
    return doubt._replace(covariance=doubt.covariance + np.outer(shift, shift))


class SmoothDensity(LognormalMixture):
    """A `LognormalMixture` that knows its own `doubt`."""

    def __init__(
        self, terms: Terms, weights: ArrayLike, means: ArrayLike, widths: ArrayLike, fit: Fit, doubt: Doubt
    ) -> None:
        super().__init__(terms, "smooth", weights, means, widths, fit)
        self._doubt = doubt

    def _standard_error(self, x: Array, of: str) -> Array:
        """Of the "pdf" or the "cdf", at positive prices."""
        means, widths, covariance, _ = self._doubt
        scores = np.log(x[:, None] / means) / widths + widths / 2
        if of == "pdf":
            values = normal_pdf(scores) / (widths * x[:, None])
        else:  # the chance of ending above has the same error, and keeps its digits in the right tail
            values = ndtr(np.where(x < self.forward, 1, -1)[:, None] * scores)
        return floats(np.sqrt(np.maximum(np.vecdot(values @ covariance, values), 0)))

    def band(
        self, x: ArrayLike, level: float = 0.9, *, of: str = "pdf", draws: int = 200, rng: Seed = None
    ) -> tuple[Array, Array]:
        """Pointwise band `(lower, upper)` of the "pdf", "cdf" or "ppf" at `x`.

        It holds the noise in the quotes and the detail that smoothing may have hidden. It is the normal
        approximation to the fit's posterior, on a scale that keeps it valid: the log of a density or a price,
        and the log-odds of a probability. Beyond the strikes it takes the kind of tail for granted.

        Nothing is drawn, so `draws` and `rng` have no effect. For refitted densities, use `bootstrap`.
        """
        reach = stdtrit(self._doubt.freedom, 1 - check_level(level) / 2)
        check_count(2, draws=draws)
        if of not in ("pdf", "cdf", "ppf"):
            raise InputError(f"of must be 'pdf', 'cdf' or 'ppf', not {of!r}.")
        x = floats(x)
        lower, upper = self._pointwise(x, reach, of)
        if of != "pdf":
            # These curves rise, so a floor at one point holds at all later ones, and a ceiling at all earlier.
            knots = ndtr(_SCORES) if of == "ppf" else self.ppf(ndtr(_SCORES))
            floors, ceilings = self._pointwise(knots, reach, of)
            place = np.searchsorted(knots, x)
            lower = np.maximum(lower, np.r_[-np.inf, np.maximum.accumulate(floors)][place])
            upper = np.minimum(upper, np.r_[np.minimum.accumulate(ceilings[::-1])[::-1], np.inf][place])
        return unwrap(lower), unwrap(upper)

    def _pointwise(self, x: Array, reach: float, of: str) -> tuple[Array, Array]:
        """The curve less and plus `reach` standard errors."""
        centre = floats(getattr(self, of)(x))
        lower, upper = centre.copy(), centre.copy()  # at the ends of its range a value is certain
        inside = (centre > 0) & (centre < (1 if of == "cdf" else np.inf))
        value = centre[inside]

        if of == "ppf":
            error = self._standard_error(value, "cdf") / self.pdf(value)
        else:
            error = self._standard_error(x[inside], of)
        half = np.minimum(reach * error / value, _WIDEST)
        if of == "cdf":
            half = half / (1 - value)
            lower[inside], upper[inside] = expit(logit(value) - half), expit(logit(value) + half)
        else:
            lower[inside], upper[inside] = value * np.exp(-half), value * np.exp(half)
        return lower, upper
