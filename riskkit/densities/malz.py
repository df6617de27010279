"""Malz's density: a clamped cubic spline of implied volatility in the call's delta (section 10.3.2)."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from riskkit._checks import Array, check_positive, floats
from riskkit._numerics import solve_increasing
from riskkit.densities.base import Fit, warn_of_problems
from riskkit.densities.smile import SmileDensity, normal_pdf, smile_cdf, smile_pdf
from riskkit.densities.splines import clamped_spline
from riskkit.errors import FitError, InputError
from riskkit.options.chain import Chain
from riskkit.options.terms import Terms

DELTAS = np.array([0.10, 0.25, 0.40, 0.50, 0.60, 0.75, 0.90])
_LATTICE = np.linspace(0, 1, 161)[1:-1]


class _Point(NamedTuple):
    """A point of the smile: k, its slope in d1, and s with its first two derivatives in k."""

    k: Array
    k_slope: Array
    s: Array
    slope: Array
    bend: Array

    def cdf(self) -> Array:
        return smile_cdf(self.k, self.s, self.slope)

    def pdf(self) -> Array:
        return smile_pdf(self.k, self.s, self.slope, self.bend)


class DeltaSpline(SmileDensity):
    """The smile is flat beyond the outermost deltas. Derivatives are exact, not finite differences.

    `is_positive` tells whether the pdf is positive at every knot and on a fine lattice between them.
    """

    def __init__(
        self, terms: Terms, deltas: Array, vols: Array, fit: Fit | None = None, method: str = "malz"
    ) -> None:
        self.method, self.deltas, self.vols = method, deltas, vols
        # Knots are held as d1, in which the strike is explicit: k = s^2 / 2 - s d1.
        knots, widths = floats(ndtri(deltas / terms.largest_delta)), vols * math.sqrt(terms.years)
        self._spline = clamped_spline(ndtr(knots), widths)
        self._d1 = np.unique(np.concatenate([knots[0] + (knots[-1] - knots[0]) * _LATTICE, knots]))
        self._lattice = lattice = self._along(self._d1)
        if lattice.s.min() <= 0 or lattice.k_slope.max() >= 0:
            raise FitError(
                "This smile is so steep that two deltas share a strike, so it implies no density. "
                "Check the volatilities, or use the default of fit_density."
            )
        self._k, self.is_positive = lattice.k, bool(lattice.pdf().min() > 0)
        self.strikes = terms.forward * np.exp(widths * (widths / 2 - knots))
        fit = fit or Fit()
        if fit.quoted is None:
            fit = replace(fit, quoted=(float(self.strikes[-1]), float(self.strikes[0])))
        super().__init__(terms, fit)

    def _along(self, d1: Array) -> _Point:
        phi = normal_pdf(d1)
        s, by_delta, bend_by_delta = self._spline.at(ndtr(d1))
        s1 = by_delta * phi  # s1, s2, k1 and k2 are derivatives in d1
        s2 = bend_by_delta * phi * phi - d1 * s1
        k1, k2 = (s - d1) * s1 - s, (s - d1) * s2 + s1 * (s1 - 2)
        slope = s1 / k1
        return _Point(k=s * (s / 2 - d1), k_slope=k1, s=s, slope=slope, bend=(s2 - slope * k2) / (k1 * k1))

    def _smile(self, k: Array) -> tuple[Array, Array, Array]:
        inner = np.clip(k, self._k[-1], self._k[0])

        def gap(d1: Array) -> tuple[Array, Array]:
            point = self._along(d1)
            return inner - point.k, -point.k_slope

        d1 = solve_increasing(gap, self._d1[0], self._d1[-1], floats(np.interp(-inner, -self._k, self._d1)))
        point, curved = self._along(d1), k == inner
        return point.s, curved * point.slope, curved * point.bend

    def _ppf(self, p: Array) -> Array:
        """Solve in d1, which spares a search for the strike inside each step."""
        d1, cdf = self._d1[::-1], self._lattice.cdf()[::-1]
        # The running maximum gives the first crossing where a negative pdf makes the CDF dip.
        above = np.maximum.accumulate(cdf).searchsorted(p)
        curved = (above > 0) & (above < cdf.size)
        flat = self._lattice.s[np.where(above > 0, 0, -1)]
        k, level, above = flat * (ndtri(p) - flat / 2), p[curved], above[curved]

        def gap(d1: Array) -> tuple[Array, Array]:
            point = self._along(d1)
            return level - point.cdf(), -point.pdf() * point.k_slope

        low, high = d1[above], d1[above - 1]
        start = low + (high - low) * (cdf[above] - level) / (cdf[above] - cdf[above - 1])
        k[curved] = self._along(solve_increasing(gap, low, high, start)).k
        return floats(self.forward * np.exp(k))

    def _edges(self) -> Array:
        low, high = self.vols[[-1, 0]] * np.sqrt(self.years)
        out = np.linspace(0, 1, 49)
        k = np.r_[self._k, self._k[-1] - 12 * low * out, self._k[0] + (12 + 4 * high) * high * out]
        return floats(self.forward * np.exp(np.unique(k)))


def malz_density(
    vols: Mapping[float, float], *, spot: float, years: float, rate: float = 0.0, dividend_yield: float = 0.0
) -> DeltaSpline:
    """Build Malz's density from volatilities quoted by delta (Example 10.3).

    Parameters
    ----------
    vols
        Annual implied volatility by the call's spot delta, both as decimals; at least three.
    spot, years, rate, dividend_yield
        For a currency, `rate` is the pricing currency's and `dividend_yield` the other's.

    Returns
    -------
    A `Density` that also has `deltas`, `vols`, `strikes` and `vol(strike)`. Where it is negative, a
    `DensityWarning` says so.

    Examples
    --------
    >>> density = malz_density({0.25: 0.2, 0.5: 0.2, 0.75: 0.2}, spot=100, years=1)
    >>> print(density.pdf(100).round(6))
    0.019848
    """
    terms = Terms.from_carry(spot, years, rate, dividend_yield)
    if len(vols) < 3:
        raise InputError(f"The spline needs volatilities at 3 deltas or more, not {len(vols)}.")
    deltas, levels = floats(sorted(vols.items())).T
    if not ((deltas > 0) & (deltas < terms.largest_delta)).all():
        raise InputError(
            f"Deltas must be call deltas between 0 and {terms.largest_delta:.4g}: "
            "0.25 for the 25-delta call, and 0.75 for the 25-delta put."
        )
    check_positive(vols=levels)
    if levels.min() > 3:
        raise InputError(f"A volatility is {levels.min():g}: is it in percent? Pass decimals, such as 0.2.")
    density = DeltaSpline(terms, deltas, levels)
    warn_of_problems(density)
    return density


def vols_by_delta(
    at_the_money: float, risk_reversals: Mapping[float, float], strangles: Mapping[float, float]
) -> dict[float, float]:
    """Turn currency-market quotes, keyed by delta, into the `vols` of `malz_density`.

    As in Malz, the at-the-money volatility sits at delta 0.5, and the strangle is the average of the two
    wings less that volatility (not the brokers' one-volatility strangle).

    Examples
    --------
    >>> smile = vols_by_delta(0.10, {0.25: 0.02}, {0.25: 0.005})
    >>> {delta: round(vol, 3) for delta, vol in smile.items()}
    {0.25: 0.115, 0.5: 0.1, 0.75: 0.095}
    """
    if set(risk_reversals) != set(strangles) or not all(0 < delta < 0.5 for delta in strangles):
        raise InputError(
            "Give a risk reversal and a strangle for the same deltas, each below 0.5, such as 0.25."
        )
    vols = {0.5: at_the_money}
    for delta, strangle in strangles.items():
        vols[delta] = at_the_money + strangle + risk_reversals[delta] / 2
        vols[round(1 - delta, 10)] = at_the_money + strangle - risk_reversals[delta] / 2
    return dict(sorted(vols.items()))


def _read_off_smile(chain: Chain, deltas: Array) -> Array:
    """Return the chain's volatility at each spot delta, by a local quadratic in d1; NaN beyond its quotes."""
    quotes = chain.used
    s = quotes.vol * np.sqrt(chain.years)
    d1 = np.log(chain.forward / quotes.strike) / s + s / 2
    vols = np.full(deltas.size, np.nan)
    for i, target in enumerate(ndtri(deltas / chain.terms.largest_delta)):
        if d1.min() <= target <= d1.max():
            distance = d1 - target
            nearest = np.sort(np.abs(distance))[:3]
            weights = np.exp(-((distance / max(0.25, nearest[-1])) ** 2) / 4)
            design = np.vander(distance, nearest.size, increasing=True)
            vols[i] = np.linalg.lstsq(design * weights[:, None], quotes.vol * weights)[0][0]
    return vols


def fit_malz(chain: Chain) -> DeltaSpline:
    """Fit the spline to those of Malz's seven deltas that the chain's strikes reach."""
    vols = _read_off_smile(chain, DELTAS)
    known = vols > 0
    deltas = DELTAS[known]
    if deltas.size < 3:
        raise FitError(
            f"The strikes span only {deltas.size} of the deltas from {DELTAS[0]:g} to {DELTAS[-1]:g}, and the "
            "spline needs 3. Use an expiry with wider strikes, or the default of fit_density."
        )
    notes = () if known.all() else (f"the quotes reach only deltas {deltas[0]:g} to {deltas[-1]:g}",)
    return DeltaSpline(chain.terms, deltas, vols[known], Fit(chain, fit_malz, notes=notes))
