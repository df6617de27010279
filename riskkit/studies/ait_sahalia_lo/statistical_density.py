"""The statistical side: the density of past returns over a horizon (Aït-Sahalia and Lo, section 4)."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from riskkit._checks import Array, check_count, check_positive, floats
from riskkit._numerics import block_indices
from riskkit.errors import InputError
from riskkit.measures.dates import index_of
from riskkit.studies.ait_sahalia_lo import bandwidths as rules
from riskkit.studies.ait_sahalia_lo.condensing import condensed

#: Daily closes, or a function from trading days to the known SciPy distribution of the log return.
Past: TypeAlias = pd.Series | Callable[[int], Any]

_BINS = 200
_MANY = 4000  # returns, from which it pays to condense them


class History:
    """The last `window` overlapping returns up to the date `end`."""

    def __init__(self, past: Past, end: pd.Timestamp, window: int, longest: int) -> None:
        check_count(30, window=window)
        self.window, self.law = window, None if isinstance(past, pd.Series) else past
        if self.law is not None:
            if not callable(past):
                raise InputError("prices must be a Series of closes by date. Use read_prices(path).")
            return
        closes: Any = past
        if not isinstance(index_of(closes), pd.DatetimeIndex):
            raise InputError("prices must be indexed by date. Use read_prices(path).")
        closes = closes.dropna()[:end]
        if len(closes) < window + longest or (end - closes.index[-1]).days > 31:
            raise InputError(
                f"{window} returns over {longest} days need {window + longest} daily closes that run up to "
                f"{end:%Y-%m-%d}, and the prices have {len(closes)}"
                + (f", ending {closes.index[-1]:%Y-%m-%d}" if len(closes) else "")
                + ". Give a longer history, or a shorter window."
            )
        check_positive(prices=closes.iloc[-window - longest :])
        self._logs = np.log(floats(closes.iloc[-window - longest :]))

    def returns(self, days: int, logs: Array | None = None) -> Array:
        logs = self._logs if logs is None else logs
        return (logs[..., days:] - logs[..., :-days])[..., -self.window :]

    def bandwidth(self, days: int, derivative: int) -> float:
        return rules.bandwidth(
            rules.RETURN_CONSTANT, float(self.returns(days).std(ddof=1)), self.window, 1, derivative
        )

    def density(self, u: Array, days: int, derivative: int) -> Array:
        """The density of the log return u, at the bandwidth for `derivative`. If that is 1, its slope follows."""
        if self.law is not None:
            pdf = self.law(days).pdf
            return floats([pdf(u), (pdf(u + 1e-6) - pdf(u - 1e-6)) / 2e-6] if derivative else [pdf(u)])
        returns, width = self.returns(days), self.bandwidth(days, derivative)
        if returns.size < _MANY:
            return floats(self._bumps(u, returns, width, derivative).mean(axis=-1))
        blocks = condensed(returns, width, lambda rows: np.full((1, rows.size), 1 / returns.size))
        return floats(sum(self._bumps(u, points, width, derivative) @ share for points, (share,) in blocks))

    def standard_error(self, density: Array, days: int, derivative: int) -> Array:
        """Proposition 2, and equation A.15 for the slope. Both ignore that the returns overlap."""
        if self.law is not None:
            return np.zeros_like(density)
        rate = self.window * self.bandwidth(days, derivative) ** (2 * derivative + 1)
        return floats(np.sqrt(density * rules.kernel_constants(2, derivative)[0] / rate))

    @staticmethod
    def _bumps(u: Array, centres: Array, width: float, derivative: int) -> Array:
        z = np.subtract.outer(u / width, centres / width)
        bumps = np.empty((1 + derivative, *z.shape))
        np.divide(rules.bell(z), width * np.sqrt(2 * np.pi), out=bumps[0])
        if derivative:
            np.multiply(z / -width, bumps[0], out=bumps[1])
        return bumps

    def resampler(
        self, draws: int, block: int, rng: np.random.Generator
    ) -> Callable[[Array, int, int], Array]:
        """Return `density` for redrawn histories, indexed [density or slope, draw, u].

        Blocks of daily returns are drawn, and the overlapping returns rebuilt from them: a history of four
        years holds only eight half-years, too few to draw as blocks.
        """
        if self.law is not None:
            return lambda u, days, derivative: np.repeat(
                self.density(u, days, derivative)[:, None], draws, axis=1
            )
        daily = np.diff(self._logs)
        paths = np.pad(daily[block_indices(daily.size, block, draws, rng)].cumsum(axis=1), ((0, 0), (1, 0)))

        def density(u: Array, days: int, derivative: int) -> Array:
            returns = self.returns(days, paths)
            low, step = returns.min(), np.ptp(returns) / (_BINS - 1)
            cells = np.rint((returns - low) / step).astype(int) + _BINS * np.arange(draws)[:, None]
            shares = np.bincount(cells.ravel(), minlength=draws * _BINS).reshape(draws, _BINS) / self.window
            width = self.bandwidth(days, derivative)
            bumps = self._bumps(u, low + step * np.arange(_BINS), width, derivative)
            return floats(shares @ bumps.transpose(0, 2, 1))

        return density
