"""One set of parameters for all strikes and maturities of a day (Alentorn and Markose, section 3)."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from riskkit._checks import Array, check_positive, floats
from riskkit.densities import gev, mixture
from riskkit.densities.base import Density, Fit, warn_of_problems
from riskkit.densities.calibration import Solution, Targets, calibrate, linearise, targets
from riskkit.errors import DensityWarning, FitError, InputError, warn
from riskkit.options.chain import Chain
from riskkit.options.terms import Terms
from riskkit.studies.alentorn_markose.horizons import DayQuotes, day_chains, economic_var, terms_at


@dataclass(frozen=True, kw_only=True, eq=False)
class Surface(ABC):
    """A density for every horizon, in calendar days. Its mean is the forward, interpolated between expiries."""

    rmse: float = np.nan
    converged: bool = True
    left_out: dict[pd.Timestamp, str] = field(default_factory=dict, repr=False)
    _known: Sequence[Terms] = field(default=(Terms(1.0, 1.0, 1.0, 1.0),), repr=False)
    _fit: tuple[Targets, Array] | None = field(default=None, repr=False)

    @abstractmethod
    def _at(self, terms: Terms, fit: Fit) -> Density: ...

    def _density(self, days: float) -> Density:
        strikes = None if self._fit is None else self._fit[0].strike
        quoted = None if strikes is None else (float(strikes.min()), float(strikes.max()))
        return self._at(terms_at(self._known, days), Fit(quoted=quoted))

    def density(self, days: float) -> Density:
        """The density at a horizon. A `DensityWarning` tells of any mass on negative prices."""
        density = self._density(days)
        warn_of_problems(density)
        return density

    def evar(self, days: float, level: float) -> float:
        """The risk-neutral VaR of the price return."""
        return economic_var(self._density(days), level)

    def moments(self, days: float) -> dict[str, float]:
        """The loss's annual `volatility`, `skewness` and `kurtosis`, and the `mass_below_zero` of the price.

        A moment that does not exist is infinite.
        """
        density = self._density(days)
        _, deviation, skewness, kurtosis = density.moments()
        volatility = deviation / density.spot / density.years**0.5
        return {
            "volatility": volatility,
            "skewness": -skewness,
            "kurtosis": kurtosis,
            "mass_below_zero": float(density.cdf(0)),
        }

    @property
    def residuals(self) -> pd.DataFrame:
        """Each quote's `days`, `strike` and `error`, the model's price less the market's."""
        if self._fit is None:
            raise InputError(
                "This surface was built from parameters, so it has no residuals. Use fit_gev_surface."
            )
        quotes, errors = self._fit
        return pd.DataFrame({"days": np.round(365 * quotes.years), "strike": quotes.strike, "error": errors})


@dataclass(frozen=True, eq=False)
class GevSurface(Surface):
    """Losses are GEV with shape `xi` and scale `sigma` T^`b`, for T in years (equations 19 and 20).

    Built from parameters alone, it has a spot and a forward of 1. `standard_errors` take the pricing errors
    as independent, which they are not (the paper's footnote 14).

    Examples
    --------
    >>> round(GevSurface(xi=-0.077, sigma=0.169, b=0.463).moments(365)["volatility"], 3)
    0.198
    """

    xi: float
    sigma: float
    b: float
    standard_errors: dict[str, float] = field(default_factory=dict, repr=False, kw_only=True)
    xi_exponent: float = field(default=0.0, repr=False, kw_only=True)  # the shape is xi T^this (footnote 13)

    def __post_init__(self) -> None:
        check_positive(sigma=self.sigma, b=self.b)
        if not self.xi < 1:
            raise InputError(f"xi must be below 1, or the price has no mean; it is {self.xi:g}.")

    def _at(self, terms: Terms, fit: Fit) -> Density:
        xi = float(_shape_at(self.xi, self.xi_exponent, terms.years))
        return gev.GEV(terms, terms.spot * self.sigma * terms.years**self.b, xi, fit)


def _shape_at(xi: Any, exponent: Any, years: Any) -> Any:
    return np.clip(xi * years**exponent, -gev.LARGEST_XI, gev.LARGEST_XI) if np.any(exponent) else xi


@dataclass(frozen=True, eq=False)
class MixtureSurface(Surface):
    _components: Callable[[Terms], tuple[Any, Any, Any]] = field(repr=False)

    def _at(self, terms: Terms, fit: Fit) -> Density:
        return mixture.LognormalMixture(terms, "mixture", *self._components(terms), fit)


def _gather(
    quotes: DayQuotes, parameters: int, **options: Any
) -> tuple[list[Chain], Targets, dict[pd.Timestamp, str]]:
    built, left_out = day_chains(quotes, **options)
    if sum(chain.used.row.size for chain in built) <= parameters:
        raise FitError(
            f"This surface needs more than {parameters} usable strikes. See each chain's dropped rows."
        )
    return built, targets(built, everything=True), left_out


