"""From a day's quotes to a density at any horizon."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from riskkit._checks import Array, check_positive, floats, listing
from riskkit.densities.base import Density, Fit
from riskkit.densities.fit import fit_each
from riskkit.densities.mixture import LognormalMixture
from riskkit.densities.surface.borrowing import borrowed_curve, reach_of, with_borrowed_tails
from riskkit.densities.surface.calendar import Prices, grid_puts, in_order
from riskkit.densities.surface.quantiles import Curve, QuantileDensity, log_quantiles
from riskkit.errors import DensityWarning, ExtrapolationWarning, InputError, warn
from riskkit.options.chain import Chain, chains
from riskkit.options.terms import terms_at

_TRADE_ERROR = 0.02  # without spreads, an error's scale at the money, as a share of that option's price
_CHEAPEST = 0.01  # and it falls with the root of the price, down to this share of that price
_SAME_HORIZON = 1e-9  # in years
_CONTRADICTION = 3.0  # a typical move of this many half-spreads was forced by the other expiries
_CONTRADICTION_OF_TRADES = 4.0  # without spreads, in the scales above: 8% of the price at the money


def _prices(chain: Chain, own: Density | None, own_curve: Array | None) -> Prices:
    """What an expiry's curve should price: as its own fit does, which has removed the noise, or else the mids."""
    quotes, unit = chain.used, chain.discount * chain.forward
    strike = quotes.strike / chain.forward
    price = quotes.price if own is None else own.prices(quotes.strike, quotes.sign)
    # The target is the own curve's price on the search's grid, so that the grid's error cancels.
    to_put = (quotes.sign > 0) * (strike - 1)
    target = price / unit + to_put if own_curve is None else grid_puts(own_curve, strike)
    if quotes.has_spreads:
        below, above = np.maximum(price - quotes.bid, 0), np.maximum(quotes.ask - price, 0)
        return Prices(
            strike,
            target,
            quotes.half_spreads() / unit,
            target - 0.9 * below / unit,
            target + 0.9 * above / unit,
        )
    at_the_money = 0.4 * float(np.median(quotes.vol)) * math.sqrt(chain.years)
    time_value = np.maximum(quotes.price / unit + to_put - np.maximum(strike - 1, 0), 0)
    scale = _TRADE_ERROR * np.sqrt(at_the_money * (time_value + _CHEAPEST * at_the_money))
    return Prices(strike, target, scale, target - 1, target + 1)


class DensitySurface:
    """A risk-neutral density at every horizon of one day, with no calendar arbitrage. `fit_surface` makes one.

    Attributes
    ----------
    date : pandas.Timestamp
    chains : tuple of Chain
        Those that it was fitted to, the nearest first.
    expiries : pandas.DatetimeIndex
    days : numpy.ndarray
        The calendar days to each.
    left_out : dict
        For each expiry that gave no chain, the reason.
    """

    def __init__(
        self, built: Sequence[Chain], curves: Sequence[Curve], left_out: dict[pd.Timestamp, str]
    ) -> None:
        self.date, self.chains, self.left_out = built[0].date, tuple(built), left_out
        self.expiries = pd.DatetimeIndex([chain.expiry for chain in built], name="expiry")
        self._years = floats([chain.years for chain in built])
        self.days = floats(np.round(365 * self._years, 9))
        self._curves = curves
        self._reaches = floats(
            [reach_of(chain, curve.logs) for chain, curve in zip(built, curves, strict=True)]
        )

    def __repr__(self) -> str:
        span = f"{self.days[0]:g} to {self.days[-1]:g} days"
        return f"<DensitySurface {self.date:%Y-%m-%d}: {len(self.days)} expiries, {span}>"

    def _parts(self, years: float) -> list[tuple[float, Curve]]:
        """The curves to average, with the weights that make the spread a smooth, rising function of time."""
        from scipy.interpolate import PchipInterpolator

        after = int(np.searchsorted(self._years, years))
        if after == len(self._curves):
            return [(1.0, Curve(self._curves[-1].logs * math.sqrt(years / self._years[-1])))]
        if after == 0:
            return [(math.sqrt(years / self._years[0]), self._curves[0])]
        near, far = self._curves[after - 1 : after + 1]
        log_spreads = np.log([curve.spread for curve in self._curves])
        spread = np.exp(PchipInterpolator(np.log(self._years), log_spreads)(math.log(years)))
        share = float((spread - near.spread) / (far.spread - near.spread))
        return [(1 - share, near), (share, far)]

    def density(self, days: float) -> Density:
        """The density at a horizon in calendar days. Beyond the last expiry it raises an `ExtrapolationWarning`.

        At an expiry it has that chain, and so its pricing errors. Between two, its `quoted` range is interpolated.
        """
        if isinstance(days, bool) or not isinstance(days, int | float | np.number):
            raise InputError(f"days must be a number, not {days!r}. surface.days gives that of each expiry.")
        check_positive(days=days)
        years = days / 365
        if (at := np.flatnonzero(np.abs(self._years - years) < _SAME_HORIZON)).size:
            chain = self.chains[at[0]]
            return QuantileDensity(chain.terms, [(1.0, self._curves[at[0]])], Fit(chain))
        if years > self._years[-1]:
            warn(
                ExtrapolationWarning,
                f"{days:g} days lie beyond the last expiry, at {self.days[-1]:g}, whose shape is stretched by the "
                "root of time. Choose a shorter horizon, or add later expiries.",
            )
        terms, parts = terms_at([chain.terms for chain in self.chains], days), self._parts(years)
        scores = floats([np.interp(years, self._years, side) for side in self._reaches.T])
        moves = floats(sum(weight * (curve.at(scores)[0] - 1) for weight, curve in parts))
        low, high = terms.forward * (1 + moves)
        return QuantileDensity(terms, parts, Fit(quoted=(float(low), float(high))))


