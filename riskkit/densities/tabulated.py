"""A density known at many points, joined by a cubic spline."""

import numpy as np

from riskkit._checks import Array, floats
from riskkit.densities.base import Density
from riskkit.options.terms import Terms


class Tabulated(Density):
    def __init__(self, terms: Terms, method: str, prices: Array, heights: Array) -> None:
        from scipy.interpolate import CubicSpline

        super().__init__(terms)
        self.method, self.support = method, (float(prices[0]), float(prices[-1]))
        self._spline = CubicSpline(prices, heights)
        self._spline.c /= self._spline.integrate(*self.support)
        self._twice_integrated = self._spline.antiderivative(2)

    def _pdf(self, x: Array) -> Array:
        return floats(np.maximum(self._spline(x), 0))

    def _cdf(self, x: Array) -> Array:
        return floats(np.clip(self._twice_integrated(x, 1), 0, 1))

    def _put(self, strike: Array) -> Array:
        return floats(self._twice_integrated(strike))

    def mean(self) -> float:
        return self.support[1] - float(self._twice_integrated(self.support[1]))

    def _edges(self) -> Array:
        return floats(np.union1d(self._spline.x[::4], self.support))
