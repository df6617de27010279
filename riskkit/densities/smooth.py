"""The default estimator: many lognormals on a fixed grid, whose log-weights form a smooth curve.

The weights are positive and sum to one, and are tilted until the mean is the forward, so the result is a
valid density whatever the quotes. This module chooses how much to smooth, and whether a simpler shape will
do. `smooth_grid` holds the components, `smooth_noise` the trust in each quote, `smooth_problem` one step of
the search, and `smooth_band` the result. docs/methods.md gives the reason for each choice, and says how the
constants were chosen. Throughout, z is ln(price / forward) over the at-the-money total volatility, and eta
the log of the mixing density in z.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from riskkit._checks import Array
from riskkit.densities.base import Density, Fit
from riskkit.densities.smile import normal_pdf
from riskkit.densities.smooth_band import SmoothDensity, flexible_doubt, lognormal_doubt, widened
from riskkit.densities.smooth_noise import Loss
from riskkit.densities.smooth_problem import Objective, Point, Problem, Step
from riskkit.options.black import undiscounted
from riskkit.options.chain import Chain

# Choosing the smoothing
_START_PRECISION = 3.0  # of the third differences; the first few steps move it to wherever the quotes want
_FREEDOM = 0.4  # of the Student prior on third differences: low, so that one sharp bend is affordable
_NORMAL_PRIOR_STEPS = 3  # that prior is normal at first, or the starting shape's own bends would be kept
_PRECISION_JUMP = 8  # the most that the precision changes in a step, which keeps it from oscillating
_MOST_PRECISION = 1e6  # by then the log density is a parabola, and more only spoils the conditioning
_SHAPE_IS_FOUND = 0.1  # once a step gains less than this share of the loss, what remains of it is noise

# Stopping. Gains are in units of one quote's squared error over its noise.
_FEWEST_STEPS, _MOST_STEPS = 8, 60  # the Student prior needs a few steps to act
_MOST_FURTHER_STEPS = 15  # with walls, or with one peak
_SMALL_GAIN = 0.3  # a change that the quotes could not detect
_SETTLED_GAIN = 0.0015  # for each quote: on a short chain the smoothing is still drifting at a small gain
_SETTLED_NOISE = 0.05  # of its log
_SETTLED_PARAMETERS = 0.03  # as a share of their effective number
_MOST_LOGNORMAL_STEPS = 10  # one that fits takes three or four
_SMALL_SHARE = 1e-4  # of its loss: a gain that ends the search for it

# A second peak
_VISIBLE_PEAK = 1e-3  # as a share of the first: under a pixel in any figure
_PRICE_OF_A_PEAK = 25.0  # five standard errors, since noise has the whole chain in which to make one


class _Search(NamedTuple):
    last: Step
    objective: Objective
    converged: bool


class _Lognormal(NamedTuple):
    width: float
    variance: float  # of the log of the width
    errors: Array


def _next_precision(precision: float, local: Array, bends: Array, doubt: Array) -> float:
    """Wood and Fasiolo's (2017) step toward the precision with the largest marginal likelihood."""
    explained = len(bends) - precision * local @ doubt
    wanted = max(float(explained), 1e-3) / (float(local @ bends) + 1e-300)
    return min(max(wanted, precision / _PRECISION_JUMP), _PRECISION_JUMP * precision, _MOST_PRECISION)


def _search(problem: Problem) -> _Search:
    """Fit eta, and between its steps re-estimate the smoothing and the noise."""
    trust, parts, third = problem.trust, problem.components, problem.components.third
    point = problem.start()
    noise = trust.first_noise(point.errors)
    loss = trust.loss(noise, point.errors)
    precision, local = _START_PRECISION, np.ones(len(third))  # overall, and each difference's multiple of it
    is_held, parameters = True, 0.0

    for steps in range(1, _MOST_STEPS + 1):
        objective = Objective(loss, (third.T * (precision * local)) @ third + parts.tails, parts.limits)
        step = problem.step(point, objective)
        point = step.point

        # How large the third differences are, and how uncertain, tells how much to penalise them.
        bends = (third @ point.eta) ** 2
        doubt = np.vecdot(third @ step.covariance, third)
        precision = _next_precision(precision, local, bends, doubt)
        if steps > _NORMAL_PRIOR_STEPS:
            local = (_FREEDOM + 1) / (_FREEDOM + precision * (bends + doubt))

        # The noise is held to what the spreads allow until the shape is found, or an event would pass for noise.
        if is_held and trust.is_usual(noise):
            is_held = step.gain > _SHAPE_IS_FOUND * loss.value(point.errors)
        noise = trust.next_noise(noise, loss, point.errors, step.parameters, is_held=is_held)
        loss = trust.loss(noise, point.errors)

        is_settled = (
            step.gain < min(_SETTLED_GAIN * point.errors.size, _SMALL_GAIN)
            and abs(step.parameters - parameters) < _SETTLED_PARAMETERS * step.parameters
            and abs(np.log(loss.above / objective.loss.above).mean()) < _SETTLED_NOISE
        )
        if is_settled and steps >= _FEWEST_STEPS and not is_held:
            break
        parameters = step.parameters
    # Even where the steps ran out, the fit stands if the last one gained less than one standard error.
    return _Search(last=step, objective=objective, converged=step.gain < 1)


