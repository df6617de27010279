"""GARCH(1,1) with Student's t shocks, fitted and simulated by `arch`."""

import warnings

import numpy as np

from riskkit._checks import Array, Seed, check_count, floats
from riskkit.errors import FitError


class Garch:
    """A fit to a window of log returns. `filtered` draws past residuals in place of Student's t."""

    def __init__(self, gains: Array, filtered: bool, paths: int = 50_000, rng: Seed = None) -> None:
        from arch.univariate import GARCH, ConstantMean, StudentsT

        check_count(1000, paths=paths)
        if gains.size < 250 or not gains.std():
            raise FitError(f"GARCH needs 250 returns that vary, and has {gains.size}. Use a longer window.")
        self._unit, self._filtered, self._paths = float(gains.std()), filtered, paths
        self._rng = np.random.default_rng(rng)
        model = ConstantMean(
            gains / self._unit, volatility=GARCH(), distribution=StudentsT(seed=self._rng), rescale=False
        )
        with warnings.catch_warnings(action="ignore"):  # it resets the filters; convergence is checked below
            for tolerance in (1e-10, 1e-6):
                self._fit = model.fit(disp="off", show_warning=False, tol=tolerance, options={"maxiter": 500})
                if not self._fit.convergence_flag:
                    return
        raise FitError("The GARCH likelihood did not converge. Use a longer window, or another method.")

    def shocks(self) -> Array:
        """Standardised shocks for one day: every past residual, or draws of Student's t."""
        if self._filtered:
            return floats(self._fit.std_resid)
        return floats(self._fit.model.distribution.simulate([self._fit.params["nu"]])(self._paths))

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
        if horizon == 1:
            mean, volatility = self.mean_and_volatility(np.empty(0))
            return floats(mean + volatility[0] * self.shocks())
        residuals = floats(self._fit.std_resid)
        draw = (lambda size: self._rng.choice(residuals, size)) if self._filtered else None
        forecast = self._fit.forecast(horizon=horizon, method="simulation", simulations=self._paths, rng=draw)
        return floats(forecast.simulations.values[-1].sum(axis=1) * self._unit)
