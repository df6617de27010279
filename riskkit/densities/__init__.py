"""Risk-neutral densities: one interface, one file per estimator."""

from riskkit.densities.base import Fit
from riskkit.densities.malz import malz_density, vols_by_delta

__all__ = ["Fit", "malz_density", "vols_by_delta"]
