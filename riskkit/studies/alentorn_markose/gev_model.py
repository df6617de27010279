"""The prices of the GEV surface and their slopes, in the parameters that the search moves."""

from typing import Any

import numpy as np

from riskkit._checks import Array
from riskkit.densities import gev
from riskkit.densities.calibration import is_inside
from riskkit.studies.alentorn_markose.day_prices import DayPrices

_LOG_B_RANGE = 1.5  # the search keeps b between 0.11 and 2.2
_LARGEST_XI_EXPONENT = 2.0


class GevModel:
    """The GEV surface in the unconstrained parameters that the search moves, in the order of `names`.

    The second is the log of the scale at a middling maturity, which unlike sigma hardly depends on b.
    """

    def __init__(self, prices: DayPrices, spot: float, b: float | None, names: list[str]) -> None:
        self._quotes, self._spot, self._b, self._names = prices.targets, spot, b, names
        self._log_years = np.log(prices.targets.years)
        self._log_middle = float(np.log(prices.years).mean())
        self._log_typical = float(np.log(gev.starting_scale(prices.targets.vol[0, 0])))

    def natural(self, free: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """The surface's parameters by name, and the slope of each in its own free parameter."""
        values: dict[str, Any] = {"b": self._b}
        slopes: dict[str, Any] = {}
        values["xi"], slopes["xi"] = gev.bounded_xi(free[0])
        if self._b is None:
            share = np.tanh(free[2] / _LOG_B_RANGE)
            values["b"] = 0.5 * np.exp(_LOG_B_RANGE * share)
            slopes["b"] = values["b"] * (1 - share * share)
        values["sigma"] = np.exp(free[1] + (self._log_typical + (0.5 - values["b"]) * self._log_middle))
        if "xi_exponent" in self._names:
            share = np.tanh(free[-1] / _LARGEST_XI_EXPONENT)
            values["xi_exponent"], slopes["xi_exponent"] = _LARGEST_XI_EXPONENT * share, 1 - share * share
        return values, slopes

    def calls(self, values: dict[str, Any]) -> tuple[Array, dict[str, Array]]:
        """The undiscounted calls, and their slopes in the surface's parameters."""
        scale = self._spot * values["sigma"] * np.exp(values["b"] * self._log_years)
        xi, stretch = values["xi"], 1.0
        if "xi_exponent" in values:
            stretch = np.exp(values["xi_exponent"] * self._log_years)
            unbounded = xi * stretch
            xi = np.minimum(np.maximum(unbounded, -gev.LARGEST_XI), gev.LARGEST_XI)
            stretch = stretch * (xi == unbounded)
        call, by_scale, by_xi = gev.call_and_slopes(self._quotes.forward, self._quotes.strike, scale, xi)
        slopes = {"xi": by_xi * stretch, "sigma": by_scale / values["sigma"], "b": by_scale * self._log_years}
        if "xi_exponent" in values:
            slopes["xi_exponent"] = slopes["xi"] * values["xi"] * self._log_years
        return call, slopes

    def __call__(self, free: Any) -> list[Array]:
        values, inner = self.natural(free)
        call, outer = self.calls(values)
        by_scale = outer["sigma"] * values["sigma"]
        outer["b"] = outer["b"] - by_scale * self._log_middle  # sigma moves with b, to hold the middle still
        return [call, *(by_scale if name == "sigma" else outer[name] * inner[name] for name in self._names)]

    def is_inside_bounds(self, fitted: dict[str, float]) -> bool:
        return bool(
            is_inside(fitted["xi"], gev.LARGEST_XI)
            and is_inside(fitted.get("xi_exponent", 0), _LARGEST_XI_EXPONENT)
            and (self._b is not None or is_inside(np.log(2 * fitted["b"]), _LOG_B_RANGE))
        )
