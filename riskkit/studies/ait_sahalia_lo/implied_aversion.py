"""E-VaR against S-VaR, and the risk aversion that their ratio implies (Aït-Sahalia and Lo, sections 4 and 5)."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from riskkit._checks import Array, Seed, check_count, check_level, check_positive, floats
from riskkit.densities.base import Density
from riskkit.densities.mixture import LognormalMixture
from riskkit.densities.smile import normal_pdf
from riskkit.densities.state_prices import density_and_slope, in_log_strike
from riskkit.errors import ExtrapolationWarning, InputError, warn
from riskkit.studies.ait_sahalia_lo.statistical_density import History, Past
from riskkit.studies.ait_sahalia_lo.volatility_surface import KernelSurface

NEGLIGIBLE = 0.02  # of a density's peak
_LEAST_KNOWN = 0.9  # the share of the redraws that must give a value, for a band to mean anything


def state_prices(moneyness: Array, years: Any, vols: Array) -> tuple[Array, Array, Array]:
    """The density of price / forward, its slope, and the vega that carries the smile's error into both."""
    s, *bends = in_log_strike(moneyness, years, vols)
    return *density_and_slope(moneyness, s, *bends), normal_pdf(s / 2 - np.log(moneyness) / s) * np.sqrt(
        years
    )


