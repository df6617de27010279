"""The default estimator: many lognormals on a fixed grid, whose log-weights form a smooth curve.

The weights are positive and sum to one, and are tilted until the mean is the forward, so the result is a
valid density whatever the quotes. `smooth_problem` holds the grid and one step of the search; this module
chooses how much to smooth. docs/methods.md gives the reason for each choice, and says how the constants
were chosen. Throughout, z is ln(price / forward) over the at-the-money total volatility, and eta the log of
the mixing density in z.
"""

from typing import NamedTuple

import numpy as np

from riskkit._checks import Array
from riskkit.densities.base import Density, Fit
from riskkit.densities.calibration import targets, typical_vol
from riskkit.densities.mixture import LognormalMixture, calibrate_lognormal
from riskkit.densities.smooth_problem import Loss, Point, Problem
from riskkit.options.black import undiscounted
from riskkit.options.chain import Chain

# The quotes' noise, in units of their uncertainty
_NOISE_IN_HALF_SPREADS = (0.1, 0.5)  # smooth mids are not trusted to the last digit, nor noisy ones let go
_NOISE_WITHOUT_SPREADS = (2e-5, np.inf)  # free, but for a floor that keeps exact prices from dividing by zero
_AT_THE_MONEY = 0.4  # such an option is worth this times the forward times the total volatility
_RELATIVE_ERROR = 0.05  # without spreads, the unit of error is about this share of that option's price
_ROOT_PRICE_FLOOR = 0.1  # and the cheapest options' is a tenth of that, since a tick does not shrink
_KNEE = 4.5  # an error of this many times the noise gets half its weight

# The search starts from exponential tails around a peak just above the forward, as an index's density has
_START_TAIL_SLOPE, _START_PEAK = 1.9, 0.3
_START_PRECISION = 3.0  # of the third differences; the first few steps move it to wherever the quotes want

# Choosing the smoothing
_FREEDOM = 0.5  # of the Student prior on third differences: low, so that one sharp bend is affordable
_NORMAL_PRIOR_STEPS = 3  # that prior is normal at first, or the starting shape's own bends would be kept
_PRECISION_JUMP = 8  # the most that the precision changes in a step, which keeps it from oscillating
_MOST_PRECISION = 1e6  # by then the log density is a parabola, and more only spoils the conditioning

# Stopping
_FEWEST_STEPS, _MOST_STEPS = 6, 100  # the Student prior needs a few steps to act
_MOST_WALLED_STEPS = 30
_SMALL_GAIN = 0.03  # in units of the noise's variance: a change that the quotes could not detect
_SETTLED_PENALTY = 0.1  # of the log of the penalty's weight


class _Search(NamedTuple):
    point: Point
    penalty: Array
    loss: Loss
    noise: float  # the standard deviation of the errors
    parameters: float  # the effective number
    converged: bool


def _uncertainties(chain: Chain, total_vol: float) -> tuple[Array, tuple[float, float]]:
    """Return the unit of each quote's error, and the range that the noise may have in those units."""
    quotes = chain.used
    if quotes.has_spreads:
        return quotes.half_spreads(), _NOISE_IN_HALF_SPREADS
    # Errors grow with the root of the price, on a scale that the fit finds for itself.
    typical = np.sqrt(_AT_THE_MONEY * chain.forward * total_vol)
    return _RELATIVE_ERROR * typical * (
        np.sqrt(quotes.price) + _ROOT_PRICE_FLOOR * typical
    ), _NOISE_WITHOUT_SPREADS


def _next_precision(precision: float, local: Array, bends: Array, doubt: Array) -> float:
    """Wood and Fasiolo's (2017) step toward the precision with the largest marginal likelihood."""
    explained = len(bends) - precision * local @ doubt
    wanted = max(float(explained), 1e-3) / (local @ bends + 1e-300)
    return float(
        np.clip(wanted, precision / _PRECISION_JUMP, min(_PRECISION_JUMP * precision, _MOST_PRECISION))
    )


