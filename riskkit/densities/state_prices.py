"""The state-price density of a smooth smile that is known over a range of moneyness (Aït-Sahalia and Lo, 3.8)."""

import numpy as np
from numpy.typing import ArrayLike

from riskkit._checks import Array, check_positive, floats, unwrap
from riskkit.densities.base import Fit
from riskkit.densities.smile import SmileDensity, normal_pdf, smile_pdf
from riskkit.options.terms import Terms


def in_log_strike(moneyness: Array, years: Array | float, vols: Array) -> tuple[Array, Array, Array, Array]:
    """Turn a volatility and its three derivatives in strike / forward into those of total volatility in k."""
    m, (level, first, second, third) = moneyness, vols * np.sqrt(years)
    return level, m * first, m * first + m**2 * second, m * first + 3 * m**2 * second + m**3 * third


def density_and_slope(moneyness: Array, s: Array, s1: Array, s2: Array, s3: Array) -> tuple[Array, Array]:
    """The density of price / forward, and its derivative, from the output of `in_log_strike`."""
    k = np.log(moneyness)
    d2, lean = -k / s - s / 2, 1 - k * s1 / s
    in_k = smile_pdf(k, s, s1, s2)
    shape_slope = -2 * lean * (s1 * lean + k * s2) / s - s * s1 * (s1 * s1 + s * s2) / 2 + s1 * s2 + s * s3
    slope_in_k = in_k * (d2 * (lean / s + s1 / 2) - s1 / s) + normal_pdf(d2) / s * shape_slope
    return in_k / moneyness, (slope_in_k - in_k) / moneyness**2


class StatePrices(SmileDensity):
    """Beyond the range of the smile, its slope dies away over one at-the-money standard deviation."""

    method = "kernel"

    def __init__(self, terms: Terms, moneyness: Array, vols: Array) -> None:
        from scipy.interpolate import PPoly, make_interp_spline

        quoted = terms.forward * float(moneyness[0]), terms.forward * float(moneyness[-1])
        super().__init__(terms, Fit(quoted=quoted))
        self._k = np.log(moneyness)
        spline = make_interp_spline(self._k, vols * np.sqrt(self.years), k=7)
        self._typical, self._largest = float(spline.c.mean()), float(spline.c.max())
        self._spline = PPoly.from_spline(spline)  # the same curve, and several times as quick to evaluate

    def _derivatives(self, k: Array) -> tuple[Array, Array, Array, Array]:
        inner = np.clip(k, self._k[0], self._k[-1])
        s, s1, s2, s3 = (self._spline(inner, order) for order in range(4))
        # However steeply the smile falls at its end, the extension must stay positive.
        reach = np.sign(k - inner + 1e-300) * np.minimum(self._typical, s / (2 * np.abs(s1) + 1e-300))
        fade, beyond = np.exp(-(k - inner) / reach), k != inner
        bends = np.where(beyond, -s1 * fade / reach, s2), np.where(beyond, s1 * fade / reach**2, s3)
        return s + s1 * reach * (1 - fade), s1 * fade, *bends

    def _smile(self, k: Array) -> tuple[Array, Array, Array]:
        return self._derivatives(k)[:3]

    def slope(self, x: ArrayLike) -> Array:
        """The derivative of the pdf in the price."""
        check_positive(x=x)
        moneyness = floats(x) / self.forward
        return unwrap(
            density_and_slope(moneyness, *self._derivatives(np.log(moneyness)))[1] / self.forward**2
        )

    def _edges(self) -> Array:
        out = 18 * self._largest * np.linspace(0, 1, 61) ** 1.5
        return floats(
            self.forward * np.exp(np.unique(np.r_[self._k[0] - out, self._k[::2], self._k[-1] + out]))
        )