def aversion(moneyness: Array, neutral: Any, returns: Any) -> Array:
    """Equation 5.3, from each density with its slope: one in price / forward, the other in the log return."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return floats(returns[1] / returns[0] - 1 - moneyness * neutral[1] / neutral[0])


def substantial(*densities: Array) -> np.typing.NDArray[np.bool_]:
    """Where all the densities, which run along the first axis, are more than negligible."""
    return np.logical_and.reduce([d > NEGLIGIBLE * np.nan_to_num(d).max(axis=0) for d in densities])  # type: ignore[no-any-return]


def _lower_end(redrawn: Array, tail: float) -> Array:
    """The order statistic that cuts off `tail` of each column. Unlike an interpolation, it may be infinite."""
    known = (~np.isnan(redrawn)).sum(axis=0)
    ranks = np.maximum(np.floor(np.round(tail * (known + 1), 6)).astype(int) - 1, 0)
    ends = np.sort(redrawn, axis=0)[ranks, np.arange(redrawn.shape[1])]  # NaN sorts last
    return floats(np.where(known >= _LEAST_KNOWN * len(redrawn), ends, np.nan))


class ImpliedAversion:
    """The state-price density and the statistical density over one horizon, compared.

    Parameters
    ----------
    prices
        Daily closes up to the panel's last day. Or, if the law of returns is known, a function from
        trading days to the SciPy distribution of the log return.
    days, window
        The horizon in trading days, and the number of overlapping returns.
    spot
        The index level that the states are measured from; by default the panel's mean.

    Examples
    --------
    >>> import riskkit as rk
    >>> panel = rk.studies.volatility_panel(rk.datasets.SimulatedMarket("1993-12-01", "1993-12-31").quotes())
    >>> study = ImpliedAversion(KernelSurface(panel), rk.datasets.load("sp500-bundled"))
    >>> study.e_var(0.95) > study.s_var(0.95)
    True
    """

    def __init__(
        self,
        surface: KernelSurface,
        prices: Past,
        days: int = 126,
        *,
        window: int = 1008,
        spot: float | None = None,
    ) -> None:
        check_count(days=days)
        self.surface, self.days, self._terms = surface, days, surface.terms(days, spot)
        self.spot = self._terms.spot
        self._history = History(prices, surface.panel["date"].max(), window, days)

    @cached_property
    def state_prices(self) -> Density:
        """The E-VaR density. Its `diagnostics` say whether it is negative, and how much lies beyond the quotes."""
        return self.surface.unchecked_density(self.days, self.spot)

    @cached_property
    def statistical(self) -> Density:
        """The S-VaR density (equation 4.4), which puts a lognormal bump on each past return."""
        if self._history.law is not None:
            raise InputError(
                "There is nothing to estimate: the law of returns was given. Pass closes as prices."
            )
        returns, width = self._history.returns(self.days), self._history.bandwidth(self.days, 0)
        means, ones = self.spot * np.exp(returns + width**2 / 2), np.ones(returns.size)
        return LognormalMixture(self._terms, "historical kernel", ones / returns.size, means, width * ones)

    def e_var(self, level: float) -> float:
        """The economic VaR: the loss, as a share of the spot, at a quantile of the state-price density."""
        quantile = float(self.state_prices.ppf(check_level(level)))
        if quantile < self.state_prices.quoted[0]:
            warn(ExtrapolationWarning, f"The {level:g} E-VaR lies below the quoted strikes. Lower the level.")
        return 1 - quantile / self.spot

    def s_var(self, level: float) -> float:
        """The statistical VaR: the same quantile of the density of past returns."""
        return 1 - float(self.statistical.ppf(check_level(level))) / self.spot

    def _curves(self, moneyness: Array, smiles: list[Array], past: list[Array]) -> dict[str, Array]:
        """Each list holds the estimates at the bandwidth for a density, then at that for its slope."""
        _, forward, discount, years = self._terms
        level, sloped = (state_prices(moneyness, years, vols) for vols in smiles)
        neutral, statistical = level[0] / forward, past[0][0] / (moneyness * forward)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return {
                "state_price": neutral,
                "slope": sloped[1] / forward**2,
                "statistical": statistical,
                "ratio": neutral / statistical,
                "expected_return": np.log(statistical / (discount * neutral)) / years,
                "aversion": aversion(moneyness, sloped, past[1]),
            }

    def _redrawn(self, moneyness: Array, draws: int, block: int, rng: Seed) -> dict[str, Array]:
        """`_curves` with both samples redrawn in blocks of days, each indexed [draw, moneyness]."""
        surface, days = self.surface, self.days
        of_panel, of_history = np.random.default_rng(rng).integers(2**62, size=2).tolist()
        # One seed gives one redrawn panel for both bandwidths.
        smiles = [
            surface.resampled(moneyness, days, widths, draws=draws, block=block, rng=of_panel)[..., 0]
            for widths in (surface.bandwidths(2), surface.bandwidths(3))
        ]
        resample = self._history.resampler(draws, block, np.random.default_rng(of_history))
        u = np.log(moneyness * self._terms.forward / self.spot)
        return self._curves(moneyness, smiles, [resample(u, days, order) for order in (0, 1)])

    def table(
        self, states: ArrayLike | None = None, *, draws: int = 0, block: int = 21, rng: Seed = None
    ) -> pd.DataFrame:
        """Estimates and standard errors at the index levels `states`, by default across the quoted range.

        Returns
        -------
        pandas.DataFrame
            Columns in three groups. "estimate": `state_price` and its `slope`, `statistical`, their `ratio`
            (5.1), the annual log `expected_return` of each Arrow-Debreu claim (6.4), and the relative risk
            `aversion` (5.3). "asymptotic": standard errors by Propositions 1 to 4. "bootstrap", if `draws` is
            given: standard errors from redrawing both samples in blocks of days. Values are NaN beyond the
            quotes, and the last three also where either density is under 2% of its peak. For the ratio,
            whose error is lopsided, prefer `bands`.
        """
        surface, history, days, forward = self.surface, self._history, self.days, self._terms.forward
        span = np.linspace(*surface.quoted(days), 81)
        asked = span if states is None else np.atleast_1d(floats(states)) / forward
        check_positive(states=asked)
        m = asked if states is None else np.r_[asked, span[::4]]  # the span is there to find the peaks
        u, widths = np.log(m * forward / self.spot), [surface.bandwidths(order) for order in (2, 3)]
        smiles = [surface.derivatives(m, days, w)[..., 0] for w in widths]
        past = [history.density(u, days, order) for order in (0, 1)]
        estimate = self._curves(m, smiles, past)

        level, sloped = (state_prices(m, self._terms.years, vols) for vols in smiles)
        second, third = (
            surface.standard_error(m, days, order, w)[:, 0] for order, w in zip((2, 3), widths, strict=True)
        )
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            errors = {
                "state_price": level[2] * second / forward,
                "slope": sloped[2] * third / forward**2,
                "statistical": history.standard_error(past[0][0], days, 0) / (m * forward),
                "ratio": level[2] * second / forward / estimate["statistical"],
                "expected_return": level[2] * second / level[0] / self._terms.years,
                "aversion": m * sloped[2] * third / sloped[0],
            }
        groups = {"estimate": estimate, "asymptotic": errors}
        if draws:
            curves = self._redrawn(m, draws, block, rng)
            # Half the range of the middle 68%: a ratio of densities has outliers that would swamp a variance.
            spreads = {
                name: pd.DataFrame(v).replace([np.inf, -np.inf], np.nan).quantile([0.1587, 0.8413])
                for name, v in curves.items()
            }
            groups["bootstrap"] = {
                name: (q.iloc[1] - q.iloc[0]).to_numpy() / 2 for name, q in spreads.items()
            }
        quoted = (m >= span[0]) & (m <= span[-1])
        solid = quoted & substantial(*(np.where(quoted, d, 0) for d in (level[0], sloped[0], past[0][0])))
        masks = {"statistical": True, "state_price": quoted, "slope": quoted}
        columns = {
            (group, name): np.where(masks.get(name, solid), values, np.nan)[: asked.size]
            for group, curves in groups.items()
            for name, values in curves.items()
        }
        return pd.DataFrame(
            columns, pd.Index(asked * forward if states is None else np.atleast_1d(states), name="state")
        )

    def bands(
        self,
        states: ArrayLike | None = None,
        level: float = 0.95,
        *,
        draws: int = 999,
        block: int = 21,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Percentile bands for the ratio of the densities, and for the other curves of `table`.

        Both samples are redrawn in blocks of `block` days, and at each state the band holds the middle `level`
        of the redrawn values. So the band of the ratio is lopsided and never negative, which one of so many
        standard errors is not. It holds for one state at a time, and leaves out the bias of the smoothing. A
        redrawn history forgets what lasts longer than a block, so the band need not contain the estimate.
        With four years of returns it errs on the wide side: in simulations, 95% bands of the ratio cover 99%.

        Returns
        -------
        pandas.DataFrame
            The groups of columns "estimate", "low" and "high", each with the curves of `table`. A band is NaN
            where the estimate is, and where over a tenth of the redrawn panels have no quotes near.

        Examples
        --------
        >>> import riskkit as rk
        >>> panel, prices = rk.datasets.black_scholes_economy(0, rng=0)
        >>> bands = ImpliedAversion(KernelSurface(panel), prices).bands([451], rng=0).loc[451]
        >>> bool(0 < bands["low", "ratio"] < 1 < bands["high", "ratio"])
        True
        """
        tail = check_level(level) / 2
        check_count(int(np.ceil(round(1 / tail, 6))) - 1, draws=draws)  # or no draw lies so far out
        estimate = self.table(states)["estimate"]
        curves = self._redrawn(floats(estimate.index) / self._terms.forward, draws, block, rng)
        # Noise can make a redrawn state price negative. It then counts as zero, and its claim as free.
        free = curves["state_price"] <= 0
        for name, limit in {"state_price": 0, "ratio": 0, "expected_return": np.inf}.items():
            curves[name] = np.where(free, limit, curves[name])
        groups = {"estimate": estimate}
        for group, sign in {"low": 1, "high": -1}.items():
            ends = {name: sign * _lower_end(sign * values, tail) for name, values in curves.items()}
            groups[group] = pd.DataFrame(ends, estimate.index).where(estimate.notna().to_numpy())
        return pd.concat(groups, axis=1)

    def average_aversion(self) -> float:
        """The aversion averaged over the states, with the statistical density as the weight."""
        estimate = self.table()["estimate"].dropna()
        return (
            float(np.average(estimate["aversion"], weights=estimate["statistical"]))
            if len(estimate)
            else np.nan
        )
