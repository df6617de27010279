"""Alentorn and Markose (2006), "Removing maturity effects of implied risk neutral densities".

=======================  ====================================================
`scaling_law`            Section 2: a density for each expiry, and EVaR's law
`bank_of_england`        Section 2's benchmark, at a constant maturity
`surfaces`               Section 3: one set of parameters for all expiries
`day_prices`             Its quotes, as one least-squares problem
`gev_model`              Its GEV prices and their slopes
`horizons`               A day's chains, and the market at any horizon
=======================  ====================================================

The GEV density itself is `riskkit.densities.gev`.
"""
