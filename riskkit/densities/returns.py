"""A density of prices seen as a distribution of returns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from riskkit._checks import Array, Seed, floats, unwrap
from riskkit._numerics import gauss
from riskkit.densities.law import PriceLaw


@dataclass(frozen=True)
class Returns:
    """The return (price + dividends) / spot - 1, or its logarithm, in the vocabulary of `scipy.stats`.

    Where a model puts mass on negative prices, the log return is minus infinity there.
    """

    density: PriceLaw
    dividends: float
    log: bool

    def _gain(self, price: ArrayLike) -> Array:
        gross = (floats(price) + self.dividends) / self.density.terms.outlay
        with np.errstate(divide="ignore"):
            return unwrap(np.log(np.maximum(gross, 0)) if self.log else gross - 1)

    def _price(self, gain: ArrayLike) -> Array:
        return floats(
            self.density.terms.outlay * (np.exp(floats(gain)) if self.log else 1 + floats(gain))
            - self.dividends
        )

    def pdf(self, x: ArrayLike) -> Array:
        price = self._price(x)
        return self.density.pdf(price) * (price + self.dividends if self.log else self.density.terms.outlay)

    def cdf(self, x: ArrayLike) -> Array:
        return self.density.cdf(self._price(x))

    def ppf(self, p: ArrayLike) -> Array:
        return self._gain(self.density.ppf(p))

    def support(self) -> tuple[float, float]:
        low, high = self.ppf([0.0, 1.0])
        return float(low), float(high)

    def rvs(self, size: int, rng: Seed = None) -> Array:
        return self.ppf(np.random.default_rng(rng).random(size))

    def quadrature(self, splits: ArrayLike = ()) -> tuple[Array, Array]:
        """Return ascending gains and their probabilities, with no panel straddling a gain in `splits`."""
        edges = self.density.grid.edges
        edges = np.union1d(edges, np.clip(self._price(splits), edges[0], edges[-1]))
        nodes, weights = gauss(edges[:-1], edges[1:])
        gains, masses = self._gain(nodes).ravel(), (weights * self.density.pdf(nodes)).ravel()
        # A forward above spot / discount means negative dividends, and with them a log return of minus
        # infinity at prices next to zero. Mass under double precision does not make a measure infinite.
        keep = (masses != 0) & (np.isfinite(gains) | (np.abs(masses) > 1e-16))
        return gains[keep], masses[keep]

    def mean(self) -> float:
        if not self.log:
            return float(self._gain(self.density.mean()))
        gains, masses = self.quadrature()
        return float(gains @ masses)

    def std(self) -> float:
        if not self.log:
            return self.density.std() / self.density.terms.outlay
        gains, masses = self.quadrature()
        return float(np.sqrt((gains - gains @ masses) ** 2 @ masses)) if np.isfinite(gains).all() else np.inf

    def volatility(self) -> float:
        """The annual standard deviation.

        With `log=True` and `dividends=False`, this, the `skewness` and the `kurtosis` are the moments of Bakshi,
        Kapadia and Madan (2003). Theirs sum over the quoted strikes; these take the density's tails beyond.
        """
        return float(self.std() / np.sqrt(self.density.terms.years))

    def _standardised_moment(self, order: int) -> float:
        if not self.log:
            return self.density.moments()[order - 1]
        gains, masses = self.quadrature()
        if not np.isfinite(gains).all():
            return float((-np.inf) ** order)
        gaps = gains - gains @ masses
        return float(gaps**order @ masses / (gaps**2 @ masses) ** (order / 2))

    def skewness(self) -> float:
        """The third central moment over the cube of the standard deviation."""
        return self._standardised_moment(3)

    def kurtosis(self) -> float:
        """The fourth central moment over the square of the variance: 3 for a normal distribution."""
        return self._standardised_moment(4)
