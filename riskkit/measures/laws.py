"""The one way in for every measure: a sample, a SciPy distribution or a density's returns becomes a `Law`."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from riskkit._checks import Array, finite_sample, floats
from riskkit._numerics import gauss
from riskkit.densities.base import Density
from riskkit.densities.law import warn_if_extrapolated
from riskkit.densities.returns import Returns
from riskkit.errors import ExtrapolationWarning, InputError, ShortSampleWarning, warn
from riskkit.measures.kernel import KernelDensity
from riskkit.measures.sample import checked_gains

#: A sample (array, Series, or DataFrame by column), a frozen SciPy distribution, or `density.returns()`.
Gains: TypeAlias = Any
#: One number, or for a DataFrame of several columns a Series.
Risk: TypeAlias = Any

SLACK = 1e-12  # in probability: so that 100 * (1 - 0.95) counts as exactly 5 observations


class Law(ABC):
    """What the measures need to know about a distribution of gains."""

    lowest: float

    @abstractmethod
    def quantile(self, p: float) -> float:
        """The generalised inverse of the CDF."""

    @abstractmethod
    def atoms(self, split: float | None = None) -> tuple[Array, Array]:
        """Gains and probabilities that give expectations, of functions with a kink at `split` too."""

    def tail_shape(self, side: int) -> float:
        """One over the tail index of the losses (-1) or the gains (+1): the n-th moment needs it below 1 / n."""
        return 0.0

    def lacks_moment(self, order: int, *sides: int) -> bool:
        return any(order * self.tail_shape(side) > 0.999 for side in sides)

    def shortfall_below(self, x: float) -> float:
        """E[max(x - gain, 0)]."""
        gains, masses = self.atoms(x)
        return float(np.maximum(x - gains, 0) @ masses)

    def var(self, tail: float) -> float:
        return 0.0 - self.quantile(tail)

    def var_and_es(self, tail: float) -> tuple[float, float]:
        quantile = self.quantile(tail)
        if self.lacks_moment(1, -1):
            return -quantile, np.inf
        return 0.0 - quantile, self.shortfall_below(quantile) / tail - quantile

    def mean(self) -> float:
        if self.lacks_moment(1, -1, 1):
            return -np.inf if self.lacks_moment(1, -1) else np.inf
        gains, masses = self.atoms()
        return float(gains @ masses)


class Sample(Law):
    """Finitely many outcomes; equally likely if `masses` is None."""

    def __init__(self, values: Array, masses: Array | None = None, exact: bool = False) -> None:
        # A handful of weighted outcomes is a distribution written out, not a short sample.
        self.values, self.masses, self._exact = (
            values,
            masses,
            exact or (masses is not None and values.size < 20),
        )

    @cached_property
    def lowest(self) -> float:  # type: ignore[override]
        return float(self.values.min())

    def atoms(self, split: float | None = None) -> tuple[Array, Array]:
        return self.values, np.full(
            self.values.size, 1 / self.values.size
        ) if self.masses is None else self.masses

    def ordered(self) -> tuple[Array, Array]:
        """The gains from worst to best, and the probability up to each."""
        if self.masses is None:
            return np.sort(self.values), floats(np.arange(1, self.values.size + 1) / self.values.size)
        order = np.argsort(self.values, kind="stable")
        return self.values[order], np.minimum(np.cumsum(self.masses[order]), 1)

    def worst(self, tail: float) -> Array:
        """The fewest worst gains of an unweighted sample that make up `tail`, the best of them last."""
        values = self.values
        count = rank(values.size, tail)
        if (
            values.size > 100_000 and tail < 0.2
        ):  # sift by a generous guess first, which beats a full partition
            guess = values[:: values.size // 20_000]
            sifted = values[values <= np.partition(guess, cut := int(1.3 * tail * guess.size) + 20)[cut]]
            values = sifted if sifted.size >= count else values
        return np.partition(values, count - 1)[:count]

    def warn_if_short(self, p: float) -> None:
        size = self.values.size
        if size * (p + SLACK) < 1 and not self._exact and np.ptp(self.values) > 0:
            warn(
                ShortSampleWarning,
                f"{size} observations say nothing about a tail of {p:.3g}; that takes at least "
                f"{np.ceil(1 / p - 1e-6):.0f}. Lower the level, or fit a distribution.",
            )

    def quantile(self, p: float) -> float:
        self.warn_if_short(p)
        if self.masses is None:
            return float(self.worst(p)[-1])
        values, cumulative = self.ordered()
        return float(values[min(int(np.searchsorted(cumulative, p - SLACK)), values.size - 1)])

    def var_and_es(self, tail: float) -> tuple[float, float]:
        if self.masses is not None:
            return super().var_and_es(tail)
        self.warn_if_short(tail)
        worst = self.worst(tail)
        # ES written as VaR plus the mean excess weights ties and a fractional last observation exactly.
        return 0.0 - float(worst[-1]), float(
            (worst[-1] - worst).sum() / (self.values.size * tail) - worst[-1]
        )


def rank(size: int, tail: float) -> int:
    """Which order statistic the VaR is: 5 for the worst 5% of 100."""
    return max(1, int(np.ceil(size * (tail - SLACK))))


class Continuous(Law):
    """A distribution with a quantile function, integrated over the logarithm of each tail's probability."""

    def __init__(self, source: Any, depth: float) -> None:
        self.source, self.depth = source, depth  # ppf is trusted down to a probability of exp(-depth)
        self.lowest, median = float(source.ppf(0.0)), source.ppf(0.5)
        if np.isnan(median) or np.ndim(median):
            raise InputError("The distribution has no median. Give it one valid value for each parameter.")

    def quantile(self, p: float) -> float:
        return float(self.source.ppf(p))

    def far_out(self, side: int, depths: Array) -> Array:
        """The gains that leave a probability of exp(-depth) beyond them; NaN where that is out of reach."""
        p = np.exp(-depths)
        with np.errstate(all="ignore"):
            if side < 0 or hasattr(self.source, "isf"):
                gains = floats(self.source.ppf(p) if side < 0 else self.source.isf(p))
            else:
                gains = np.where(p > 1e-15, self.source.ppf(1 - p), np.nan)
        return np.where(np.abs(gains) < 1e150, gains, np.nan)

    def deepest(self, side: int) -> tuple[Array, Array]:
        """Three evenly spaced depths as far out as the quantile function goes, and distances from the median."""
        for depth in (self.depth, 100.0, 33.0, 18.0):
            depths = min(depth, self.depth) * np.array([0.6, 0.8, 1.0])
            distances = side * (self.far_out(side, depths) - self.quantile(0.5))
            if (np.diff(distances) >= 0).all() and not self._is_capped(side, depths[-1]):
                break
        return depths, distances

    def _is_capped(self, side: int, depth: float) -> bool:
        """Whether an endless tail has stopped growing, as Student's t does at 1e100 in SciPy 1.15."""
        near, far = self.far_out(side, depth * np.array([0.999, 1.0]))
        return bool(near == far and np.isinf(self.source.ppf((1 + side) / 2)))

    def tail_shape(self, side: int) -> float:
        if np.isfinite(self.source.ppf((1 + side) / 2)):
            return 0.0
        depths, distances = self.deepest(side)
        return float(np.nan_to_num(np.log(distances[2] / distances[1]) / (depths[2] - depths[1]), nan=np.inf))

    def atoms(self, split: float | None = None) -> tuple[Array, Array]:
        parts = []
        for side in (-1, 1):
            last = self.deepest(side)[0][-1]
            edges = np.r_[-np.log(np.linspace(0.5, 0.05, 19)), np.geomspace(3.5, last, 70)]
            if split is not None:
                p = float(self.source.cdf(split))
                edges = np.union1d(
                    edges, np.clip(-np.log(max(p if side < 0 else 1 - p, 1e-300)), edges[0], last)
                )
            depths, weights = (a.ravel()[::side] for a in gauss(edges[:-1], edges[1:]))
            parts.append((self.far_out(side, depths), weights * np.exp(-depths)))
        gains, masses = np.hstack(parts)
        return gains[~np.isnan(gains)], masses[~np.isnan(gains)]


