"""Work across days and maturities: a folder for each paper, and the runner of panels that they share."""

from riskkit.studies.ait_sahalia_lo.bandwidths import kernel_constants
from riskkit.studies.ait_sahalia_lo.implied_aversion import ImpliedAversion
from riskkit.studies.ait_sahalia_lo.option_data import volatility_panel
from riskkit.studies.ait_sahalia_lo.preference_tests import preference_test, risk_neutrality_test
from riskkit.studies.ait_sahalia_lo.risk_premium import risk_premium_test
from riskkit.studies.ait_sahalia_lo.volatility_surface import KernelSurface
from riskkit.studies.alentorn_markose.bank_of_england import constant_maturity_density
from riskkit.studies.alentorn_markose.scaling_law import scaling_law, term_structure
from riskkit.studies.alentorn_markose.surfaces import GevSurface, fit_gev_surface, fit_lognormal_surface
from riskkit.studies.garcin.forecast_aversion import forecast_aversion
from riskkit.studies.leiss_nax.daily_panel import foster_hart_panel, monthly_chain
from riskkit.studies.leiss_nax.downturn_regression import fit_logit
from riskkit.studies.leiss_nax.risk_measures import figlewski_measures
from riskkit.studies.panel.run import run_panel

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
    "risk_premium_test",
    "run_panel",
    "scaling_law",
    "term_structure",
    "volatility_panel",
]
