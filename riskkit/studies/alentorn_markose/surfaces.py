"""One set of parameters for all strikes and maturities of a day (Alentorn and Markose, section 3)."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from riskkit._checks import Array, check_positive
from riskkit.densities import gev, mixture
from riskkit.densities.base import Density, Fit, warn_of_problems
from riskkit.densities.calibration import Weights, calibrate, check_weights, root_mean_square
from riskkit.densities.law import warn_if_extrapolated
from riskkit.errors import DensityWarning, FitError, InputError, warn
from riskkit.options.chain import Chain
from riskkit.options.terms import Terms, terms_at
from riskkit.studies.alentorn_markose.day_prices import DayPrices, day_prices
from riskkit.studies.alentorn_markose.gev_model import GevModel
from riskkit.studies.alentorn_markose.horizons import DayQuotes, day_chains, economic_var

_RESIDUAL_COLUMNS = pd.Index(["days", "strike", "error"])  # making these takes longer than the table


@dataclass(frozen=True, kw_only=True, eq=False)
class Surface(ABC):
    """A density for every horizon, in calendar days. Its mean is the forward, interpolated between expiries."""

    rmse: float = np.nan
    converged: bool = True
    left_out: dict[pd.Timestamp, str] = field(default_factory=dict, repr=False)
    _known: Sequence[Terms] = field(default=(Terms(1.0, 1.0, 1.0, 1.0),), repr=False)
    _fit: tuple[DayPrices, Array] | None = field(default=None, repr=False)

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
        """The risk-neutral VaR of the price return. Below the day's lowest strike, it is warned of."""
        density = self._density(days)
        evar = economic_var(density, level)
        warn_if_extrapolated(density, 1 - level)
        return evar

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
        columns = np.column_stack([np.round(365 * quotes.years), quotes.strike, errors])
        return pd.DataFrame(columns, columns=_RESIDUAL_COLUMNS.copy(), copy=False)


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
        xi = self.xi
        if self.xi_exponent:
            xi = float(np.clip(xi * terms.years**self.xi_exponent, -gev.LARGEST_XI, gev.LARGEST_XI))
        return gev.GEV(terms, terms.spot * self.sigma * terms.years**self.b, xi, fit)


@dataclass(frozen=True, eq=False)
class MixtureSurface(Surface):
    _components: Callable[[Terms], tuple[Any, Any, Any]] = field(repr=False)

    def _at(self, terms: Terms, fit: Fit) -> Density:
        return mixture.LognormalMixture(terms, "mixture", *self._components(terms), fit)


def _gather(
    quotes: DayQuotes, parameters: int, weights: Weights, **options: Any
) -> tuple[list[Chain], DayPrices, dict[pd.Timestamp, str]]:
    check_weights(weights)
    built, left_out = day_chains(quotes, **options)
    if sum(chain.used.row.size for chain in built) <= parameters:
        raise FitError(
            f"This surface needs more than {parameters} usable strikes. See each chain's dropped rows."
        )
    return built, day_prices(tuple(built), weights), left_out


def _outcome(
    built: list[Chain], prices: DayPrices, errors: Array, converged: bool, left_out: dict[pd.Timestamp, str]
) -> dict[str, Any]:
    if not converged:
        warn(
            DensityWarning,
            "The surface did not converge inside its bounds. Check the quotes, or fix a parameter.",
        )
    return {
        "rmse": root_mean_square(errors),
        "converged": converged,
        "left_out": left_out,
        "_known": [chain.terms for chain in built],
        "_fit": (prices, errors),
    }


def _standard_errors(prices: DayPrices, errors: Array, slopes: list[Array]) -> list[float]:
    """Those of weighted least squares."""
    design = np.array([prices.weight * prices.by_quote(slope) for slope in slopes])
    variance = ((prices.weight * errors) ** 2).sum() / (errors.size - len(slopes))
    return list(np.sqrt(np.diag(np.linalg.pinv(design @ design.T)) * variance).tolist())


def fit_gev_surface(
    quotes: DayQuotes,
    *,
    b: float | None = None,
    scale_xi: bool = False,
    weights: Weights = "equal",
    **options: Any,
) -> GevSurface:
    """Fit xi, sigma and b to every priced call and put of one day, by least squares (equation 22).

    Parameters
    ----------
    quotes, options
        A quotes table, with `date`, `root`, `rate`, `spot` and `dividend_yield` as for `Chain.from_quotes`.
    b
        Fixes the exponent; 0.5 is the square root of time.
    scale_xi
        Also fits `xi_exponent`.
    weights
        "equal", as in the paper, or "spread", which measures each error in its quote's half-spread, so that
        wide quotes count for little. `rmse` and `residuals` are unweighted either way.

    Examples
    --------
    >>> import riskkit as rk
    >>> surface = fit_gev_surface(rk.datasets.SimulatedMarket("2010-05-03", "2010-05-03").quotes(), rate=0.002)
    >>> surface.converged, surface.evar(10, 0.99) < surface.evar(90, 0.99)
    (True, True)
    """
    names = ["xi", "sigma", *["b"] * (b is None), *["xi_exponent"] * scale_xi]
    built, prices, left_out = _gather(quotes, len(names), weights, **options)
    if len(built) < 2 and len(names) > 2:
        raise FitError("How the density grows with time takes two expiries to estimate. Pass b=0.5.")
    if b is not None:
        check_positive(b=b)

    model = GevModel(prices, built[0].spot, b, names)
    starts = [[xi, -xi / 2, *[0.0] * (len(names) - 2)] for xi in (-0.25, -0.05, 0.15)]
    solution = calibrate(model, prices.targets, starts)
    values = model.natural(solution.parameters)[0]
    with np.errstate(divide="ignore", over="ignore"):  # at strikes beyond the end of the support
        calls, slopes = model.calls(values)

    errors = prices.errors(calls)
    standard_errors = _standard_errors(prices, errors, [slopes[name] for name in names])
    fitted: dict[str, Any] = {"b": b} | {name: values[name].item() for name in names}
    converged = bool(solution.converged[0]) and model.is_inside_bounds(fitted)
    return GevSurface(
        **fitted,
        standard_errors=dict(zip(names, standard_errors, strict=True)),
        **_outcome(built, prices, errors, converged, left_out),
    )


def fit_lognormal_surface(
    quotes: DayQuotes, components: int = 1, *, weights: Weights = "equal", **options: Any
) -> Surface:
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
    built, prices, left_out = _gather(quotes, 3 * components - 2, weights, **options)
    targets = prices.targets
    if components == 1:
        (vol,), solution = mixture.calibrate_lognormal(targets)
        calls = mixture.lognormal_calls(targets, solution.parameters)[0]
    else:
        solution = mixture.calibrate_mixture(targets)
        scales = mixture.Scales.at(targets, targets.forward, targets.years)
        calls = mixture.mixture_calls(targets.strike, scales, solution.parameters)[0]

    def parts(terms: Terms) -> tuple[Any, Any, Any]:
        if components == 1:
            return 1.0, terms.forward, vol * terms.years**0.5
        scales = mixture.Scales.at(targets, terms.forward, terms.years)
        return mixture.two_components(solution.parameters, scales)

    converged = bool(solution.converged[0])
    return MixtureSurface(parts, **_outcome(built, prices, prices.errors(calls), converged, left_out))
