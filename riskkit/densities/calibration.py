"""Least squares on option prices, for one expiry or a whole day (Alentorn and Markose, equations 1 and 22).

A fit has a few dozen prices, so its time goes into calling NumPy and not into arithmetic. Many fits are
therefore searched together: each is a row of `Targets`, and every step of the search moves them all.
"""

from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from riskkit._checks import Array, floats
from riskkit._numerics import median
from riskkit.errors import InputError
from riskkit.options.chain import Chain
from riskkit.options.quotes import Quotes

#: How pricing errors count: all alike, as in the paper, or each in units of its quote's half-spread.
Weights: TypeAlias = Literal["equal", "spread"]

_NEAR_THE_MONEY = 3  # quotes of each expiry whose volatility starts the search
_MOST_STEPS = 300
_FLAT_COST, _SHORT_STEP = 1e-11, 1e-9  # either ends a search
_FIRST_DAMPING = 1e-3  # of the largest curvature
_LONGEST_STEP = 2.0  # parameters are of order one, and a longer leap can land in another valley


class Targets(NamedTuple):
    """Prices to fit, a row for each fit. A short row is padded with quotes of no weight."""

    strike: Array
    call: Array  # undiscounted; a put counts as a call through parity, which leaves its error as it is
    weight: Array  # multiplies the error of `call`
    forward: Array
    years: Array
    vol: Array  # a column: a typical one near the money, to start from


def as_calls(quotes: Quotes, chain: Chain) -> Array:
    return floats(quotes.price / chain.discount + (quotes.sign < 0) * (chain.forward - quotes.strike))


def check_weights(weights: Weights) -> None:
    if not isinstance(weights, str) or weights not in ("equal", "spread"):
        raise InputError(f"weights must be 'equal' or 'spread', not {weights!r}.")


def weights_of(quotes: Quotes, chain: Chain, weights: Weights) -> Array:
    """What multiplies each quote's pricing error."""
    check_weights(weights)
    if weights == "equal" or not quotes.row.size:
        return np.ones(quotes.row.size)
    if not quotes.has_spreads:
        raise InputError(
            f"The chain of {chain.expiry:%Y-%m-%d} has no bids and asks to weight by. Pass weights='equal'."
        )
    return 1 / quotes.half_spreads()


def typical_vol(chains: Sequence[Chain], quotes: Sequence[Quotes]) -> float:
    """The median implied volatility of the quotes nearest the money."""
    vol = np.concatenate([q.vol for q in quotes])
    distance = np.concatenate(
        [np.abs(np.log(q.strike / c.forward)) / np.sqrt(c.years) for c, q in zip(chains, quotes, strict=True)]
    )
    nearest = np.argsort(distance[vol > 0], kind="stable")[: _NEAR_THE_MONEY * len(chains)]
    return median(vol[vol > 0][nearest])


def root_mean_square(values: Array) -> float:
    return float(np.sqrt(values @ values / values.size))


def targets(chains: Sequence[Chain], weights: Weights | Sequence[Array] = "equal") -> Targets:
    """A row for each chain's cleaned quotes. The `weights` may also be given, as an array for each chain."""
    strike, call, weight = np.zeros((3, len(chains), max(chain.used.row.size for chain in chains)))
    for row, chain in enumerate(chains):
        quotes, size = chain.used, chain.used.row.size
        own = weights_of(quotes, chain, weights) if isinstance(weights, str) else weights[row]
        strike[row, :size], strike[row, size:] = quotes.strike, chain.forward
        call[row, :size] = as_calls(quotes, chain)
        weight[row, :size] = own * (chain.discount / root_mean_square(own * quotes.price))
    columns = floats([(c.forward, c.years, typical_vol([c], [c.used])) for c in chains]).T[..., None]
    return Targets(strike, call, weight, *columns)


