"""Markose and Alentorn's model: the loss 1 - S_T / S_0 has a generalised extreme value (GEV) law.

With Z a standard GEV variable of shape xi, the price is S = forward - scale * (Z - E[Z]), so its mean is
the forward by construction. Formulas use t = -ln P(Z <= z), a unit exponential variable.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from riskkit._checks import Array, floats
from riskkit.densities.base import Batched, Density, Fit
from riskkit.densities.calibration import Weights, calibrate, is_inside, targets
from riskkit.options.chain import Chain
from riskkit.options.terms import Terms

LARGEST_XI = 0.95  # the mean is infinite from 1
_XI_STEP = 1e-5
_STARTS = [[0.15, -0.25], [0.0, -0.05], [-0.15, 0.15]]  # log scale and shape: a thin, a Gumbel and a fat tail


def _through_zero(formula: Callable[[Any], Any], xi: Any, near: float = 1e-5) -> Array:
    """Evaluate a formula that divides by xi, bridging the removable singularity with a straight line."""
    small = np.abs(xi) < near
    if not small.any():
        return floats(formula(xi))
    above, below = formula(np.where(small, near, xi)), formula(np.where(small, -near, xi))
    return floats(below + (above - below) * small * (xi + near) / (2 * near))


def standard_mean(xi: Any) -> Array:
    return _through_zero(lambda x: np.expm1(special.gammaln(1 - x)) / x, xi)


def standard_moments(xi: float) -> tuple[float, float, float]:
    """Return the standard deviation, skewness and kurtosis of Z; the n-th is infinite from xi = 1 / n."""
    if abs(xi) < 0.05:  # the gamma functions cancel: integrate over ln t instead
        log_t = np.linspace(-60, 4, 641)
        gap, weights = (
            -special.boxcox(np.exp(log_t), -xi) - standard_mean(xi),
            0.1 * np.exp(log_t - np.exp(log_t)),
        )
        second, third, fourth = (gap**n @ weights for n in (2, 3, 4))
    else:
        g1, g2, g3, g4 = special.gamma(1 - xi * np.arange(1, 5))
        second = (g2 - g1**2) / xi**2 if xi < 1 / 2 else np.inf
        third = (g3 - 3 * g1 * g2 + 2 * g1**3) / xi**3 if xi < 1 / 3 else np.inf
        fourth = (g4 - 4 * g1 * g3 + 6 * g1**2 * g2 - 3 * g1**4) / xi**4 if xi < 1 / 4 else np.inf
    if xi >= 1 / 2:
        return np.inf, np.inf, np.inf
    return float(second**0.5), float(third / second**1.5), float(fourth / second**2)


def _exponential(z: Any, xi: Any) -> Array:
    """t at z: infinite below the support and 0 above it."""
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        return floats(np.exp(-np.where(xi == 0, z, np.log1p(np.maximum(xi * z, -1)) / xi)))


def undiscounted_price(forward: Any, strike: Any, scale: Any, xi: Any, sign: Any) -> Array:
    """The call is scale * Γ(-xi, t), which is the paper's equation 21 rearranged; the put is by parity."""

    def call(x: Any) -> Any:
        z = standard_mean(x) + (forward - strike) / scale
        t = _exponential(z, x)
        return scale * ((1 + x * z) * np.exp(-t) - special.gamma(1 - x) * special.gammaincc(1 - x, t)) / x

    return floats(np.maximum(_through_zero(call, xi) - (sign < 0) * (forward - strike), 0))


def call_and_slopes(forward: Any, strike: Any, scale: Any, xi: Any) -> tuple[Array, Array, Array]:
    """The undiscounted call, and its slopes in ln(scale) and in xi, as a search needs them.

    The slope in xi has no closed form. So we price just below xi and just above, never at the singularity,
    and the two prices give the slope by their difference and the call by their mean.
    """
    step = np.where(np.abs(xi) < 2 * _XI_STEP, 4 * _XI_STEP, _XI_STEP)
    x, gap = np.array([xi - step, xi + step]), (forward - strike) / scale
    gamma = special.gamma(1 - x)
    stretch = gamma + x * gap  # 1 + xi z
    t = np.maximum(stretch, 0) ** (-1 / x)
    in_the_money = np.exp(-t)
    below, above = (stretch * in_the_money - gamma * (1 - special.gammainc(1 - x, t))) / x
    call = scale * (below + above) / 2
    by_scale = call - (forward - strike) * (in_the_money[0] + in_the_money[1]) / 2
    return call, by_scale, (above - below) * (scale / (2 * step))


