"""The law behind the simulated markets: Heston's volatility with Kou's double-exponential jumps.

No estimator in riskkit belongs to this family. Jumps come more often when the variance is high.
"""

from typing import Any

import numpy as np

from riskkit._checks import Array, floats
from riskkit.densities.tabulated import Tabulated
from riskkit.options.terms import Terms

REVERSION, LONG_RUN_VARIANCE, VOL_OF_VARIANCE, CORRELATION = 3.0, 0.035, 0.5, -0.7
CALM_JUMPS, JUMPS_PER_VARIANCE = 0.2, 15.0  # a year
DOWN_SHARE, DOWN_SIZE, UP_SIZE = 0.8, 0.07, 0.03  # mean sizes, in log price


def _jump_exponent(z: Any) -> Any:
    """E[exp(zJ)] - 1, less the drift that pays for the jumps."""

    def growth(w: Any) -> Any:
        return DOWN_SHARE / (1 + DOWN_SIZE * w) + (1 - DOWN_SHARE) / (1 - UP_SIZE * w) - 1

    return growth(z) - z * growth(1.0)


def log_generating_function(z: Any, variance: Any, years: float) -> Any:
    """ln E[(S_T / forward)^z], in the form that has no branch cut."""
    jumps = _jump_exponent(z)
    drift = REVERSION - CORRELATION * VOL_OF_VARIANCE * z
    root = np.sqrt(drift**2 - VOL_OF_VARIANCE**2 * (z * z - z + 2 * JUMPS_PER_VARIANCE * jumps))
    ratio, decay = (drift - root) / (drift + root), np.exp(-root * years)
    loading = (drift - root) * (1 - decay) / (1 - ratio * decay)
    level = (
        REVERSION
        * LONG_RUN_VARIANCE
        * ((drift - root) * years - 2 * np.log((1 - ratio * decay) / (1 - ratio)))
    )
    return (level + loading * variance) / VOL_OF_VARIANCE**2 + CALM_JUMPS * years * jumps


def model_free_vol(variance: Any, years: float) -> Array:
    """The root of -2 E[ln(S_T / forward)] / years, which is what the VIX formula estimates."""
    return floats(np.sqrt(-2 * log_generating_function(1e-4j, variance, years).imag / 1e-4 / years))


def true_density(terms: Terms, variance: float, event: float = 0.0) -> Tabulated:
    """Invert the characteristic function. An `event` adds a sure jump: down by that much with probability 0.4."""
    diffusive = np.sqrt(min(variance, LONG_RUN_VARIANCE) * terms.years)
    total = float(model_free_vol(variance, terms.years)) * np.sqrt(terms.years)
    low, high = -1.3 - 12 * total - event, 0.5 + 6 * total + event
    size = 1 << int(np.ceil(np.log2((high - low) / diffusive * 10)))
    step = (high - low) / size
    z = -2j * np.pi * np.fft.rfftfreq(size, step)
    transform = np.exp(log_generating_function(z, variance, terms.years) - z * low)
    if event:
        transform *= 0.4 * (1 - event) ** z + 0.6 * (1 + event * 0.4 / 0.6) ** z
    heights = np.fft.irfft(transform, size) / step
    first, last = np.flatnonzero(heights > 1e-12 * heights.max())[[0, -1]]  # beyond is rounding noise
    prices = terms.forward * np.exp(low + step * np.arange(first, last + 1))
    return Tabulated(terms, "simulated truth", prices, heights[first : last + 1] / prices)
