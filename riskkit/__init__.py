"""Market risk from prices and option quotes: the package under the riskkit workbook."""

from riskkit import datasets, densities, errors, measures, options, studies
from riskkit.densities.base import Density
from riskkit.densities.fit import fit_density
from riskkit.densities.surface.fit import fit_surface
from riskkit.measures import entropic_risk, expected_shortfall, foster_hart, kupiec, value_at_risk
from riskkit.options.black import black_price, implied_vol
from riskkit.options.chain import Chain
from riskkit.readers.prices import read_prices
from riskkit.readers.quotes import read_quotes
from riskkit.readers.returns import read_returns
from riskkit.studies import fit_gev_surface

__all__ = [
    "Chain",
    "Density",
    "black_price",
    "datasets",
    "densities",
    "entropic_risk",
    "errors",
    "expected_shortfall",
    "fit_density",
    "fit_gev_surface",
    "fit_surface",
    "foster_hart",
    "implied_vol",
    "kupiec",
    "measures",
    "options",
    "read_prices",
    "read_quotes",
    "read_returns",
    "studies",
    "value_at_risk",
]