class Implied(Continuous):
    """A density's returns, integrated over the price so that a negative pdf counts as it stands."""

    @cached_property
    def unquoted(self) -> float:
        """The probability of ending below the lowest strike."""
        lowest = self.source.density.lowest_strike
        return float(self.source.density.cdf(lowest)) if lowest > 0 else 0.0

    def check_weight(self, weight: float) -> None:
        """Warn if a measure puts most of its `weight` below the lowest strike."""
        if weight > 0.5:
            warn(
                ExtrapolationWarning,
                f"{weight:.0%} of this measure's weight lies below the lowest usable strike, so it is the method's "
                "guess at the tail. Lower the aversion, or add lower strikes.",
            )

    def var(self, tail: float) -> float:
        warn_if_extrapolated(self.source.density, tail)
        return super().var(tail)

    def var_and_es(self, tail: float) -> tuple[float, float]:
        warn_if_extrapolated(self.source.density, tail)
        return super().var_and_es(tail)

    def atoms(self, split: float | None = None) -> tuple[Array, Array]:
        gains, masses = self.source.quadrature(() if split is None else [split])
        return gains, masses

    def tail_shape(self, side: int) -> float:
        if self.source.log:
            return np.inf if side < 0 and np.isinf(self.atoms()[0][0]) else 0.0
        return float(self.source.density.tail_shape) if side < 0 else 0.0

    def mean(self) -> float:
        return float(self.source.mean())


