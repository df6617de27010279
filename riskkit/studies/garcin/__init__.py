"""Garcin (2019), "Mesure du risque": the aversion implied by options. His measures are in `riskkit.measures`."""
