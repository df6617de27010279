"""The Bank of England's constant-maturity density (Clews, Panigirtzoglou and Proudman, 2000)."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from riskkit._checks import Array, floats
from riskkit.densities.base import Density, Fit, warn_of_problems
from riskkit.densities.malz import DeltaSpline
from riskkit.densities.splines import smoothing_spline
from riskkit.errors import FitError
from riskkit.options.chain import Chain
from riskkit.options.terms import terms_at
from riskkit.studies.alentorn_markose.horizons import DayQuotes, day_chains

_DELTAS = floats(ndtr(np.linspace(-4.5, 4.5, 37)))
_SMOOTHING = 1e-4  # with weights that sum to 1, this averages over about 0.1 of delta
_FEWEST_STRIKES = 5


def _smile_by_delta(chain: Chain) -> Array:
    """A smoothing spline weighted by vega squared, continued in a straight line beyond the quotes."""
    quotes = chain.used
    s = quotes.vol * np.sqrt(chain.years)
    d1 = np.log(chain.forward / quotes.strike) / s + s / 2
    deltas, place = np.unique(np.round(ndtr(d1), 3), return_inverse=True)
    if deltas.size < _FEWEST_STRIKES:
        raise FitError(
            f"The chain of {chain.expiry:%Y-%m-%d} has under {_FEWEST_STRIKES} distinct deltas. Choose another horizon."
        )
    vega_squared = np.maximum(np.exp(-d1 * d1), 1e-4)
    weights = np.bincount(place, vega_squared)
    spline = smoothing_spline(
        deltas, np.bincount(place, vega_squared * quotes.vol) / weights, weights / weights.sum(), _SMOOTHING
    )
    inner = np.clip(_DELTAS, deltas[0], deltas[-1])
    vols, slopes, _ = spline.at(inner)
    return floats(vols + slopes * (_DELTAS - inner))


def constant_maturity_density(quotes: DayQuotes, days: float, **options: Any) -> Density:
    """Interpolate the volatility at each delta between the two expiries around a horizon of `days`.

    A horizon that no two expiries with five strikes bracket raises a `FitError`. `options` are those of
    `Chain.from_quotes`. The Bank does not publish its degree of smoothing, so that choice is ours.

    Examples
    --------
    >>> import riskkit as rk
    >>> quotes = rk.datasets.SimulatedMarket("2010-05-03", "2010-05-03").quotes()
    >>> round(365 * constant_maturity_density(quotes, 90).years)
    90
    """
    usable = [chain for chain in day_chains(quotes, **options)[0] if chain.used.row.size >= _FEWEST_STRIKES]
    maturities = [round(365 * chain.years) for chain in usable]
    if not usable or not maturities[0] <= days <= maturities[-1]:
        raise FitError(
            f"No two expiries bracket {days:g} days: those with {_FEWEST_STRIKES} strikes are at {maturities}. "
            "Choose a horizon between them, or use fit_gev_surface, which extrapolates."
        )
    shares = {
        chain: np.interp(days, maturities, row)
        for chain, row in zip(usable, np.eye(len(usable)), strict=True)
    }
    shares = {chain: share for chain, share in shares.items() if share}
    terms = terms_at([chain.terms for chain in usable], days)
    vols = floats(sum(share * _smile_by_delta(chain) for chain, share in shares.items()))
    quoted = max(float(c.used.strike[0]) for c in shares), min(float(c.used.strike[-1]) for c in shares)
    density = DeltaSpline(terms, _DELTAS * terms.largest_delta, vols, Fit(quoted=quoted), "bank-of-england")
    if not density.is_positive:  # the one problem that it can have; the full diagnostics are slow
        warn_of_problems(density)
    return density
