"""Risk-neutral densities: one interface, one file per estimator."""

from riskkit.densities.malz import malz_density, vols_by_delta

__all__ = ["malz_density", "vols_by_delta"]
