"""Risk measures, tails and backtests. They need a distribution, never an option.

The most used (`value_at_risk`, `expected_shortfall`, `entropic_risk`, `foster_hart`, `kupiec`) are in
`riskkit` itself too.
"""

from riskkit.measures.backtests import acerbi_szekely, berkowitz, christoffersen, kupiec, traffic_light
from riskkit.measures.deviations import mean_absolute_deviation, semideviation, standard_deviation
from riskkit.measures.estimators import estimate_risk, risk_interval, rolling_risk
from riskkit.measures.kernel import kernel_density
from riskkit.measures.portfolio import (
    historical_stress,
    hypothetical_stress,
    shortfall_contributions,
    volatility_contributions,
)
from riskkit.measures.quantiles import (
    expected_shortfall,
    tail_conditional_expectation,
    value_at_risk,
    worst_conditional_expectation,
)
from riskkit.measures.spectral import distortion_risk, spectral_risk, spectrum
from riskkit.measures.tails import fit_tail, hill_index, threshold_diagnostics
from riskkit.measures.utility import (
    aumann_serrano,
    critical_wealth,
    entropic_risk,
    foster_hart,
    kelly_fraction,
)
from riskkit.measures.volatility import ewma_volatility, exceedances

__all__ = [
    "acerbi_szekely",
    "aumann_serrano",
    "berkowitz",
    "christoffersen",
    "critical_wealth",
    "distortion_risk",
    "entropic_risk",
    "estimate_risk",
    "ewma_volatility",
    "exceedances",
    "expected_shortfall",
    "fit_tail",
    "foster_hart",
    "hill_index",
    "historical_stress",
    "hypothetical_stress",
    "kelly_fraction",
    "kernel_density",
    "kupiec",
    "mean_absolute_deviation",
    "risk_interval",
    "rolling_risk",
    "semideviation",
    "shortfall_contributions",
    "spectral_risk",
    "spectrum",
    "standard_deviation",
    "tail_conditional_expectation",
    "threshold_diagnostics",
    "traffic_light",
    "value_at_risk",
    "volatility_contributions",
    "worst_conditional_expectation",
]