def _search(problem: Problem, least_noise: float, most_noise: float) -> _Search:
    """Fit eta, and between its steps re-estimate the smoothing and the noise."""
    point = problem.at(-_START_TAIL_SLOPE * np.hypot(1, problem.z - _START_PEAK))
    size, third = problem.target.size, problem.third
    noise = float(np.clip(np.median(np.abs(point.errors)), least_noise, None))
    precision, local = _START_PRECISION, np.ones(len(third))  # overall, and each difference's multiple of it

    for steps in range(1, _MOST_STEPS + 1):
        loss = Loss(knee=_KNEE * max(noise, float(np.median(np.abs(point.errors)))))
        penalty = noise**2 * (precision * (third.T * local) @ third + problem.tails)
        point, gain, curvature, inverse = problem.step(point, loss, penalty)
        weight_before = precision * noise**2

        # How large the third differences are, and how uncertain, tells how much to penalise them.
        bends = (third @ point.eta) ** 2
        doubt = noise**2 * ((third @ inverse) * third).sum(axis=1)
        precision = _next_precision(precision, local, bends, doubt)
        if steps > _NORMAL_PRIOR_STEPS:
            local = (_FREEDOM + 1) / (_FREEDOM + precision * (bends + doubt))

        # The noise comes down by halves, so that the shape is found before the details are trusted.
        parameters = float((inverse * curvature).sum())
        scatter = np.sqrt(loss.value(point.errors) / max(size - parameters, 1))
        noise = max(float(np.clip(scatter, least_noise, most_noise)), noise / 2)

        is_settled = abs(np.log(precision * noise**2 / weight_before)) < _SETTLED_PENALTY
        if steps >= _FEWEST_STEPS and gain < _SMALL_GAIN * noise**2 and is_settled:
            break
    converged = gain < noise**2  # even where the steps ran out, if the last one changed little
    return _Search(
        point=point, penalty=penalty, loss=loss, noise=noise, parameters=parameters, converged=converged
    )


def _single_lognormal(chain: Chain, uncertainty: Array) -> tuple[float, Array]:
    """Return the width of the lognormal that fits best, and its errors."""
    quotes = chain.used
    (vol,), _ = calibrate_lognormal(targets([chain], [1 / uncertainty]))
    width = float(vol * np.sqrt(chain.years))
    prices = chain.discount * undiscounted(chain.forward, quotes.strike, width, quotes.sign)
    return width, (prices - quotes.price) / uncertainty


def _earns_its_parameters(search: _Search, simpler_errors: Array) -> bool:
    """Schwarz's criterion, against a fit with one parameter."""
    allowance = np.log(simpler_errors.size) * max(search.parameters - 1, 1) * search.noise**2
    return not search.loss.value(simpler_errors) <= search.loss.value(search.point.errors) + allowance


def _pushed_inside_spreads(problem: Problem, search: _Search, half_spreads: Array) -> Point:
    """Go on from the best fit with a wall at each bid and ask, if any price lies outside them."""
    point = search.point
    if (np.abs(point.errors) > half_spreads).any():
        walled = Loss(knee=max(search.loss.knee, 1.0), spread=half_spreads)
        for _ in range(_MOST_WALLED_STEPS):
            point, gain, *_ = problem.step(point, walled, search.penalty)
            if gain < _SMALL_GAIN * search.noise**2:
                break
    return point


def fit_smooth(chain: Chain) -> Density:
    total_vol = typical_vol([chain], [chain.used]) * float(np.sqrt(chain.years))
    uncertainty, noise_range = _uncertainties(chain, total_vol)
    half_spreads = (chain.used.ask - chain.used.bid) / 2 / uncertainty  # NaN without spreads

    problem = Problem(chain, total_vol, uncertainty)
    search = _search(problem, *noise_range)

    width, errors = _single_lognormal(chain, uncertainty)
    if not _earns_its_parameters(search, errors) and not (np.abs(errors) > half_spreads).any():
        fit = Fit(chain, fit_smooth, notes=("the quotes do not reject a single lognormal",))
        return LognormalMixture(chain.terms, "smooth", 1.0, chain.forward, width, fit)

    weights = _pushed_inside_spreads(problem, search, half_spreads).weights
    fit = Fit(chain, fit_smooth, converged=search.converged)
    return LognormalMixture(
        chain.terms, "smooth", weights, chain.forward * problem.growth, problem.widths, fit
    )