def _outcome(
    built: list[Chain], quotes: Targets, solution: Solution, left_out: dict[pd.Timestamp, str]
) -> dict[str, Any]:
    if not solution.converged:
        warn(
            DensityWarning,
            "The surface did not converge inside its bounds. Check the quotes, or fix a parameter.",
        )
    rmse, known = float(np.sqrt(np.mean(solution.errors**2))), [chain.terms for chain in built]
    return {
        "rmse": rmse,
        "converged": solution.converged,
        "left_out": left_out,
        "_known": known,
        "_fit": (quotes, solution.errors),
    }


def fit_gev_surface(
    quotes: DayQuotes, *, b: float | None = None, scale_xi: bool = False, **options: Any
) -> GevSurface:
    """Fit xi, sigma and b to every priced call and put of one day, by unweighted least squares (equation 22).

    Parameters
    ----------
    quotes, options
        A quotes table, with `date`, `root`, `rate`, `spot` and `dividend_yield` as for `Chain.from_quotes`.
    b
        Fixes the exponent; 0.5 is the square root of time.
    scale_xi
        Also fits `xi_exponent`.

    Examples
    --------
    >>> import riskkit as rk
    >>> surface = fit_gev_surface(rk.datasets.SimulatedMarket("2010-05-03", "2010-05-03").quotes(), rate=0.002)
    >>> surface.converged, surface.evar(10, 0.99) < surface.evar(90, 0.99)
    (True, True)
    """
    names = ["xi", "sigma", *["b"] * (b is None), *["xi_exponent"] * scale_xi]
    built, prices, left_out = _gather(quotes, len(names), **options)
    if len(built) < 2 and len(names) > 2:
        raise FitError("How the density grows with time takes two expiries to estimate. Pass b=0.5.")
    if b is not None:
        check_positive(b=b)
    spot, middle = built[0].spot, float(np.exp(np.log(prices.years).mean()))

    def price(values: Any) -> Array:
        known: dict[str, Any] = {"b": b, "xi_exponent": 0.0} | dict(zip(names, values, strict=True))
        scale, xi = (
            spot * known["sigma"] * prices.years ** known["b"],
            _shape_at(known["xi"], known["xi_exponent"], prices.years),
        )
        return prices.discount * gev.undiscounted_price(prices.forward, prices.strike, scale, xi, prices.sign)

    def natural(free: Any) -> list[Any]:
        """The search moves the scale at a middling maturity, which hardly depends on b."""
        exponent = 0.5 * np.exp(1.5 * np.tanh(free[2] / 1.5)) if b is None else b
        sigma = gev.starting_scale(prices.vol) * np.exp(free[1]) * middle ** (0.5 - exponent)
        return [
            gev.bounded_xi(free[0]),
            sigma,
            *[exponent] * (b is None),
            *[2 * np.tanh(free[-1] / 2)] * scale_xi,
        ]

    starts = [[xi, -xi / 2, *[0.0] * (len(names) - 2)] for xi in (-0.25, -0.05, 0.15)]
    solution = calibrate(lambda free: price(natural(free)), prices.price, starts)
    values = floats(natural(solution.parameters))
    _, slopes = linearise(price, values)
    variance = solution.errors @ solution.errors / (prices.price.size - len(names))
    errors = np.sqrt(np.diag(np.linalg.pinv(slopes.T @ slopes)) * variance)
    solution = solution._replace(converged=solution.converged and gev.is_inside_bounds(values[0]))
    fitted: dict[str, Any] = {"b": b} | dict(zip(names, values.tolist(), strict=True))
    return GevSurface(
        **fitted,
        standard_errors=dict(zip(names, errors.tolist(), strict=True)),
        **_outcome(built, prices, solution, left_out),
    )


def fit_lognormal_surface(quotes: DayQuotes, components: int = 1, **options: Any) -> Surface:
    """Fit Black-Scholes (1 component) or a mixture of 2 lognormals as `fit_gev_surface` fits the GEV (Table 5).

    Examples
    --------
    >>> import riskkit as rk
    >>> quotes, _ = rk.datasets.simulated_chain("lognormal", rng=0)
    >>> round(fit_lognormal_surface(quotes).moments(10)["volatility"], 2)
    0.2
    """
    if components not in (1, 2):
        raise InputError(f"components must be 1 or 2, not {components!r}.")
    built, prices, left_out = _gather(quotes, 3 * components - 2, **options)
    vol, solution = (
        mixture.calibrate_lognormal(prices)
        if components == 1
        else (np.nan, mixture.calibrate_mixture(prices))
    )

    def parts(terms: Terms) -> tuple[Any, Any, Any]:
        if components == 1:
            return 1.0, terms.forward, vol * terms.years**0.5
        return mixture.two_components(solution.parameters, prices, terms.forward, terms.years)

    return MixtureSurface(parts, **_outcome(built, prices, solution, left_out))
