"""The likelihood of GARCH(1,1) with Student's t shocks, with its exact gradient, and a search that uses both.

It is the likelihood of `arch`, which takes the gradient by differences and is several times as slow for it.
Parameters are in its order, (mean, omega, alpha, beta, nu), for returns of variance one.
"""

import itertools
import warnings

import numpy as np
from scipy import optimize, special

from riskkit._checks import Array, floats

_BOUNDS = [(None, None), (1e-8, 10.0), (0.0, 1.0), (0.0, 1.0), (1 / 500, 1 / 2.05)]  # the last is for 1 / nu
_PERSISTENCE = np.array([0.0, 0.0, 1.0, 1.0, 0.0])  # alpha + beta, which may not pass 1
_START_ALPHAS, _START_PERSISTENCES, _START_NU = (0.01, 0.05, 0.1, 0.2), (0.5, 0.7, 0.9, 0.98), 8.0


def _with_memory(news: Array, beta: float) -> Array:
    """The series in which each value is its news plus beta times the value before."""
    from scipy.signal import lfilter

    return floats(lfilter([1.0], [1.0, -beta], news))


def _swap_nu(parameters: Array) -> Array:
    """From nu to its inverse, or back."""
    return np.append(parameters[:-1], 1 / parameters[-1])


class Likelihood:
    """`backcast` stands for both the variance and the squared residual before the first return."""

    def __init__(self, returns: Array, backcast: float) -> None:
        self._returns, self._backcast = returns, backcast

    def _lagged(self, values: Array) -> Array:
        return np.concatenate([[self._backcast], values[:-1]])

    def _variances(self, squares: Array, omega: float, alpha: float, beta: float) -> Array:
        news = omega + alpha * self._lagged(squares)
        news[0] += beta * self._backcast
        return _with_memory(news, beta)

    def cost_and_gradient(self, parameters: Array) -> tuple[float, Array]:
        """Minus the log-likelihood, and its slope in each parameter."""
        mean, omega, alpha, beta, nu = parameters.tolist()
        residuals, size = self._returns - mean, self._returns.size
        squares = residuals * residuals
        variances = self._variances(squares, omega, alpha, beta)
        surprise = float(np.log1p(squares / ((nu - 2) * variances)).sum())
        constant = special.gammaln((nu + 1) / 2) - special.gammaln(nu / 2) - np.log(np.pi * (nu - 2)) / 2
        cost = (np.log(variances).sum() + (nu + 1) * surprise) / 2 - size * constant

        # A day's news lives on in every later variance, so its effect is the same recursion run backward.
        weights = (nu + 1) / ((nu - 2) * variances + squares)
        by_news = _with_memory(((1 - weights * squares) / (2 * variances))[::-1], beta)[::-1]
        constant_by_nu = (special.digamma((nu + 1) / 2) - special.digamma(nu / 2) - 1 / (nu - 2)) / 2
        gradient = [
            -weights @ residuals - 2 * alpha * (by_news[1:] @ residuals[:-1]),
            by_news.sum(),
            by_news @ self._lagged(squares),
            by_news @ self._lagged(variances),
            (surprise - weights @ squares / (nu - 2)) / 2 - size * constant_by_nu,
        ]
        return float(cost), floats(gradient)

    def _cost_by_tail(self, searched: Array) -> tuple[float, Array]:
        """Of one return, with 1 / nu in place of nu. On that scale the parameters are all of order one."""
        parameters = _swap_nu(searched)
        cost, gradient = self.cost_and_gradient(parameters)
        gradient[-1] *= -(parameters[-1] ** 2)
        return cost / self._returns.size, gradient / self._returns.size

    def _start(self) -> Array:
        """The best of a few processes of variance one, by the normal likelihood."""
        mean = self._returns.mean()
        squares = (self._returns - mean) ** 2

        def cost(process: tuple[float, float, float]) -> float:
            variances = self._variances(squares, *process)
            return float((np.log(variances) + squares / variances).sum())

        pairs = itertools.product(_START_ALPHAS, _START_PERSISTENCES)
        processes = [(1 - persistence, alpha, persistence - alpha) for alpha, persistence in pairs]
        return floats([mean, *min(processes, key=cost), 1 / _START_NU])

    def maximum(self) -> tuple[Array, float] | None:
        """The parameters and the log-likelihood at its peak, or None if the search fails."""
        stationary = {"type": "ineq", "fun": lambda x: 1 - _PERSISTENCE @ x, "jac": lambda _: -_PERSISTENCE}
        with warnings.catch_warnings():  # older SciPy remarks on each step that rounding takes past a bound
            warnings.filterwarnings("ignore", "Values in x were outside bounds", RuntimeWarning)
            found = optimize.minimize(
                self._cost_by_tail,
                self._start(),
                method="SLSQP",
                jac=True,
                bounds=_BOUNDS,
                constraints=stationary,
                tol=1e-13,
                options={"maxiter": 500},
            )
        return (_swap_nu(found.x), -float(found.fun) * self._returns.size) if found.success else None
