"""An estimate with its standard error, and the rule that turns one into a verdict."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtrit

from riskkit._checks import Seed, check_count, floats
from riskkit._numerics import block_indices
from riskkit.errors import InputError

_UPPER_END = 0.975  # of a two-sided 95% interval
_FEWEST_BLOCKS = 5  # with fewer independent pieces, the spread among them says almost nothing


class Evidence(NamedTuple):
    """An estimate and its standard error. Either is NaN if the data cannot give it.

    `freedom` is the degrees of freedom of an error that was measured from a few independent pieces. It
    widens the interval from the normal's to Student's.

    Examples
    --------
    >>> print(Evidence(2.247, 0.131))
    2.25 ± 0.13
    """

    value: float
    error: float
    freedom: float = math.inf

    @classmethod
    def of_mean(cls, values: ArrayLike, block: int = 1) -> Self:
        """The mean of a series, with an error that takes only runs of `block` values as independent.

        Missing values are left out. With fewer than five runs the error is NaN.

        Examples
        --------
        >>> print(Evidence.of_mean([1, 2, 3, 4, 5]))
        3.00 ± 0.71
        """
        check_count(block=block)
        series = floats(values).ravel()
        series = series[~np.isnan(series)]
        count = series.size // block
        if count < _FEWEST_BLOCKS:
            return cls(float(series.mean()) if series.size else math.nan, math.nan)
        sums = np.array([run.sum() for run in np.array_split(series - series.mean(), count)])
        variance = count / (count - 1) * (sums**2).sum() / series.size**2
        return cls(float(series.mean()), float(np.sqrt(variance)), count - 1)

    @classmethod
    def by_bootstrap(
        cls, statistic: Callable[[Any], float], sample: Any, block: int = 1, draws: int = 200, rng: Seed = 0
    ) -> Self:
        """`statistic(sample)`, with its standard deviation over samples redrawn in runs of `block` rows.

        `sample` is an array, a Series or a DataFrame. The error is NaN if the sample holds fewer than five
        runs, or if the statistic is not finite on over a tenth of the draws.

        Examples
        --------
        >>> round(Evidence.by_bootstrap(np.mean, np.arange(100)).error)
        3
        """
        check_count(block=block, draws=draws)
        rows = sample.iloc if isinstance(sample, pd.Series | pd.DataFrame) else np.asarray(sample)
        value, size = float(statistic(sample)), len(sample)
        if size // block < _FEWEST_BLOCKS:
            return cls(value, math.nan)
        redrawn = block_indices(size, block, draws, np.random.default_rng(rng))
        results = floats([statistic(rows[positions]) for positions in redrawn])
        finite = results[np.isfinite(results)]
        error = float(finite.std(ddof=1)) if finite.size >= 0.9 * draws else math.nan
        return cls(value, error, size // block - 1)

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% confidence interval."""
        multiple = ndtri(_UPPER_END) if math.isinf(self.freedom) else stdtrit(self.freedom, _UPPER_END)
        return float(self.value - multiple * self.error), float(self.value + multiple * self.error)

    def rounded(self, number: float) -> str:
        """Show a number to the decimals at which the error has two digits."""
        if not 0 < self.error < math.inf:
            return f"{number:z.4g}"
        return f"{number:z.{max(0, 1 - math.floor(math.log10(self.error)))}f}"

    def __str__(self) -> str:
        if math.isnan(self.value):
            return "not measurable"
        if not self.error > 0:
            return self.rounded(self.value)
        return f"{self.rounded(self.value)} ± {self.rounded(self.error)}"


@dataclass(frozen=True)
class Rule:
    """A finding says that a quantity lies `above` one number, `below` one, or between two."""

    above: float | None = None
    below: float | None = None

    def __post_init__(self) -> None:
        low, high = self._range
        if (self.above is None and self.below is None) or not low < high:
            raise InputError("Say what the finding predicts: above=, below=, or both with above < below.")

    @property
    def _range(self) -> tuple[float, float]:
        return -math.inf if self.above is None else self.above, math.inf if self.below is None else self.below

    def verdict(self, evidence: Evidence) -> str:
        """`holds` or `differs` if the whole 95% interval says so, and otherwise `inconclusive`."""
        (low, high), (start, end) = self._range, evidence.interval
        if low < start and end < high:
            return "holds"
        return "differs" if end <= low or start >= high else "inconclusive"

    def __str__(self) -> str:
        if self.above is not None and self.below is not None:
            return f"between {self.above:g} and {self.below:g}"
        return f"above {self.above:g}" if self.below is None else f"below {self.below:g}"
