"""Market risk from prices and option quotes: the package under the riskkit workbook."""

from riskkit import datasets, densities, errors, measures, options
from riskkit.densities.base import Density
from riskkit.options.black import black_price, implied_vol
from riskkit.readers.prices import read_prices

__all__ = [
    "Density",
    "black_price",
    "datasets",
    "densities",
    "errors",
    "implied_vol",
    "measures",
    "options",
    "read_prices",
]