class Smoothed(Continuous):
    def shortfall_below(self, x: float) -> float:
        return float(self.source.shortfall_below(x))

    def tail_shape(self, side: int) -> float:
        return 0.0

    def atoms(self, split: float | None = None) -> tuple[Array, Array]:
        if split is not None:
            return super().atoms(split)
        nodes, weights = special.roots_hermitenorm(40)
        gains = self.source.centres[:, None] + self.source.bandwidths[:, None] * nodes
        return gains.ravel(), np.tile(weights / weights.sum() / len(gains), len(gains))


def _from_scipy(frozen: Any) -> Law:
    from scipy import stats

    family = getattr(frozen, "dist", frozen)
    if hasattr(family, "xk"):  # rv_discrete(values=...)
        return Sample(floats(family.xk) + frozen.support()[0] - family.xk[0], floats(family.pk), exact=True)
    if hasattr(frozen, "pmf"):
        first, last = frozen.ppf([1e-300, 1 - 1e-15])
        if not last - first < 1e7:
            raise InputError("This discrete distribution has too many outcomes. Pass a sample drawn from it.")
        values = np.arange(first, last + 1)
        return Sample(values, floats(frozen.pmf(values)), exact=True)
    generic_ppf = stats.rv_continuous._ppf  # noqa: SLF001 (SciPy documents it, as the method to override)
    inverts_numerically = getattr(type(family), "_ppf", None) is generic_ppf
    return Continuous(frozen, 18.0 if inverts_numerically else 600.0)


def checked_weights(weights: Any, like: Any, size: int) -> Array:
    """Return probabilities. A Series of weights is matched to a labelled sample by its labels."""
    labelled = isinstance(weights, pd.Series) and isinstance(like, pd.Series | pd.DataFrame)
    if labelled and not weights.index.equals(like.index):
        if weights.index.has_duplicates or set(weights.index) != set(like.index):
            raise InputError("weights and gains have different labels. Give one weight for each observation.")
        weights = weights.reindex(like.index)
    masses = finite_sample(weights, "weights")
    if masses.size != size or (masses < 0).any() or not masses.any():
        raise InputError(
            f"weights must be {size} numbers, one for each gain, none negative and not all zero."
        )
    return masses / float(masses.sum())


def as_law(gains: Gains, weights: ArrayLike | None = None) -> Law:
    if isinstance(gains, Density):
        raise InputError("A density describes prices, and a measure takes gains. Pass density.returns().")
    if hasattr(gains, "icdf"):
        raise InputError("Pass a frozen distribution such as scipy.stats.norm(0, 1), not a random variable.")
    if not hasattr(gains, "ppf") or isinstance(gains, pd.Series | pd.DataFrame):
        values = checked_gains(gains)
        if weights is None:
            return Sample(values)
        masses = checked_weights(weights, gains, values.size)
        return Sample(values[masses > 0], masses[masses > 0])
    if weights is not None:
        raise InputError("weights go with a sample, not with a distribution. Leave them out.")
    if isinstance(gains, Returns):
        return Implied(gains, 33.0)
    return Smoothed(gains, 33.0) if isinstance(gains, KernelDensity) else _from_scipy(gains)


def measure(function: Callable[[Law], float], gains: Gains, weights: ArrayLike | None) -> Risk:
    """Apply a measure to a distribution, or to each column of a table."""
    if isinstance(gains, np.ndarray) and gains.ndim == 2:
        gains = pd.DataFrame(gains)
    if not isinstance(gains, pd.DataFrame) or gains.shape[1] <= 1:
        return function(as_law(gains, weights))
    results = []
    for name, column in gains.items():
        try:
            results.append(function(as_law(column, weights)))
        except InputError as error:
            raise InputError(f"Column {name!r}: {error}") from error
    return pd.Series(results, gains.columns)
