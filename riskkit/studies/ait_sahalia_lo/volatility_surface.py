"""Aït-Sahalia and Lo's implied volatility surface: one kernel regression for a whole panel (equation 3.6)."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from riskkit._checks import Array, Seed, check_count, check_positive, finite_sample, floats, unwrap
from riskkit._numerics import block_indices
from riskkit.densities.base import warn_of_problems
from riskkit.densities.state_prices import StatePrices
from riskkit.errors import ExtrapolationWarning, FitError, InputError, warn
from riskkit.options.terms import Terms
from riskkit.studies.ait_sahalia_lo import bandwidths as rules
from riskkit.studies.ait_sahalia_lo.kernel_regression import Smoother

_DEGREES = {"nadaraya-watson": 0, "local-polynomial": 2}
_SUMS_KEPT = 4


class KernelSurface:
    """Volatility as a smooth function of moneyness (strike / forward) and maturity (trading days).

    Parameters
    ----------
    panel
        From `volatility_panel`, or any table with its columns.
    smoother
        "nadaraya-watson", the paper's, or "local-polynomial": quadratic in moneyness and linear in maturity,
        which does not flatten the smile where the quotes thin out.
    order, maturity_order
        Of the two kernels, 2 or 4.
    scale
        Multiplies the paper's moneyness bandwidths.

    Examples
    --------
    >>> import riskkit as rk
    >>> panel = rk.studies.volatility_panel(rk.datasets.SimulatedMarket("1993-01-01", "1993-01-31").quotes())
    >>> surface = KernelSurface(panel)
    >>> bool(surface.vol(0.95, 60) > surface.vol(1.05, 60)), bool(np.isnan(surface.vol(3.0, 60)))
    (True, True)
    """

    def __init__(
        self,
        panel: pd.DataFrame,
        *,
        smoother: str = "nadaraya-watson",
        order: int = 2,
        maturity_order: int = 2,
        scale: float = 1.0,
    ) -> None:
        if missing := {"date", "moneyness", "days", "vol", "spot", "forward", "rate"} - set(panel):
            raise InputError(f"The panel lacks {sorted(missing)}. Pass volatility_panel(quotes).")
        if smoother not in _DEGREES:
            raise InputError(f"smoother must be one of {', '.join(_DEGREES)}, not {smoother!r}.")
        check_positive(scale=scale)
        if not {order, maturity_order} <= ({2} if _DEGREES[smoother] else {2, 4}):
            raise InputError("A kernel's order must be 2 or 4, and 2 for the local polynomial.")
        self.panel, self.scale = panel, scale
        self._orders, self._degree = (order, maturity_order), _DEGREES[smoother]
        self.moneyness, self.days, self._vol = (
            finite_sample(panel[name], name, least=50) for name in ("moneyness", "days", "vol")
        )
        self.deviations = float(self.moneyness.std()), float(self.days.std())
        if min(self.deviations) < 1e-9:
            raise InputError(
                "The panel needs several strikes and maturities. For one expiry, use fit_density."
            )
        self._recent: dict[Hashable, Array] = {}

    def _powers_of_vol(self, count: int) -> Array:
        """The first few of 1, vol and vol²."""
        return np.array([np.ones(self._vol.size), self._vol, self._vol * self._vol][:count])

    def _sums(self, smoother: Smoother, moneyness: Array, days: Array, powers: int) -> Array:
        """The last few are kept, since an estimate, its error, its band and its tests ask for the same sums."""
        key = (*smoother.widths, *smoother[1:], moneyness.tobytes(), days.tobytes(), powers)
        if (sums := self._recent.get(key)) is None:
            sums = smoother.sums(moneyness, days, self.moneyness, self.days, self._powers_of_vol(powers))
            self._recent = dict([*self._recent.items(), (key, sums)][-_SUMS_KEPT:])
        return sums

    def bandwidths(self, derivative: int = 2) -> tuple[float, float]:
        """In moneyness and in days, by rule A.2, for estimating that derivative of the smile."""
        size, (across, along) = self.moneyness.size, self.deviations
        return (
            rules.bandwidth(
                self.scale * rules.MONEYNESS_CONSTANT, across, size, 2, derivative, self._orders[0]
            ),
            rules.bandwidth(rules.MATURITY_CONSTANT, along, size, 2, 0, self._orders[1]),
        )

    def _outside(self, moneyness: Array, days: Array) -> Array:
        """NaN beyond the quoted moneyness or maturity, and 0 within."""
        within = [
            (grid >= data.min()) & (grid <= data.max())
            for grid, data in ((moneyness, self.moneyness), (days, self.days))
        ]
        return floats(np.where(np.outer(*within), 0.0, np.nan))

    def derivatives(
        self, moneyness: ArrayLike, days: ArrayLike, bandwidths: tuple[float, float] | None = None
    ) -> Array:
        """The volatility and its first three derivatives in moneyness, indexed [derivative, moneyness, days].

        All four share `bandwidths`, by default those for the second. They are NaN where no quotes are near.
        """
        grid = np.atleast_1d(floats(moneyness)), np.atleast_1d(floats(days))
        check_positive(bandwidths=bandwidths or 1)
        smoother = Smoother(bandwidths or self.bandwidths(), self._orders, self._degree)
        sums = self._sums(smoother, *grid, 2)
        return smoother.solve(sums) + self._outside(*grid)

    def vol(self, moneyness: ArrayLike, days: ArrayLike) -> Array:
        """The implied volatility on a grid."""
        return unwrap(self.derivatives(moneyness, days)[0].reshape(np.shape(moneyness) + np.shape(days)))

    def noise(
        self, moneyness: Array, days: Array, widths: tuple[float, float], constant: float
    ) -> tuple[Array, Array]:
        """The conditional variance s² (equation A.1) and the density π of the regressors."""
        size = self.moneyness.size
        across, along = (rules.bandwidth(constant, deviation, size, 2) for deviation in self.deviations)
        moments = self._sums(Smoother((across, along), derivatives=0), moneyness, days, 3)
        count, first, second = np.moveaxis(moments[0, :, 0], 1, 0)
        if self._orders == (2, 2):  # the estimate's own sums hold the weight
            sums = self._sums(Smoother(widths, self._orders, self._degree), moneyness, days, 2)
        else:
            sums = self._sums(Smoother(widths, derivatives=0), moneyness, days, 1)
        crowding = sums[0, :, 0, 0] / (2 * np.pi * size * widths[0] * widths[1])
        return np.maximum(second / count - (first / count) ** 2, 0), crowding

    def constants(self, derivative: int) -> tuple[float, float]:
        """Products of the two kernels' constants. Away from the edges, a local quadratic acts as order 4."""
        across = rules.kernel_constants(4 if self._degree else self._orders[0], derivative)
        along = rules.kernel_constants(self._orders[1], 0)
        return across[0] * along[0], across[1] * along[1]

    def standard_error(
        self,
        moneyness: ArrayLike,
        days: ArrayLike,
        derivative: int,
        bandwidths: tuple[float, float] | None = None,
    ) -> Array:
        """Proposition 1's standard error of that derivative, indexed [moneyness, days].

        It takes the quotes as nearly independent. `resampled` does not.
        """
        grid, widths = (
            (np.atleast_1d(floats(moneyness)), np.atleast_1d(floats(days))),
            bandwidths or self.bandwidths(),
        )
        variance, crowding = self.noise(*grid, widths, rules.MONEYNESS_CONSTANT)
        rate = self.moneyness.size * widths[0] ** (2 * derivative + 1) * widths[1]
        return floats(
            np.sqrt(variance * self.constants(derivative)[0] / (crowding * rate)) + self._outside(*grid)
        )

    def resampled(
        self,
        moneyness: ArrayLike,
        days: ArrayLike,
        bandwidths: tuple[float, float] | None = None,
        *,
        draws: int = 200,
        block: int = 21,
        rng: Seed = None,
    ) -> Array:
        """`derivatives` on panels redrawn in blocks of days, indexed [derivative, draw, moneyness, days]."""
        check_count(20, draws=draws)
        check_count(block=block)
        grid = np.atleast_1d(floats(moneyness)), np.atleast_1d(floats(days))
        date, dates = pd.factorize(self.panel["date"], sort=True, use_na_sentinel=False)
        if len(dates) < 3 * block:
            raise InputError(
                f"Blocks of {block} days need a panel of {3 * block}, and it has {len(dates)}. Lower block=."
            )
        smoother = Smoother(bandwidths or self.bandwidths(), self._orders, self._degree)
        by_day = smoother.sums_by_date(*grid, self.moneyness, self.days, self._powers_of_vol(2), date)
        picks = block_indices(len(dates), block, draws, np.random.default_rng(rng))
        counts = floats([np.bincount(row, minlength=len(dates)) for row in picks])
        return smoother.solve(np.tensordot(counts, by_day, 1)) + self._outside(*grid)

    def _near(self, days: float) -> np.typing.NDArray[np.bool_]:
        near = np.abs(self.days - days) <= self.bandwidths()[1]
        if not self.days.min() <= days <= self.days.max() or near.sum() < 20:
            raise InputError(
                f"The panel has too few quotes near {days:g} trading days; they run from {self.days.min():.0f} to "
                f"{self.days.max():.0f}. Choose a quoted maturity."
            )
        return near

    def quoted(self, days: float) -> tuple[float, float]:
        """The range of moneyness that holds 99% of the quotes near this maturity."""
        low, high = np.quantile(self.moneyness[self._near(days)], [0.005, 0.995])
        return float(low), float(high)

    def terms(self, days: float, spot: float | None = None) -> Terms:
        """As in the paper, what is not a regressor is held at its sample mean."""
        near, years = self._near(days), days / 252
        forward, quoted_spot, rate = (floats(self.panel[name])[near] for name in ("forward", "spot", "rate"))
        carry = np.nansum(np.log(forward / quoted_spot)) / (self.days[near].sum() / 252)
        level = float(self.panel.groupby("date")["spot"].first().mean()) if spot is None else spot
        check_positive(spot=level)
        return Terms(
            level, level * float(np.exp(carry * years)), float(np.exp(-np.nanmean(rate) * years)), years
        )

    def unchecked_density(self, days: float, spot: float | None) -> StatePrices:
        """`density` without its warnings."""
        moneyness = np.linspace(*self.quoted(days), 161)
        vols = self.vol(moneyness, days)
        if not (vols > 0).all():
            raise FitError(
                f"At {days:g} days the strikes have gaps too wide for the bandwidth. Raise scale=."
            )
        return StatePrices(self.terms(days, spot), moneyness, vols)

    def density(self, days: float, spot: float | None = None) -> StatePrices:
        """The state-price density, with `slope(x)` too, for an index at `spot`: by default the panel's mean.

        A `DensityWarning` says if it is negative, and an `ExtrapolationWarning` if over 2% of it lies beyond
        the quotes.
        """
        density = self.unchecked_density(days, spot)
        warn_of_problems(density)
        beyond = density.diagnostics.mass_below_quotes + density.diagnostics.mass_above_quotes
        if beyond > 0.02:
            warn(
                ExtrapolationWarning,
                f"{beyond:.0%} of this density lies beyond the quoted strikes. Trust it only within density.quoted.",
            )
        return density
