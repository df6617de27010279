"""Bundled, downloaded and simulated data."""

from riskkit.datasets.bundled import printed
from riskkit.datasets.jumps import jump_diffusion
from riskkit.datasets.registry import load

__all__ = ["jump_diffusion", "load", "printed"]
