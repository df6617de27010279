"""Gaussian kernel densities of a sample, with a fixed or a nearest-neighbour bandwidth."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from riskkit._checks import Array, check_count, check_positive, finite_sample, floats, unwrap
from riskkit._numerics import solve_increasing
from riskkit.errors import InputError

_BLOCK = 1 << 18  # cells of the points-by-observations table held at once


def _bell(z: Array) -> Array:
    return floats(np.exp(-z * z / 2) / np.sqrt(2 * np.pi))


@dataclass(frozen=True, eq=False)
class KernelDensity:
    """An equal mixture of normals, one on each observation. Every risk measure accepts it."""

    centres: Array
    bandwidths: Array

    def _average(self, x: ArrayLike, term: Callable[[Array], Array]) -> Array:
        points = floats(x).reshape(-1, 1)
        result = np.empty(len(points))
        step = max(1, _BLOCK // self.centres.size)
        for start in range(0, len(points), step):
            z = (points[start : start + step] - self.centres) / self.bandwidths
            result[start : start + step] = term(z).mean(axis=1)
        return unwrap(result.reshape(np.shape(x)))

    def pdf(self, x: ArrayLike) -> Array:
        return self._average(x, lambda z: _bell(z) / self.bandwidths)

    def cdf(self, x: ArrayLike) -> Array:
        return self._average(x, ndtr)

    def ppf(self, p: ArrayLike) -> Array:
        p = floats(p)
        inner = np.where((p > 0) & (p < 1), p, 0.5)
        reach = self.bandwidths.max() * np.abs(ndtri(inner))
        low, high = self.centres[0] - reach, self.centres[-1] + reach
        start = self.centres[(inner * self.centres.size).astype(int)]
        root = solve_increasing(lambda x: (self.cdf(x) - inner, self.pdf(x)), low, high, start)
        return unwrap(np.where(p == inner, root, ndtri(p)))

    def mean(self) -> float:
        return float(self.centres.mean())

    def std(self) -> float:
        return float(np.sqrt(self.centres.var() + np.mean(self.bandwidths**2)))

    def shortfall_below(self, x: ArrayLike) -> Array:
        """E[max(x - gain, 0)], in closed form."""
        return self._average(x, lambda z: self.bandwidths * (z * ndtr(z) + _bell(z)))


def kernel_density(
    sample: ArrayLike, bandwidth: float | None = None, *, neighbours: int | None = None
) -> KernelDensity:
    """Smooth a sample with a Gaussian kernel.

    Parameters
    ----------
    bandwidth
        In the sample's units; by default Malz's rule, 1.06 s (n - 1)^(-1/5).
    neighbours
        For Garcin's adaptive kernel: each observation's bandwidth is `bandwidth` (then a pure number,
        1 by default) times the distance to its `neighbours`-th nearest neighbour. Ties that make the
        distance zero get the smallest positive one.

    Examples
    --------
    >>> print(kernel_density([-1.0, 1.0], 0.5).cdf(0.0))
    0.5
    """
    centres = np.sort(finite_sample(sample, "sample", least=2))
    if bandwidth is not None:
        check_positive(bandwidth=bandwidth)
    if neighbours is not None:
        widths = (bandwidth or 1.0) * _neighbour_distances(centres, neighbours)
    else:
        widths = np.full(centres.size, bandwidth or 1.06 * centres.std(ddof=1) * (centres.size - 1) ** -0.2)
    if centres[0] == centres[-1] and (neighbours or not bandwidth):
        raise InputError("The sample is constant, so it suggests no bandwidth. Pass a fixed bandwidth=.")
    if not widths.any():
        raise InputError(f"Every value occurs more than {neighbours} times. Raise neighbours=.")
    return KernelDensity(centres, np.where(widths > 0, widths, widths[widths > 0].min()))


def _neighbour_distances(ordered: Array, k: int) -> Array:
    """In sorted data a point's k nearest neighbours are a run of k + 1 values: find the run by its midpoint."""
    check_count(neighbours=k)
    if k >= ordered.size:
        raise InputError(f"neighbours must be below the sample size, {ordered.size}.")
    first, last = ordered[:-k], ordered[k:]
    after = np.searchsorted((first + last) / 2, ordered)
    runs = np.clip([after - 1, after], 0, first.size - 1)
    return floats(np.maximum(ordered - first[runs], last[runs] - ordered).min(axis=0))
