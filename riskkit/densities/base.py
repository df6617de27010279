"""The interface that every density shares, and the numerics that follow from a pdf alone."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from riskkit._checks import Array, Seed, check_count, check_level, floats, unwrap
from riskkit._numerics import gauss, solve_increasing
from riskkit.densities.diagnostics import Diagnostics
from riskkit.densities.law import Grid
from riskkit.densities.physical import Tilt
from riskkit.densities.resampling import draw_prices, redrawn_chains
from riskkit.densities.returns import Returns
from riskkit.errors import DensityWarning, FitError, InputError, warn
from riskkit.options.chain import Chain
from riskkit.options.quotes import ROUNDING
from riskkit.options.terms import Terms

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Of the way down to the lowest bid: a dearer put leaves the shortfall of the worst 1% open by half its size.
_CHEAP_PUT = 0.005
_BATCH = 32  # chains: all wait for the slowest search, so a batch is kept small


@dataclass(frozen=True)
class Batched:
    """An estimator whose search takes many chains in little more time than one, and fails on none."""

    fit: "Callable[[Sequence[Chain]], list[Density]]"

    def __call__(self, chain: Chain) -> "Density":
        return self.fit([chain])[0]

    def many(self, chains: Sequence[Chain]) -> list["Density"]:
        batches = (chains[start : start + _BATCH] for start in range(0, len(chains), _BATCH))
        return [density for batch in batches for density in self.fit(batch)]


@dataclass(frozen=True)
class Fit:
    """How a density came about. With a `chain` it has pricing errors, and with an `estimator` too, bands.

    Attributes
    ----------
    chain
        The quotes that it was fitted to.
    estimator
        The function from a chain to a density that made it. The bootstrap calls it again.
    quoted
        The lowest and highest strike behind it; by default the chain's.
    converged
        Whether the search ended at an optimum inside its bounds.
    notes, departures
        Remarks for the diagnostics; and fallbacks from the method's own procedure, which are also warned of.
    """

    chain: Chain | None = None
    estimator: "Callable[[Chain], Density] | None" = None
    quoted: tuple[float, float] | None = None
    converged: bool = True
    notes: tuple[str, ...] = ()
    departures: tuple[str, ...] = ()

    @property
    def strike_range(self) -> tuple[float, float]:
        if self.quoted is not None:
            return self.quoted
        if self.chain is None:
            return -np.inf, np.inf
        return float(self.chain.used.strike[0]), float(self.chain.used.strike[-1])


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
    To add an estimator, subclass this with `_pdf` and `_edges`, and pass `chain.terms` and a `Fit` to the
    constructor. Override `_cdf`, `_ppf`, `_put`, `_call` or `mean` where you have them in closed form.
    """

    method = "custom"
    chain: Chain | None = None
    quoted: tuple[float, float] = (-np.inf, np.inf)
    support: tuple[float, float] = (0.0, np.inf)  # the pdf is zero outside these prices
    tail_shape = 0.0  # one over the index of a power-law tail of losses

    def __init__(self, terms: Terms, fit: Fit | None = None) -> None:
        self.terms, self.fit = terms, fit or Fit()
        self.spot, self.forward, self.discount, self.years = terms
        self.chain, self.quoted = self.fit.chain, self.fit.strike_range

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
        edges, reached = self.grid.edges, self._reached
        above = np.clip(np.searchsorted(reached, p), 1, edges.size - 1)
        low, high = edges[above - 1], edges[above]
        rise = np.maximum(reached[above] - reached[above - 1], 1e-300)
        start = low + (high - low) * np.clip((p - reached[above - 1]) / rise, 0.01, 0.99)
        return solve_increasing(lambda x: (self._cdf(x) - p, self._pdf(x)), low, high, start)

    @cached_property
    def _reached(self) -> Array:
        """The CDF's running maximum at the edges. It gives the first crossing where a negative pdf makes a dip."""
        return np.maximum.accumulate(self.cdf(self.grid.edges))

    @cached_property
    def grid(self) -> Grid:
        """The quadrature behind every integral that has no closed form."""
        edges = self._edges()
        nodes, weights = gauss(edges[:-1], edges[1:])
        return Grid(edges=edges, nodes=nodes, masses=weights * self.pdf(nodes))

    @cached_property
    def lowest_strike(self) -> float:
        """How far down the quotes say something. A put that nobody bids for does, if it is offered cheaply."""
        if self.chain is None or self.fit.quoted is not None:
            return self.quoted[0]
        strike, ask = self.chain.cleaning.put_offers(self.terms)
        cheap = (ask > 0) & (ask <= ask[strike == self.quoted[0]].min())
        cheap &= ask < _CHEAP_PUT * (self.forward - self.quoted[0])
        return float(strike[cheap].min(initial=self.quoted[0]))

    def _partial_moment(self, x: Array, power: int) -> Array:
        edges, nodes, masses = self.grid
        x = np.clip(x, edges[0], edges[-1])
        panel = np.searchsorted(edges, x, side="right") - 1
        rest, weights = gauss(edges[panel], x)
        before = np.r_[0.0, np.cumsum((masses * nodes**power).sum(axis=1))]
        return floats(before[panel] + (weights * self.pdf(rest) * rest**power).sum(axis=-1))

    def _piecewise(self, x: ArrayLike, inside: Callable[[Array], Array], below: Any, above: Any) -> Array:
        x = floats(x)
        low, high = self.support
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
        within = (p > 0) & (p < 1)
        if within.all():
            return unwrap(self._ppf(p.ravel()).reshape(p.shape))
        if ((p < 0) | (p > 1)).any():
            raise InputError("p must lie between 0 and 1. For 5%, pass 0.05.")
        result = np.where(p == 0, self.support[0], np.where(p == 1, self.support[1], np.nan))
        result[within] = self._ppf(p[within])
        return unwrap(result)

    def call(self, strike: ArrayLike) -> Array:
        """Discounted call prices."""
        return self.discount * self._piecewise(strike, self._call, self.mean() - floats(strike), 0.0)

    def put(self, strike: ArrayLike) -> Array:
        """Discounted put prices."""
        return self.discount * self._piecewise(strike, self._put, 0.0, floats(strike) - self.mean())

    def moments(self) -> tuple[float, float, float, float]:
        """The mean, standard deviation, skewness and kurtosis of the price."""
        mean = self.mean()
        second, third, fourth = (
            float(((self.grid.nodes - mean) ** n * self.grid.masses).sum()) for n in (2, 3, 4)
        )
        return mean, second**0.5, third / second**1.5, fourth / second**2

    def mean(self) -> float:
        """The expected price."""
        return float((self.grid.nodes * self.grid.masses).sum())

    def std(self) -> float:
        """The standard deviation of the price. A moment that does not exist is infinite."""
        return self.moments()[1]

    def skewness(self) -> float:
        """The skewness of the price."""
        return self.moments()[2]

    def kurtosis(self) -> float:
        """The kurtosis of the price: 3 for a normal distribution."""
        return self.moments()[3]

    def returns(self, *, dividends: bool = True, log: bool = False) -> Returns:
        """The distribution of the return to expiry, which every risk measure accepts.

        The total return is (S_T + Y) / S_0 - 1 with dividends Y = S_0 / discount - forward, so that its
        risk-neutral mean is the interest earned. `dividends=False` gives the price return. Without a spot,
        S_0 is the discounted forward. A future has no dividends, and its S_0 is the forward.
        """
        return Returns(self, self.terms.income if dividends else 0.0, log)

    def physical(self, aversion: float, utility: str = "power") -> "Density":
        """The density believed by an investor of this relative risk aversion: p ∝ q / U'.

        `utility` is "power" or "exponential"; for the second, `aversion` holds at the forward.
        """
        return _Physical(self, aversion, utility)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """Mass, negativity, distance from the forward and fit to the quotes."""
        masses = self.grid.masses
        rmse = inside = np.nan
        if self.chain is not None:
            quotes = self.chain.used
            prices = self.prices(quotes.strike, quotes.sign)
            rmse = float(np.sqrt(np.mean((prices - quotes.price) ** 2)))
            if quotes.has_spreads:
                slack = ROUNDING * self.forward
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
            converged=self.fit.converged,
            notes=self.fit.departures + self.fit.notes,
        )

    def prices(self, strike: Array, sign: Array) -> Array:
        """Discounted prices of calls (`sign` +1) and puts (-1) together."""
        return floats(self.put(strike) + (sign > 0) * self.discount * (self.mean() - strike))

    def smoothed_prices(self, strike: Array, sign: Array) -> Array:
        """What the bootstrap measures each quote's error from."""
        return self.prices(strike, sign)

    def bootstrap(self, draws: int = 200, rng: Seed = None) -> list["Density"]:
        """Refit to `draws` perturbed copies of the quotes.

        With spreads, each price is drawn uniformly between its bid and ask (Leiss and Nax, 2015).
        Without, each pricing error keeps its size and gets a random sign. Draws that cannot be fitted
        are left out with a `DensityWarning`.
        """
        check_count(2, draws=draws)
        chain, estimator = self.fit.chain, self.fit.estimator
        if chain is None or estimator is None:
            raise InputError(
                "Only a density fitted to a chain can be bootstrapped. Use fit_density(chain), or give "
                "your own estimator's density a Fit(chain, estimator)."
            )
        drawn = draw_prices(chain, self.smoothed_prices, draws, np.random.default_rng(rng))
        copies = redrawn_chains(chain, drawn)
        if isinstance(estimator, Batched):
            return estimator.many(copies)
        fits, failure = [], None
        for copy in copies:
            try:
                fits.append(estimator(copy))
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


class _Physical(Density):
    """p(S) ∝ q(S) / U'(S), as in Bliss and Panigirtzoglou (2004)."""

    def __init__(self, neutral: Density, aversion: float, utility: str) -> None:
        super().__init__(neutral.terms, Fit(quoted=neutral.quoted))
        self._tilt = Tilt(neutral, aversion, utility)
        self.method, self.support = f"{neutral.method}, {utility} utility", self._tilt.support

    def _pdf(self, x: Array) -> Array:
        return self._tilt.pdf(x)

    def _edges(self) -> Array:
        return self._tilt.edges


def warn_of_problems(density: Density) -> None:
    """Raise a `DensityWarning` if the density is not a valid one, or needed a fallback."""
    if problems := [*density.diagnostics.problems, *density.fit.departures]:
        remedy = (
            "Check chain.quotes" if density.method == "smooth" else "The default of fit_density avoids this"
        )
        warn(DensityWarning, f"The {density.method} density {' and '.join(problems)}. {remedy}.")