def is_inside(value: Any, bound: Any) -> Any:
    """A search can only approach a bound, so a value within 1% of it counts as there."""
    return np.abs(value) < 0.99 * bound


class Solution(NamedTuple):
    parameters: Array  # by (parameter, row, 1), as a model takes them
    converged: NDArray[np.bool_]  # by row


#: From parameters by (parameter, ..., row, 1) to the undiscounted calls, then their slope in each parameter.
Model: TypeAlias = Callable[[Any], Sequence[Array]]


def _normal_equations(model: Model, quotes: Targets, pull: float, at: Array) -> Array:
    """For errors e and their slopes J, the matrix [e J]'[e J] of each search. `at` is by (..., parameter)."""
    columns = np.array(model(at.transpose(2, 0, 1)[..., None]))
    columns[0] -= quotes.call
    columns *= quotes.weight
    products = columns.transpose(1, 2, 0, 3) @ columns.transpose(1, 2, 3, 0)
    pulled = pull**2 * at
    products[..., 0, 0] += np.vecdot(pulled, at)
    products[..., 1:, 0] += pulled
    return floats(products)


def _search(model: Model, quotes: Targets, pull: float, at: Array) -> tuple[Array, Array, NDArray[np.bool_]]:
    """Levenberg and Marquardt's method, with Nielsen's (1999) rule for the damping.

    SciPy's takes one problem at a time; the tests compare the two. A search that has ended stays where it
    is, so that no row's answer depends on another row. `at` is by (try, row, parameter). Return the
    parameters, the costs, and which searches ended.
    """
    identity = np.eye(at.shape[-1])
    here = _normal_equations(model, quotes, pull, at)
    damping = _FIRST_DAMPING * here[..., 1:, 1:].max(axis=(-2, -1))
    going = np.ones(damping.shape, bool)
    for _ in range(_MOST_STEPS):
        cost, gradient = here[..., 0, 0], here[..., 1:, 0]
        curvature = here[..., 1:, 1:] + np.multiply.outer(pull**2 + damping, identity)
        uphill = np.linalg.solve(curvature, here[..., 1:, :1])[..., 0]
        length = np.sqrt(np.vecdot(uphill, uphill))
        hoped = damping * length * length + np.vecdot(uphill, gradient)
        going &= (hoped > _FLAT_COST * cost) & (length > _SHORT_STEP)
        if not going.any():
            break

        share = np.minimum(_LONGEST_STEP / length, 1)
        to = at - share[..., None] * uphill
        there = _normal_equations(model, quotes, pull, to)
        success = (cost - there[..., 0, 0]) / (share * hoped)
        better = going & (success > 0)
        at, here = np.where(better[..., None], to, at), np.where(better[..., None, None], there, here)
        easing = np.maximum(1 - (2 * success - 1) ** 3, 1 / 3)
        damping *= np.where(better, easing, 4.0**going)
    return at, here[..., 0, 0], ~going


def calibrate(model: Model, quotes: Targets, starts: Any, tries: int = 1, pull: float = 1e-6) -> Solution:
    """Minimise each row's squared errors, from the best `tries` of the `starts`.

    Parameters are unconstrained and of order one. A faint `pull` toward zero settles those that the prices
    leave open, so that the answer does not depend on rounding.
    """
    starts, rows = floats(starts), np.arange(len(quotes.call))
    with np.errstate(all="ignore"):
        ranking = np.zeros((1, rows.size), int)
        if len(starts) > 1:
            errors = (model(starts.T[..., None, None])[0] - quotes.call) * quotes.weight
            ranking = np.argsort((errors * errors).sum(axis=-1), axis=0, kind="stable")
        found, costs, ended = _search(model, quotes, pull, starts[ranking[:tries]])
    best = np.argmax(costs <= costs.min(axis=0) * (1 + 1e-6), axis=0)  # a tie goes to the better start
    return Solution(parameters=found[best, rows].T[..., None], converged=ended[best, rows])