def _descend(problem: Problem, point: Point, objective: Objective) -> Point:
    """Go on from the best fit, with its smoothing and its noise, toward another objective's minimum."""
    for _ in range(_MOST_FURTHER_STEPS):
        point, gain, *_ = problem.step(point, objective)
        if gain < _SMALL_GAIN:
            break
    return point


def _refined(problem: Problem, search: _Search) -> Point:
    """Push the prices inside the spreads that can be believed, and drop a second peak that is not needed."""
    point, loss = search.last.point, search.objective.loss
    walled = problem.trust.walled(loss, point.errors)
    objective = search.objective._replace(loss=walled)
    if walled.is_breached(point.errors):
        point = _descend(problem, point, objective)
    if problem.components.second_peak(point.eta) < _VISIBLE_PEAK:
        return point

    single = _descend(problem, point, objective._replace(limits=problem.components.one_peak(point.eta)))
    tolerant = problem.trust.tolerant(loss)
    is_needed = tolerant.value(single.errors) - tolerant.value(point.errors) > _PRICE_OF_A_PEAK
    return point if is_needed else single


def _single_lognormal(chain: Chain, problem: Problem, loss: Loss) -> _Lognormal:
    """The one that fits best under the same loss, by Gauss and Newton's method."""
    quotes, units = chain.used, problem.trust.units
    width, change = problem.components.total_vol, 0.0
    for _ in range(_MOST_LOGNORMAL_STEPS):
        width *= math.exp(change)
        prices = chain.discount * undiscounted(chain.forward, quotes.strike, width, quotes.sign)
        errors = (prices - quotes.price) / units
        d1 = np.log(chain.forward / quotes.strike) / width + width / 2
        vega = chain.discount * chain.forward * width * normal_pdf(d1) / units
        slope, weight = loss.slope_and_weight(errors)
        information = float(weight @ vega**2) + 1  # a width is in any case known within a factor of e
        change = min(max(-float(slope @ vega) / information, -0.5), 0.5)
        if information * change**2 < _SMALL_SHARE * (slope @ errors):
            break
    return _Lognormal(width=width, variance=1 / information, errors=errors)


def _evidence_against(lognormal: _Lognormal, search: _Search) -> float:
    """Schwarz's criterion: twice the log of the odds on the flexible fit."""
    loss, errors = search.objective.loss, search.last.point.errors
    allowance = math.log(errors.size) * max(search.last.parameters - 1, 1)
    return loss.value(lognormal.errors) - loss.value(errors) - allowance


def fit_smooth(chain: Chain) -> Density:
    problem = Problem(chain)
    search = _search(problem)
    loss = search.objective.loss
    doubt = flexible_doubt(chain, problem, search.last, search.objective)

    lognormal = _single_lognormal(chain, problem, loss)
    evidence = _evidence_against(lognormal, search)
    if evidence <= 0 and not problem.trust.refutes(loss, lognormal.errors):
        fit = Fit(chain, fit_smooth, notes=("the quotes do not reject a single lognormal",))
        doubt = lognormal_doubt(chain, lognormal.width, lognormal.variance, doubt, float(expit(evidence / 2)))
        return SmoothDensity(chain.terms, 1.0, chain.forward, lognormal.width, fit, doubt)

    weights, parts = _refined(problem, search).weights, problem.components
    doubt = widened(doubt, weights - search.last.point.weights)
    fit = Fit(chain, fit_smooth, converged=search.converged)
    return SmoothDensity(chain.terms, weights, chain.forward * parts.growth, parts.widths, fit, doubt)