class GEV(Density):
    """`xi` is the shape of the losses (SciPy's `c` is `-xi`), and `scale` the paper's sigma times the spot."""

    method = "gev"

    def __init__(self, terms: Terms, scale: float, xi: float, fit: Fit | None = None) -> None:
        super().__init__(terms, fit)
        self.scale, self.xi, self.tail_shape = scale, xi, max(xi, 0.0)
        self._location = self.forward + scale * float(standard_mean(xi))
        end = self._location + scale / xi if xi else np.inf
        self.support = (end, np.inf) if xi < 0 else (-np.inf, end)

    def _t(self, x: Array) -> Array:
        return _exponential((self._location - x) / self.scale, self.xi)

    def _price_at(self, t: Array) -> Array:
        return floats(self._location + self.scale * special.boxcox(t, -self.xi))

    def _pdf(self, x: Array) -> Array:
        t = np.minimum(self._t(x), 1e4)
        return floats(t ** (1 + self.xi) * np.exp(-t) / self.scale)

    def _cdf(self, x: Array) -> Array:
        return floats(-np.expm1(-self._t(x)))

    def _ppf(self, p: Array) -> Array:
        return self._price_at(-np.log1p(-p))

    def _call(self, strike: Array) -> Array:
        return undiscounted_price(self.forward, strike, self.scale, self.xi, 1.0)

    def _put(self, strike: Array) -> Array:
        return undiscounted_price(self.forward, strike, self.scale, self.xi, -1.0)

    def _edges(self) -> Array:
        depth = 40 / (1 - max(self.xi, 0)) if self.xi < 0.8 else 200  # far enough for the mean
        t = np.r_[np.exp(np.arange(-depth, -5, 0.5)), np.exp(np.arange(-5, 1, 0.2)), np.arange(3, 60)]
        return np.unique(self._price_at(t))

    def mean(self) -> float:
        return self.forward

    def moments(self) -> tuple[float, float, float, float]:
        deviation, skewness, kurtosis = standard_moments(self.xi)
        return self.forward, self.scale * deviation, -skewness, kurtosis


def starting_scale(vol: Any) -> Any:
    """A GEV scale with about this standard deviation."""
    return 0.85 * vol


def bounded_xi(parameter: Any) -> tuple[Array, Array]:
    """The shape that an unconstrained parameter stands for, and its slope in that parameter."""
    share = np.tanh(parameter)
    return LARGEST_XI * share, LARGEST_XI * (1 - share * share)


def fit_gevs(chains: Sequence[Chain], weights: Weights = "equal") -> list[Density]:
    """Fit each chain on its own, in one search."""
    quotes = targets(chains, weights)
    typical = starting_scale(quotes.vol) * np.sqrt(quotes.years) * quotes.forward

    def model(parameters: Any) -> tuple[Array, ...]:
        scale, (xi, xi_slope) = typical * np.exp(parameters[0]), bounded_xi(parameters[1])
        call, by_scale, by_xi = call_and_slopes(quotes.forward, quotes.strike, scale, xi)
        return call, by_scale, by_xi * xi_slope

    (log_scale, shape), converged = calibrate(model, quotes, _STARTS)
    scales, shapes = (typical * np.exp(log_scale))[:, 0].tolist(), bounded_xi(shape)[0][:, 0].tolist()
    refit = Batched(partial(fit_gevs, weights=weights))
    return [
        GEV(chain.terms, scale, xi, Fit(chain, refit, converged=bool(ended and is_inside(xi, LARGEST_XI))))
        for chain, scale, xi, ended in zip(chains, scales, shapes, converged, strict=True)
    ]


def fit_gev(chain: Chain, weights: Weights = "equal") -> Density:
    return fit_gevs([chain], weights)[0]
