"""What the studies across maturities share: a day's chains, and the market's terms at any horizon."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import pandas as pd

from riskkit._checks import check_level
from riskkit.densities.base import Density
from riskkit.errors import InputError
from riskkit.options.chain import Chain, chains

#: One day's quotes table, or the chains that `riskkit.options.chains` made of it.
DayQuotes: TypeAlias = pd.DataFrame | Sequence[Chain]


def day_chains(quotes: DayQuotes, **options: Any) -> tuple[list[Chain], dict[pd.Timestamp, str]]:
    if not isinstance(quotes, list | tuple):
        built, failed = chains(quotes, **options)
    elif any(value is not None for value in options.values()) or not all(
        isinstance(c, Chain) for c in quotes
    ):
        raise InputError("Pass a quotes table with its options, or a list of chains with none.")
    else:
        built, failed = sorted(quotes, key=lambda chain: chain.years), {}
    if not built:
        reason = next(reversed(failed.values()), "riskkit.options.chains gives the reason for each.")
        raise InputError(f"No expiry gives a chain. {reason}")
    if math.isnan(built[0].spot):
        raise InputError(
            "Losses are measured from the underlying's price, and the quotes have none. Pass spot=."
        )
    return built, failed


def economic_var(density: Density, level: float) -> float:
    """The risk-neutral VaR of the loss 1 - S_T / S_0 (Alentorn and Markose, equation 11)."""
    return 1 - float(density.ppf(check_level(level))) / density.spot
