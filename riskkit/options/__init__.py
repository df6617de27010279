"""Black's formula, implied volatility and implied correlation."""

from riskkit.options.correlation import currency_correlation, implied_correlation

__all__ = ["currency_correlation", "implied_correlation"]
