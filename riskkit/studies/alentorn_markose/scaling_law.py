"""The term structure of densities, and the scaling law of its EVaR (Alentorn and Markose, section 2)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from riskkit._checks import Array, check_positive, finite_sample, floats, unwrap
from riskkit.densities.base import Density
from riskkit.densities.calibration import Weights
from riskkit.densities.diagnostics import BAD_MEAN_ERROR
from riskkit.densities.fit import Method, estimator, fit_each
from riskkit.errors import FitError, InputError
from riskkit.measures.laws import checked_weights
from riskkit.studies.alentorn_markose.horizons import DayQuotes, day_chains, economic_var


@dataclass(frozen=True)
class ScalingLaw:
    """EVaR(days) = exp(c) days^b. Calling it gives the EVaR at a horizon (equation 10).

    `standard_error` is b's, by Newey and West with n - 1 lags, and `pvalue` tests b = 0.5 with it. So few
    maturities make that error much too small. Both are NaN for two maturities.
    """

    b: float
    c: float
    r_squared: float  # weighted, as in equation A.3
    standard_error: float
    pvalue: float

    def __call__(self, days: ArrayLike) -> Array:
        check_positive(days=days)
        return unwrap(np.exp(self.c) * floats(days) ** self.b)


def scaling_law(days: ArrayLike, evar: ArrayLike, weights: ArrayLike | None = None) -> ScalingLaw:
    """Regress ln EVaR on ln days (equation 8): by OLS, or by WLS with the number of quotes as `weights`.

    Examples
    --------
    >>> law = scaling_law([1, 4, 16], [0.01, 0.02, 0.04])
    >>> round(law.b, 6), round(float(law(9)), 6)
    (0.5, 0.03)
    """
    horizons, risks = finite_sample(days, "days"), finite_sample(evar, "evar")
    if horizons.size != risks.size:
        raise InputError(
            f"There are {horizons.size} horizons and {risks.size} values of EVaR. Give one for each."
        )
    check_positive(days=horizons)
    w = checked_weights(np.ones(risks.size) if weights is None else weights, None, risks.size)
    if np.unique(horizons[w > 0]).size < 2 or (risks <= 0).any():
        raise FitError(
            "A scaling law needs a positive EVaR at two maturities or more. Raise the level, or add expiries."
        )
    # Written out, since a panel fits thousands of these; the tests compare it with statsmodels.
    order = np.argsort(horizons)
    x, y, w = np.log(horizons[order]), np.log(risks[order]), w[order]
    dx, dy = x - w @ x, y - w @ y
    b = float(w @ (dx * dy) / (w @ dx**2))
    errors = dy - b * dx
    scores = w * dx * errors / (w @ dx**2)
    bartlett = 1 - np.abs(np.subtract.outer(np.arange(x.size), np.arange(x.size))) / x.size
    error = float(np.sqrt(max(float(scores @ bartlett @ scores), 1e-30))) if x.size > 2 else np.nan
    r_squared = float(1 - w @ errors**2 / (w @ dy**2)) if dy.any() else np.nan
    return ScalingLaw(b, float(w @ y - b * (w @ x)), r_squared, error, float(2 * ndtr(-abs(b - 0.5) / error)))


@dataclass(frozen=True)
class TermStructure:
    """One day's `densities` by calendar days to expiry, their numbers of `strikes`, and the expiries `left_out`."""

    densities: dict[int, Density]
    strikes: dict[int, int]
    left_out: dict[pd.Timestamp, str]

    def _evar(self, level: float) -> list[float]:
        return [economic_var(density, level) for density in self.densities.values()]

    def evar(self, level: float) -> pd.Series:
        """The risk-neutral VaR of the price return at each maturity: the density's true quantile."""
        return pd.Series(self._evar(level), pd.Index(self.densities, name="days"), name=level)

    def scaling_law(self, level: float, weighted: bool = True) -> ScalingLaw:
        """Fit the law to this day's EVaR, by default with the appendix's weights."""
        return scaling_law(
            list(self.densities), self._evar(level), list(self.strikes.values()) if weighted else None
        )


def _flaw(density: Density) -> str:
    """Why a fit must stay out of the scaling law, in which one wild quantile would set the slope."""
    if not density.fit.converged:
        return "did not converge inside its bounds"
    if not abs(error := density.mean() / density.forward - 1) <= BAD_MEAN_ERROR:
        return f"misses the forward by {error:+.1%}"
    return ""


def term_structure(
    quotes: DayQuotes, method: Method = "gev", *, weights: Weights = "equal", **options: Any
) -> TermStructure:
    """Fit a density of `fit_density` to each expiry of one day. `options` are those of `Chain.from_quotes`.

    A fit that does not converge, ends at a bound, or misses the forward by over 1% is `left_out`, with the
    reason. Each density's `diagnostics` tell of lesser problems; no warning is raised. `weights` are as for
    `fit_gev_surface`, and apply to the methods "gev", "mixture" and "lognormal".

    Examples
    --------
    >>> import riskkit as rk
    >>> quotes = rk.datasets.SimulatedMarket("2010-05-03", "2010-05-03").quotes()
    >>> term_structure(quotes).evar(0.95).is_monotonic_increasing
    True
    """
    estimator(method)
    built, left_out = day_chains(quotes, **options)
    densities, strikes = {}, {}
    for chain, outcome in zip(built, fit_each(built, method, weights), strict=True):
        if isinstance(outcome, FitError):
            left_out[chain.expiry] = str(outcome)
        elif flaw := _flaw(outcome):
            left_out[chain.expiry] = f"The {outcome.method} density {flaw}. Check the quotes of this expiry."
        else:
            days = round(365 * chain.years)
            densities[days], strikes[days] = outcome, chain.used.row.size
    if not densities:
        raise FitError(f"No expiry can be fitted. {left_out[built[0].expiry]}")
    return TermStructure(densities, strikes, left_out)
