"""Black's formula, implied volatility and correlation, cleaned chains, and the VIX formula."""

from riskkit.options.chain import chains
from riskkit.options.correlation import currency_correlation, implied_correlation
from riskkit.options.level import with_implied_spot
from riskkit.options.vix import vix

__all__ = ["chains", "currency_correlation", "implied_correlation", "vix", "with_implied_spot"]
