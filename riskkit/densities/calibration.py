"""Least squares on option prices, for one expiry or a whole day (Alentorn and Markose, equations 1 and 22)."""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import leastsq

from riskkit._checks import Array, floats
from riskkit.options.chain import Chain


class Targets(NamedTuple):
    """Prices to fit, each with the terms of its expiry."""

    strike: Array
    sign: Array
    price: Array
    forward: Array
    discount: Array
    years: Array
    vol: float  # a typical one near the money, to start from


def targets(chains: Sequence[Chain], everything: bool = False) -> Targets:
    """Gather the chains' cleaned quotes or, with `everything`, all that have a price."""
    quotes = [chain.cleaning.priced if everything else chain.used for chain in chains]
    strike, sign, price, vol = (
        np.concatenate([getattr(q, name) for q in quotes]) for name in ("strike", "sign", "price", "vol")
    )
    _, forward, discount, years = np.repeat(
        [chain.terms for chain in chains], [q.row.size for q in quotes], axis=0
    ).T
    distance = np.where(vol > 0, np.abs(np.log(strike / forward)) / np.sqrt(years), np.inf)
    nearest = np.argsort(distance, kind="stable")[: min(3 * len(chains), int((vol > 0).sum()))]
    return Targets(strike, sign, price, forward, discount, years, float(np.median(vol[nearest])))


class Solution(NamedTuple):
    parameters: Array
    errors: Array  # model less market
    converged: bool


Model = Callable[[Any], Array]


_STEP = 1e-5


@cache
def _shifts(size: int) -> Array:
    return floats(_STEP * np.hstack([np.zeros((size, 1)), np.eye(size), -np.eye(size)])[..., None])


def linearise(model: Model, parameters: Array) -> tuple[Array, Array]:
    """Return the prices and their central differences, in one call: a model takes columns of parameters."""
    size = parameters.size
    prices = model(parameters[:, None, None] + _shifts(size))
    return prices[0], floats((prices[1 : size + 1] - prices[size + 1 :]).T / (2 * _STEP))


def calibrate(model: Model, prices: Array, starts: Any, tries: int = 1, pull: float = 1e-6) -> Solution:
    """Minimise the squared errors from the best `tries` of the `starts`.

    Parameters are unconstrained and of order one. A faint `pull` toward zero settles those that the prices
    leave open, so that the answer does not depend on rounding.
    """
    starts, unit = floats(starts), float(np.sqrt(np.mean(prices**2)))
    size = starts.shape[1]

    anchor = pull * np.eye(size)

    @lru_cache(1)  # the search asks for the slopes where it last asked for the errors
    def at(parameters: bytes) -> tuple[Array, Array]:
        return linearise(model, np.frombuffer(parameters))

    def errors(parameters: Array) -> Array:
        return np.concatenate([(at(parameters.tobytes())[0] - prices) / unit, pull * parameters])

    def slopes(parameters: Array) -> Array:
        return np.concatenate([at(parameters.tobytes())[1] / unit, anchor])

    fits = []
    with np.errstate(all="ignore"):
        ranking = np.argsort(((model(starts.T[..., None]) - prices) ** 2).sum(axis=1), kind="stable")
        for start in starts[ranking[:tries]]:
            found, _, info, _, status = leastsq(
                errors,
                start,
                Dfun=slopes,
                full_output=True,
                ftol=1e-10,
                xtol=1e-9,
                maxfev=300,
                factor=1.0,
                diag=np.ones(size),
            )
            fits.append(
                (
                    float(info["fvec"] @ info["fvec"]),
                    Solution(found, info["fvec"][:-size] * unit, status != 5),
                )
            )
    least = min(cost for cost, _ in fits)
    return next(solution for cost, solution in fits if not cost > least * (1 + 1e-6))
