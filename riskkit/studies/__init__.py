"""Work across days and maturities: panels, scaling laws and risk aversion."""

from riskkit.studies.constant_maturity import constant_maturity_density
from riskkit.studies.forecast_aversion import forecast_aversion
from riskkit.studies.foster_hart import figlewski_measures, foster_hart_panel, monthly_chain
from riskkit.studies.implied_aversion import ImpliedAversion
from riskkit.studies.kernel_surface import KernelSurface
from riskkit.studies.kernels import kernel_constants
from riskkit.studies.logit import fit_logit
from riskkit.studies.panel import run_panel
from riskkit.studies.preference_tests import preference_test, risk_neutrality_test
from riskkit.studies.scaling import scaling_law, term_structure
from riskkit.studies.surfaces import GevSurface, fit_gev_surface, fit_lognormal_surface
from riskkit.studies.volatility_panel import volatility_panel

__all__ = [
    "GevSurface",
    "ImpliedAversion",
    "KernelSurface",
    "constant_maturity_density",
    "figlewski_measures",
    "fit_gev_surface",
    "fit_logit",
    "fit_lognormal_surface",
    "forecast_aversion",
    "foster_hart_panel",
    "kernel_constants",
    "monthly_chain",
    "preference_test",
    "risk_neutrality_test",
    "run_panel",
    "scaling_law",
    "term_structure",
    "volatility_panel",
]
