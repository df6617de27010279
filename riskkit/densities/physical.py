"""From the risk-neutral density to the physical one of an investor with a given utility."""

import numpy as np

from riskkit._checks import Array, floats
from riskkit.densities.base import Density
from riskkit.errors import InputError


def log_weight(growth: Array, utility: str) -> Array:
    """-ln U' per unit of relative risk aversion, at a price of `growth` times the forward."""
    if utility not in ("power", "exponential"):
        raise InputError(f"utility must be 'power' or 'exponential', not {utility!r}.")
    return floats(np.log(growth) if utility == "power" else growth - 1)


class Physical(Density):
    """p(S) ∝ q(S) / U'(S), as in Bliss and Panigirtzoglou (2004)."""

    def __init__(self, neutral: Density, aversion: float, utility: str) -> None:
        if not np.isfinite(aversion):
            raise InputError(f"aversion must be a finite number, not {aversion}.")
        super().__init__(neutral._terms)
        self.method = f"{neutral.method}, {utility} utility"
        self.quoted, self._neutral, self._aversion, self._utility = neutral.quoted, neutral, aversion, utility
        low, high = neutral._support
        self._support = (max(low, 0.0) if utility == "power" else low, high)
        # Under a lognormal tail E[exp(aS)] is infinite, though the divergence starts far beyond any
        # strike. So the density is cut where the weighted tail has died out, before it rises again.
        edges = neutral._grid[0]
        edges = np.union1d(edges[edges > self._support[0]], max(edges[0], self._support[0]))
        middles = (edges[1:] + edges[:-1]) / 2
        with np.errstate(divide="ignore"):
            size = np.log(np.abs(neutral.pdf(middles)) * np.diff(edges)) + self._log_weight(middles)
        centre = int(np.searchsorted(middles, neutral.ppf(0.5)))
        right = size[centre:] - np.maximum.accumulate(size[centre:])
        left = size[centre::-1] - np.maximum.accumulate(size[centre::-1])
        ends = []
        for fall, bounded in ((left, aversion >= 0), (right, aversion <= 0 or np.isfinite(high))):
            if not bounded and fall.min() > np.log(1e-6):
                raise InputError(
                    f"With {utility} utility and aversion {aversion:g} the weight outgrows the density's tail, "
                    "so no physical density exists. Use an aversion nearer zero, or power utility."
                )
            ends.append(fall.size if bounded else int(np.argmin(fall)) + 1)
        self._panels = edges[centre + 1 - ends[0] : centre + ends[1] + 1]
        self._log_total = float(size[centre + 1 - ends[0] : centre + ends[1]].max())
        self._log_total += float(np.log(self._grid[2].sum()))
        del self._grid

    def _log_weight(self, x: Array) -> Array:
        return self._aversion * log_weight(x / self.forward, self._utility)

    def _pdf(self, x: Array) -> Array:
        cut = np.clip(x, self._panels[0], self._panels[-1])
        return floats((x == cut) * self._neutral.pdf(cut) * np.exp(self._log_weight(cut) - self._log_total))

    def _edges(self) -> Array:
        return self._panels
