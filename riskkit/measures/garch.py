"""GARCH(1,1) with Student's t shocks: which fits to believe, and their forecasts, simulated by `arch`."""

import itertools
import warnings
from typing import Any

import numpy as np
from scipy import special

from riskkit._checks import Array, Seed, check_count, floats
from riskkit.errors import FitError
from riskkit.measures.garch_likelihood import Likelihood
from riskkit.measures.laws import Sample
from riskkit.measures.sample import rank_among

# Student's t can earn any likelihood by shrinking around a value that is repeated. In simulated thin markets
# and on the bundled stocks, the forecasts go astray once the price stands still more often than this.
_MOST_UNCHANGED = 0.4
# While the price stands still, the likelihood gains from a variance that dies away. A halt of 25 periods
# can be enough for that, and the spoiled fit is known by a volatility near zero.
_SHORTEST_HARMFUL_RUN = 5  # longer than a weekend or a holiday that was filled with the last price
_COLLAPSED = 0.1  # of the median move; ordinary stocks stay several times above this
# Starts for a second search, as (omega, alpha, beta, nu) for returns of variance one: a typical asset, and
# a constant variance. The optimiser sometimes reports success at a point far worse than the latter.
_TYPICAL = (0.05, 0.05, 0.9, 8.0)
_CONSTANT = (1.0, 0.0, 0.0, 8.0)
_SAME_LIKELIHOOD = 1e-6


def _unchanged(gains: Array) -> tuple[np.ndarray, int]:
    """Mark the periods without a move, and count their longest run.

    They are those of the commonest return, which is zero unless a mean or a rate has been subtracted.
    """
    rounded = np.round(gains / gains.std(), 6)  # adjusted prices leave noise in the last digits
    distinct, counts = np.unique(rounded, return_counts=True)
    still = rounded == distinct[counts.argmax()]
    return still, int(np.diff(np.flatnonzero(np.r_[True, ~still, True])).max()) - 1


def _too_thin(still: np.ndarray, run: int) -> FitError:
    return FitError(
        f"The price is unchanged on {still.sum()} of these {still.size} days (or other periods), {run} of them in "
        "a row. GARCH takes that for a volatility near zero. Use the empirical method, start after the thin "
        "trading, or keep only the days with a move: gains[gains != 0]."
    )


def _maximised(model: Any, scaled: Array) -> Any:
    """The first search that converges and does no worse than a constant variance, or None."""
    mean = scaled.mean()
    typical, constant = np.array([mean, *_TYPICAL]), np.array([mean, *_CONSTANT])
    likelihood = Likelihood(scaled, model.volatility.backcast(scaled - mean))
    least = -likelihood.cost_and_gradient(constant)[0]
    with warnings.catch_warnings(action="ignore"):  # `arch` resets the filters; convergence is checked here
        if peak := likelihood.maximum():
            fit = model.fix(peak[0])
            # The two differ where `arch` holds up a variance that dies away. It then makes the search itself.
            if abs(fit.loglikelihood - peak[1]) < _SAME_LIKELIHOOD and fit.loglikelihood >= least:
                return fit
        for start, tolerance in itertools.product([None, typical, constant], [1e-10, 1e-6]):
            fit = model.fit(
                starting_values=start, disp="off", show_warning=False, tol=tolerance, options={"maxiter": 500}
            )
            if not fit.convergence_flag and fit.loglikelihood >= least:
                return fit
    return None


class Garch:
    """A fit to a window of log returns. `filtered` draws past residuals in place of Student's t."""

    def __init__(self, gains: Array, filtered: bool, paths: int = 50_000, rng: Seed = None) -> None:
        from arch.univariate import GARCH, ConstantMean, StudentsT

        check_count(1000, paths=paths)
        if gains.size < 250 or not gains.std():
            raise FitError(f"GARCH needs 250 returns that vary, and has {gains.size}. Use a longer window.")
        self._unit, self._filtered, self._paths = float(gains.std()), filtered, paths
        self._rng = np.random.default_rng(rng)
        still, run = _unchanged(gains)
        if still.mean() > _MOST_UNCHANGED:
            raise _too_thin(still, run)

        scaled = gains / self._unit
        model = ConstantMean(
            scaled, volatility=GARCH(), distribution=StudentsT(seed=self._rng), rescale=False
        )
        fit = _maximised(model, scaled)
        if run >= _SHORTEST_HARMFUL_RUN:
            floor = _COLLAPSED * np.median(np.abs(scaled[~still]))
            if fit is None or fit.conditional_volatility.min() < floor:
                raise _too_thin(still, run)
        if fit is None:
            raise FitError("The GARCH likelihood did not converge. Use a longer window, or another method.")
        self._fit = fit

    def shock_risks(self, tail: float) -> tuple[float, float]:
        """The VaR and the ES of one standardised shock. Nothing is drawn for them."""
        if self._filtered:
            return Sample(floats(self._fit.std_resid)).var_and_es(tail)
        nu = self._fit.params["nu"]
        t, unit = -special.stdtrit(nu, tail), np.sqrt((nu - 2) / nu)
        density = (1 + t * t / nu) ** (-(nu + 1) / 2) / (np.sqrt(nu) * special.beta(0.5, nu / 2))
        return float(unit * t), float(unit * density * (nu + t * t) / ((nu - 1) * tail))

    def shock_cdf(self, shocks: Array) -> Array:
        """The probability of a standardised shock as low as each of these."""
        if self._filtered:
            return rank_among(floats(self._fit.std_resid), shocks)
        nu = self._fit.params["nu"]
        return floats(special.stdtr(nu, shocks * np.sqrt(nu / (nu - 2))))

    def mean_and_volatility(self, later: Array) -> tuple[float, Array]:
        """Forecast the day after the window, and the day after each of the `later` returns."""
        mean, omega, alpha, beta, _ = self._fit.params
        variance, path = self._fit.conditional_volatility[-1] ** 2, []
        for residual in np.r_[self._fit.resid[-1], later / self._unit - mean]:
            variance = omega + alpha * residual**2 + beta * variance
            path.append(variance)
        return float(mean * self._unit), floats(np.sqrt(path) * self._unit)

    def simulate(self, horizon: int) -> Array:
        """The sum of the next `horizon` returns, along each path."""
        residuals = floats(self._fit.std_resid)
        draw = (lambda size: self._rng.choice(residuals, size)) if self._filtered else None
        forecast = self._fit.forecast(horizon=horizon, method="simulation", simulations=self._paths, rng=draw)
        return floats(forecast.simulations.values[-1].sum(axis=1) * self._unit)
