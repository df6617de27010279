"""Kernel regression on a grid of moneyness by maturity, with exact derivatives in moneyness.

The product kernel separates, so every sum over the quotes is a product of two matrices. The sums are linear
in the quotes, so a bootstrap over days only has to reweight the days' sums.
"""

from math import comb, factorial
from typing import NamedTuple

import numpy as np

from riskkit._checks import Array, floats
from riskkit.studies.ait_sahalia_lo.bandwidths import polynomial

_BLOCK = 1024  # quotes at a time, which bounds the memory and stays in the processor's cache


class Smoother(NamedTuple):
    """`degree` 0 is Nadaraya-Watson. Above, a polynomial of that degree in moneyness, and linear in maturity."""

    widths: tuple[float, float]
    orders: tuple[int, int] = (2, 2)
    degree: int = 0
    derivatives: int = 3

    def sums(self, moneyness: Array, days: Array, x: Array, tau: Array, values: Array) -> Array:
        """Σ φ(z) z^j k(u) u^l v over the quotes, indexed [j, moneyness, l, row of `values`, days]."""
        powers = 2 * self.degree + self.derivatives + self.orders[0] - 1
        lags = 3 if self.degree else 1
        total = np.zeros((powers * moneyness.size, lags * len(values) * days.size))
        near_enough = (tau > days.min() - 8 * self.widths[1]) & (
            tau < days.max() + 8 * self.widths[1]
        )  # weight 1e-14
        x, tau, values = x[near_enough], tau[near_enough], values[:, near_enough]
        for start in range(0, x.size, _BLOCK):
            block = slice(start, start + _BLOCK)
            z, u = (
                (moneyness[:, None] - x[block]) / self.widths[0],
                (days[:, None] - tau[block]) / self.widths[1],
            )
            left, right = np.empty((powers, *z.shape)), np.empty((lags, len(values), *u.shape))
            # The floor keeps products clear of subnormal numbers, on which processors crawl.
            np.exp(np.maximum(-0.5 * z * z, -200), out=left[0])
            near = np.exp(np.maximum(-0.5 * u * u, -200))
            np.multiply(
                near if self.orders[1] == 2 else near * (1.5 - u * u / 2),
                values[:, None, block],
                out=right[0],
            )
            for j in range(1, powers):
                np.multiply(left[j - 1], z, out=left[j])
            for lag in range(1, lags):
                np.multiply(right[lag - 1], u, out=right[lag])
            total += left.reshape(-1, z.shape[1]) @ right.reshape(-1, z.shape[1]).T
        return total.reshape(powers, moneyness.size, lags, len(values), days.size)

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
