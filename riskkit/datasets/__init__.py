"""Bundled, downloaded and simulated data."""

from riskkit.datasets.bundled import printed
from riskkit.datasets.economy import black_scholes_economy
from riskkit.datasets.jumps import jump_diffusion
from riskkit.datasets.market import SimulatedMarket, simulated_chain
from riskkit.datasets.registry import load

__all__ = ["SimulatedMarket", "black_scholes_economy", "jump_diffusion", "load", "printed", "simulated_chain"]
