"""Risk measures, tails and backtests. They need a distribution, never an option."""

from riskkit.measures.kernel import kernel_density
from riskkit.measures.tails import fit_tail, hill_index, threshold_diagnostics
from riskkit.measures.volatility import ewma_volatility, exceedances

__all__ = [
    "ewma_volatility",
    "exceedances",
    "fit_tail",
    "hill_index",
    "kernel_density",
    "threshold_diagnostics",
]
