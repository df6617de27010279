"""The density that a volatility smile implies, by Breeden and Litzenberger's formula in closed form.

Throughout, k = ln(strike / forward), and s(k) is the implied volatility times the root of the time.
"""

from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from riskkit._checks import Array, check_positive, floats, unwrap
from riskkit.densities.base import Density
from riskkit.options.black import undiscounted

_PEAK = float(1 / np.sqrt(2 * np.pi))


def normal_pdf(z: Array) -> Array:
    return floats(np.exp(-0.5 * (z * z)) * _PEAK)


def smile_cdf(k: Array, s: Array, slope: Array) -> Array:
    d2 = -k / s - s / 2
    return floats(ndtr(-d2) + normal_pdf(d2) * slope)


def _stretch(ratio: Array, s: Array, slope: Array, bend: Array) -> Array:
    """The density of k over the normal's at d2, where `ratio` is k / s."""
    return floats((1 - ratio * slope) ** 2 / s + bend - 0.25 * s * slope * slope)


def smile_pdf(k: Array, s: Array, slope: Array, bend: Array) -> Array:
    """The density of k, from the smile and its first two derivatives."""
    ratio = k / s
    return normal_pdf(ratio + 0.5 * s) * _stretch(ratio, s, slope, bend)


def smile_cdf_and_pdf(k: Array, s: Array, slope: Array, bend: Array) -> tuple[Array, Array]:
    """`smile_cdf` and `smile_pdf`, without repeating the work that they share."""
    ratio = k / s
    minus_d2 = ratio + 0.5 * s
    height = normal_pdf(minus_d2)
    return ndtr(minus_d2) + height * slope, height * _stretch(ratio, s, slope, bend)


class SmileDensity(Density):
    """A density given by a smile that is defined at every strike and flat far out."""

    @abstractmethod
    def _smile(self, k: Array) -> tuple[Array, Array, Array]:
        """s(k) and its first two derivatives."""

    def vol(self, strike: ArrayLike) -> Array:
        """The annual implied volatility at each strike."""
        check_positive(strike=strike)
        return unwrap(self._smile(np.log(floats(strike) / self.forward))[0] / np.sqrt(self.years))

    def _pdf(self, x: Array) -> Array:
        k = np.log(x / self.forward)
        return smile_pdf(k, *self._smile(k)) / x

    def _cdf(self, x: Array) -> Array:
        k = np.log(x / self.forward)
        return smile_cdf(k, *self._smile(k)[:2])

    def _call(self, strike: Array) -> Array:
        return undiscounted(self.forward, strike, self._smile(np.log(strike / self.forward))[0], 1.0)

    def _put(self, strike: Array) -> Array:
        return undiscounted(self.forward, strike, self._smile(np.log(strike / self.forward))[0], -1.0)

    def mean(self) -> float:
        return self.forward
