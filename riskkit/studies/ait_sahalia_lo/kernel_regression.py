"""Kernel regression on a grid of moneyness by maturity, with exact derivatives in moneyness.

The product kernel separates, so every sum over the quotes is a product of two matrices. The sums are linear
in the quotes, so a bootstrap over days only has to reweight the days' sums.
"""

from math import comb, factorial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskkit._checks import Array, floats
from riskkit.studies.ait_sahalia_lo.bandwidths import bell, polynomial
from riskkit.studies.ait_sahalia_lo.condensing import condensed, runs

_REACH = 8  # bandwidths of maturity, beyond which a quote's weight is under 1e-13
_TERMS, _LEAST_BLOCK = 80_000, 128  # numbers that stay in the processor's cache; quotes worth a pass


class Smoother(NamedTuple):
    """`degree` 0 is Nadaraya-Watson. Above, a polynomial of that degree in moneyness, and linear in maturity."""

    widths: tuple[float, float]
    orders: tuple[int, int] = (2, 2)
    degree: int = 0
    derivatives: int = 3

    @property
    def _powers(self) -> int:
        return 2 * self.degree + self.derivatives + self.orders[0] - 1

    @property
    def _lags(self) -> int:
        return 3 if self.degree else 1

    def _across(self, moneyness: Array, x: Array) -> Array:
        """φ(z) z^j, with a row for each (j, moneyness) and a column for each x."""
        z = np.subtract.outer(moneyness / self.widths[0], x / self.widths[0])
        terms = np.empty((self._powers, *z.shape))
        bell(z, out=terms[0])
        for j in range(1, self._powers):
            np.multiply(terms[j - 1], z, out=terms[j])
        return terms.reshape(-1, x.size)

    def _along(self, days: Array, tau: Array, values: Array) -> Array:
        """k(u) u^l v, with a row for each (l, row of `values`, days) and a column for each tau."""
        u = np.subtract.outer(days / self.widths[1], tau / self.widths[1])
        kernel = bell(u) if self.orders[1] == 2 else bell(u) * (1.5 - u * u / 2)
        terms = np.empty((self._lags, len(values), *u.shape))
        np.multiply(kernel, values[:, None], out=terms[0])
        for lag in range(1, self._lags):
            np.multiply(terms[lag - 1], u, out=terms[lag])
        return terms.reshape(-1, tau.size)

    def _within_reach(self, days: Array, tau: Array) -> NDArray[np.intp]:
        reach = _REACH * self.widths[1]
        return np.flatnonzero((tau > days.min() - reach) & (tau < days.max() + reach))

    def sums(self, moneyness: Array, days: Array, x: Array, tau: Array, values: Array) -> Array:
        """Σ φ(z) z^j k(u) u^l v over the quotes, indexed [j, moneyness, l, row of `values`, days]."""
        near = self._within_reach(days, tau)

        def weights_of(rows: NDArray[np.intp]) -> Array:
            return self._along(days, tau[near[rows]], values.take(near[rows], axis=1))

        total = np.zeros((self._powers, moneyness.size, self._lags, len(values), days.size))
        for points, weights in condensed(x[near], self.widths[0], weights_of):
            total += (self._across(moneyness, points) @ weights.T).reshape(total.shape)
        return total

    def sums_by_date(
        self, moneyness: Array, days: Array, x: Array, tau: Array, values: Array, date: NDArray[np.intp]
    ) -> Array:
        """The `sums` of each date apart, along a new first axis. The dates are numbered from 0."""
        near = self._within_reach(days, tau)
        near = near[np.argsort(date[near], kind="stable")]
        shape = (date.max() + 1, self._powers, moneyness.size, self._lags, len(values), days.size)
        total = np.zeros((shape[0], self._powers * moneyness.size, self._lags * len(values) * days.size))
        block = max(_TERMS // sum(total.shape[1:]), _LEAST_BLOCK)
        for start in range(0, near.size, block):
            rows = near[start : start + block]
            across = self._across(moneyness, x[rows])
            along = self._along(days, tau[rows], values.take(rows, axis=1)).T
            for run in runs(date[rows]):
                total[date[rows[run.start]]] += across[:, run] @ along[run]
        return total.reshape(shape)

    def solve(self, sums: Array) -> Array:
        """Turn the sums of (1, vol) into [derivative, ..., moneyness, days]; NaN where no quote is near.

        Differentiating the normal equations M b = v by Leibniz's rule gives each derivative from the lower ones.
        """
        sums = np.moveaxis(sums, (-5, -3, -2), (0, 1, 2))
        terms = [(a, 0) for a in range(self.degree + 1)] + [(0, 1)] * bool(self.degree)
        matrices, vectors = [], []
        for k in range(self.derivatives + 1):
            kernel = polynomial(self.orders[0], k)
            moment = [np.tensordot(kernel, sums[j : j + kernel.size], 1) for j in range(2 * self.degree + 1)]
            matrices.append(
                np.stack([np.stack([moment[a + b][p + q, 0] for b, q in terms], -1) for a, p in terms], -1)
            )
            vectors.append(np.stack([moment[a][p, 1] for a, p in terms], -1)[..., None])
        empty = ~((sums[0, 0, 0] > 0.5 * len(terms)) & (matrices[0][..., 0, 0] > 0))
        normal = np.where(empty[..., None, None], np.eye(len(terms)), matrices[0])
        inverse = np.linalg.pinv(normal, hermitian=True) if self.degree else 1 / normal
        coefficients: list[Array] = []
        for k, vector in enumerate(vectors):
            lower = sum(comb(k, j) * matrices[j] @ coefficients[k - j] for j in range(1, k + 1))
            coefficients.append(inverse @ (vector - lower))
        fitted = [
            sum(
                comb(k, j) * factorial(j) * (-1) ** j * coefficients[k - j][..., j, 0]
                for j in range(min(k, self.degree) + 1)
            )
            / self.widths[0] ** k
            for k in range(self.derivatives + 1)
        ]
        return floats(np.where(empty, np.nan, fitted))