def _warn_of_contradictions(
    built: Sequence[Chain], curves: Sequence[Curve], prices: Sequence[Prices]
) -> None:
    moved = [
        f"{chain.expiry:%Y-%m-%d}"
        for chain, curve, own in zip(built, curves, prices, strict=True)
        if np.median(np.abs(grid_puts(curve.logs, own.strike) - own.target) / own.scale)
        > (_CONTRADICTION if chain.used.has_spreads else _CONTRADICTION_OF_TRADES)
    ]
    if moved:
        warn(
            DensityWarning,
            f"The quotes of {listing(moved)} contradict those of other expiries, so the surface misses them widely. "
            "Leave out an expiry that is stale. Options on different futures need not agree: use fit_density on each.",
        )


def fit_surface(quotes: pd.DataFrame, **options: Any) -> DensitySurface:
    """Fit all the expiries of one day together. `options` are those of `Chain.from_quotes`, but for `expiry`.

    Each expiry starts from the default of `fit_density`. Where its strikes are few or stop short, it borrows
    its shape from its neighbours. All are then adjusted until no option is cheaper than the same one at an
    earlier expiry, strikes being measured against the forward.

    Examples
    --------
    >>> import riskkit as rk
    >>> market = rk.datasets.SimulatedMarket("2010-05-03", "2010-05-03")
    >>> density = fit_surface(market.quotes()).density(30)
    >>> bool(abs(density.ppf(0.05) / market.density("2010-05-03", "2010-06-02").ppf(0.05) - 1) < 0.005)
    True
    """
    if "expiry" in options:
        raise InputError("A surface takes every expiry. Leave expiry= out, or use fit_density for one.")
    built, left_out = chains(quotes, **options)
    left_out |= {
        chain.expiry: "It has no usable quote; see its chain's dropped rows."
        for chain in built
        if not chain.used.row.size
    }
    if not (built := [chain for chain in built if chain.used.row.size]):
        raise InputError(f"No expiry gives a chain. {next(reversed(left_out.values()))}")

    fits = dict(zip(built, fit_each(built, "smooth", "equal"), strict=True))
    own = {chain: fit for chain, fit in fits.items() if isinstance(fit, LognormalMixture)}
    own_curves = {chain: log_quantiles(fit) for chain, fit in own.items()}
    mended = with_borrowed_tails(list(own), list(own_curves.values())) if own else []
    starts = dict(zip(own, mended, strict=True))
    curves = [starts[chain] if chain in own else borrowed_curve(chain, list(own), mended) for chain in built]

    prices = [_prices(chain, own.get(chain), own_curves.get(chain)) for chain in built]
    ordered = in_order(curves, floats([chain.years for chain in built]), prices)
    _warn_of_contradictions(built, ordered, prices)
    return DensitySurface(built, ordered, left_out)
