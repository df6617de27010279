"""The interface that every density shares, and the numerics that follow from a pdf alone."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from riskkit._checks import Array, Seed, check_count, check_level, floats, unwrap
from riskkit._numerics import gauss, solve_increasing
from riskkit.densities.returns import Returns
from riskkit.errors import DensityWarning, FitError, InputError, warn
from riskkit.options.terms import Terms

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from riskkit.options.chain import Chain


@dataclass(frozen=True)
class Diagnostics:
    """How far a density can be trusted. The last two figures are NaN without quotes or spreads."""

    mass: float
    negative_mass: float  # the area of the pdf under zero
    mean_error: float  # mean / forward - 1
    mass_below_zero: float  # on negative prices
    mass_below_quotes: float
    mass_above_quotes: float
    rmse: float  # of the prices, in the underlying's units
    inside_spread: float  # share of the quotes
    converged: bool
    notes: tuple[str, ...]

    @property
    def problems(self) -> list[str]:
        """What keeps this from being a valid risk-neutral density, in words."""
        checks = (
            (self.negative_mass > 1e-6, f"is negative in places (area {self.negative_mass:.2g})"),
            (not abs(self.mean_error) < 1e-4, f"misses the forward by {self.mean_error:+.3%}"),
            (self.mass_below_zero > 1e-4, f"puts {self.mass_below_zero:.2%} on negative prices"),
            (not self.converged, "did not converge"),
        )
        return [text for failed, text in checks if failed]

    def to_series(self) -> pd.Series:
        return pd.Series(asdict(self) | {"notes": "; ".join(self.notes)})


class Density(ABC):
    """The distribution of an asset's price at one expiry. Every method broadcasts.

    Attributes
    ----------
    method : str
        The estimator's name.
    forward, discount, years, spot : float
        The terms of the market. `spot` is NaN if the quotes had none.
    quoted : tuple of float
        The lowest and highest strike behind the fit. Beyond them the density is an assumption.
    chain : Chain or None
        The quotes that it was fitted to.

    Notes
    -----
    An estimator supplies `_pdf` and `_edges`, and overrides whatever it has in closed form.
    """

    method: str
    chain: "Chain | None" = None
    quoted: tuple[float, float] = (-np.inf, np.inf)
    _support: tuple[float, float] = (0.0, np.inf)
    _refit: "Callable[[Chain], Density] | None" = None
    _tail_shape = 0.0  # one over the index of a power-law tail of losses
    _converged = True
    _notes: tuple[str, ...] = ()
    _departures: tuple[str, ...] = ()  # fallbacks from the paper's procedure

    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        self.spot, self.forward, self.discount, self.years = terms

    def __repr__(self) -> str:
        return f"<Density {self.method}: {self.years * 365:.4g} days, forward {self.forward:.6g}>"

    @abstractmethod
    def _pdf(self, x: Array) -> Array:
        """The density at prices strictly inside the support."""

    @abstractmethod
    def _edges(self) -> Array:
        """Ascending prices that span all the mass, between which the pdf is smooth."""

    def _cdf(self, x: Array) -> Array:
        return self._partial_moment(x, 0)

    def _put(self, strike: Array) -> Array:
        return strike * self._partial_moment(strike, 0) - self._partial_moment(strike, 1)

    def _call(self, strike: Array) -> Array:
        return self._put(strike) + self.mean() - strike

    def _ppf(self, p: Array) -> Array:
        edges = self._grid[0]
        # The running maximum gives the first crossing where a negative pdf makes the CDF dip.
        above = np.clip(np.searchsorted(np.maximum.accumulate(self.cdf(edges)), p), 1, edges.size - 1)
        return solve_increasing(lambda x: (self._cdf(x) - p, self._pdf(x)), edges[above - 1], edges[above])

    @cached_property
    def _grid(self) -> tuple[Array, Array, Array]:
        """Panel edges, quadrature nodes and the probability at each node."""
        edges = self._edges()
        nodes, weights = gauss(edges[:-1], edges[1:])
        return edges, nodes, weights * self.pdf(nodes)

    def _partial_moment(self, x: Array, power: int) -> Array:
        edges, nodes, masses = self._grid
        x = np.clip(x, edges[0], edges[-1])
        panel = np.searchsorted(edges, x, side="right") - 1
        rest, weights = gauss(edges[panel], x)
        before = np.r_[0.0, np.cumsum((masses * nodes**power).sum(axis=1))]
        return floats(before[panel] + (weights * self.pdf(rest) * rest**power).sum(axis=-1))

    def _piecewise(self, x: ArrayLike, inside: Callable[[Array], Array], below: Any, above: Any) -> Array:
        x = floats(x)
        low, high = self._support
        result = np.where(x <= low, below, np.where(x >= high, above, np.nan))
        within = (x > low) & (x < high)
        result[within] = inside(x[within])
        return unwrap(result)

    def pdf(self, x: ArrayLike) -> Array:
        """The density at the prices `x`."""
        return self._piecewise(x, self._pdf, 0.0, 0.0)

    def cdf(self, x: ArrayLike) -> Array:
        """The probability of ending at or below `x`."""
        return self._piecewise(x, self._cdf, 0.0, 1.0)

    def ppf(self, p: ArrayLike) -> Array:
        """The lowest price at which the CDF reaches `p`."""
        p = floats(p)
        if ((p < 0) | (p > 1)).any():
            raise InputError("p must lie between 0 and 1. For 5%, pass 0.05.")
        result = np.where(p == 0, self._support[0], np.where(p == 1, self._support[1], np.nan))
        within = (p > 0) & (p < 1)
        result[within] = self._ppf(p[within])
        return unwrap(result)

    def call(self, strike: ArrayLike) -> Array:
        """Discounted call prices."""
        return self.discount * self._piecewise(strike, self._call, self.mean() - floats(strike), 0.0)

    def put(self, strike: ArrayLike) -> Array:
        """Discounted put prices."""
        return self.discount * self._piecewise(strike, self._put, 0.0, floats(strike) - self.mean())

    def _expect(self, function: Callable[[Array], Array]) -> float:
        _, nodes, masses = self._grid
        return float((function(nodes) * masses).sum())

    def _moments(self) -> tuple[float, float, float, float]:
        mean = self.mean()
        second, third, fourth = (self._expect(lambda x, n=n: (x - mean) ** n) for n in (2, 3, 4))  # type: ignore[misc]
        return mean, second**0.5, third / second**1.5, fourth / second**2

    def mean(self) -> float:
        """The expected price."""
        return self._expect(lambda x: x)

    def std(self) -> float:
        """The standard deviation of the price. A moment that does not exist is infinite."""
        return self._moments()[1]

    def skewness(self) -> float:
        """The skewness of the price."""
        return self._moments()[2]

    def kurtosis(self) -> float:
        """The kurtosis of the price: 3 for a normal distribution."""
        return self._moments()[3]

    def returns(self, *, dividends: bool = True, log: bool = False) -> Returns:
        """The distribution of the return to expiry, which every risk measure accepts.

        The total return is (S_T + Y) / S_0 - 1 with dividends Y = S_0 / discount - forward, so that its
        risk-neutral mean is the interest earned. `dividends=False` gives the price return.
        """
        if np.isnan(self.spot):
            raise InputError(
                "A return needs the underlying's price, and the quotes have none. "
                "Pass spot= to read_quotes or to Chain.from_quotes."
            )
        return Returns(self, self.spot / self.discount - self.forward if dividends else 0.0, log)

    def physical(self, aversion: float, utility: str = "power") -> "Density":
        """The density believed by an investor of this relative risk aversion: p ∝ q / U'.

        `utility` is "power" or "exponential"; for the second, `aversion` holds at the forward.
        """
        from riskkit.densities.physical import Physical

        return Physical(self, aversion, utility)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """Mass, negativity, distance from the forward and fit to the quotes."""
        masses = self._grid[2]
        rmse = inside = np.nan
        if self.chain is not None:
            quotes = self.chain._used
            prices = self._prices(quotes.strike, quotes.sign)
            rmse = float(np.sqrt(np.mean((prices - quotes.price) ** 2)))
            if quotes.has_spreads:
                slack = 1e-9 * self.forward
                inside = float(np.mean((prices >= quotes.bid - slack) & (prices <= quotes.ask + slack)))
        below_zero, below, up_to = map(float, self.cdf([0.0, *self.quoted]))
        return Diagnostics(
            mass=float(masses.sum()),
            negative_mass=abs(float(masses[masses < 0].sum())),
            mean_error=self.mean() / self.forward - 1,
            mass_below_zero=below_zero,
            mass_below_quotes=below,
            mass_above_quotes=1 - up_to,
            rmse=rmse,
            inside_spread=inside,
            converged=self._converged,
            notes=self._departures + self._notes,
        )

    def _prices(self, strike: Array, sign: Array) -> Array:
        return floats(self.put(strike) + (sign > 0) * self.discount * (self.mean() - strike))

    def _smoothed_prices(self, strike: Array, sign: Array) -> Array:
        """What the bootstrap measures each quote's error from."""
        return self._prices(strike, sign)

    def _warn_of_problems(self) -> None:
        if problems := [*self.diagnostics.problems, *self._departures]:
            remedy = (
                "Check chain.quotes" if self.method == "smooth" else "The default of fit_density avoids this"
            )
            warn(DensityWarning, f"The {self.method} density {' and '.join(problems)}. {remedy}.")

    def bootstrap(self, draws: int = 200, rng: Seed = None) -> list["Density"]:
        """Refit to `draws` perturbed copies of the quotes.

        With spreads, each price is drawn uniformly between its bid and ask (Leiss and Nax, 2015).
        Without, each pricing error keeps its size and gets a random sign. Draws that cannot be fitted
        are left out with a `DensityWarning`.
        """
        check_count(2, draws=draws)
        if self.chain is None or self._refit is None:
            raise InputError("Only a density fitted to a chain can be bootstrapped. Use fit_density(chain).")
        fits, failure = [], None
        for prices in self.chain._draw_prices(self._smoothed_prices, draws, np.random.default_rng(rng)):
            try:
                fits.append(self._refit(self.chain._repriced(prices)))
            except FitError as error:
                failure = error
        if len(fits) < draws / 2:
            raise FitError(f"Only {len(fits)} of {draws} draws could be fitted: {failure}")
        if failure:
            warn(DensityWarning, f"{draws - len(fits)} of {draws} draws were left out: {failure}")
        return fits

    def band(
        self, x: ArrayLike, level: float = 0.9, *, of: str = "pdf", draws: int = 200, rng: Seed = None
    ) -> tuple[Array, Array]:
        """Pointwise bootstrap band `(lower, upper)` of the "pdf", "cdf" or "ppf" at `x`.

        It measures the noise in the quotes, not the error of the estimator's shape.
        """
        tail = check_level(level) / 2
        if of not in ("pdf", "cdf", "ppf"):
            raise InputError(f"of must be 'pdf', 'cdf' or 'ppf', not {of!r}.")
        curves = [getattr(fit, of)(x) for fit in self.bootstrap(draws, rng)]
        lower, upper = np.quantile(curves, [tail, 1 - tail], axis=0)
        return lower, upper

    def plot(
        self, ax: "Axes | None" = None, *, between: tuple[float, float] | None = None, **style: Any
    ) -> "Axes":
        """Draw the pdf, dotted beyond the quoted strikes. `style` goes to Matplotlib's `plot`."""
        import matplotlib.pyplot as plt

        ax = ax or plt.gca()
        start, end = self.ppf([0.001, 0.9995]) if between is None else between
        x = np.union1d(np.linspace(start, end, 500), np.clip(self.quoted, start, end))
        y = self.pdf(x)
        low, high = self.quoted
        (line,) = ax.plot(x, np.where((x >= low) & (x <= high), y, np.nan), **{"label": self.method, **style})
        for beyond in (x <= low, x >= high):
            ax.plot(
                x[beyond], y[beyond], color=line.get_color(), linewidth=line.get_linewidth(), linestyle=":"
            )
        ax.set(xlabel="Price at expiry", ylabel="Probability per unit of price")
        return ax
