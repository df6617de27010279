"""From the risk-neutral density to the physical one of an investor with a given utility."""

import numpy as np

from riskkit._checks import Array, floats
from riskkit._numerics import gauss
from riskkit.densities.law import PriceLaw
from riskkit.errors import InputError

_DIED_OUT = 1e-6  # a weighted tail must fall to this share of its peak before it may be cut


def log_weight(growth: Array, utility: str) -> Array:
    """-ln U' per unit of relative risk aversion, at a price of `growth` times the forward."""
    if utility not in ("power", "exponential"):
        raise InputError(f"utility must be 'power' or 'exponential', not {utility!r}.")
    return floats(np.log(growth) if utility == "power" else growth - 1)


class Tilt:
    """A risk-neutral density divided by marginal utility, and scaled to a mass of one.

    Under a lognormal tail E[exp(aS)] is infinite, though the divergence starts far beyond any strike. So the
    density is cut where the weighted tail has died out, before it rises again.
    """

    def __init__(self, neutral: PriceLaw, aversion: float, utility: str) -> None:
        if not np.isfinite(aversion):
            raise InputError(f"aversion must be a finite number, not {aversion}.")
        self._neutral, self._aversion, self._utility = neutral, aversion, utility
        low, high = neutral.support
        self.support = (max(low, 0.0) if utility == "power" else low, high)

        edges = neutral.grid.edges
        edges = np.union1d(edges[edges > self.support[0]], max(edges[0], self.support[0]))
        middles = (edges[1:] + edges[:-1]) / 2
        with np.errstate(divide="ignore"):
            log_masses = np.log(np.abs(neutral.pdf(middles)) * np.diff(edges)) + self._log_weight(middles)

        centre = int(np.searchsorted(middles, neutral.ppf(0.5)))
        first = centre + 1 - self._panels_kept(log_masses[centre::-1], can_diverge=aversion < 0)
        last = centre + self._panels_kept(log_masses[centre:], can_diverge=aversion > 0 and np.isinf(high))
        self.edges = edges[first : last + 1]

        # The total is found in two steps, since before the first the masses could overflow.
        log_largest = float(log_masses[first:last].max())
        nodes, weights = gauss(self.edges[:-1], self.edges[1:])
        self._log_total = log_largest + float(np.log((weights * self._scaled(nodes, log_largest)).sum()))

    def _panels_kept(self, log_masses: Array, can_diverge: bool) -> int:
        """How many panels to keep, going outward from the median."""
        if not can_diverge:
            return log_masses.size
        fall = log_masses - np.maximum.accumulate(log_masses)
        if fall.min() > np.log(_DIED_OUT):
            raise InputError(
                f"With {self._utility} utility and aversion {self._aversion:g} the weight outgrows the "
                "density's tail, so no physical density exists. Use an aversion nearer zero, or power utility."
            )
        return int(np.argmin(fall)) + 1

    def _log_weight(self, x: Array) -> Array:
        return self._aversion * log_weight(x / self._neutral.forward, self._utility)

    def _scaled(self, x: Array, log_scale: float) -> Array:
        cut = np.clip(x, self.edges[0], self.edges[-1])
        return floats((x == cut) * self._neutral.pdf(cut) * np.exp(self._log_weight(cut) - log_scale))

    def pdf(self, x: Array) -> Array:
        return self._scaled(x, self._log_total)
