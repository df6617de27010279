"""Choose the day and the expiry that a report opens with."""

import warnings

import pandas as pd

from riskkit.errors import DataWarning, InputError
from riskkit.options.chain import Chain, chains

_FEWEST_STRIKES = 5  # for the default density
_ABOUT_A_MONTH = (20, 40)  # days


def _usable(quotes: pd.DataFrame, date: object) -> list[Chain]:
    """The chains of the day given, or of the last day on which one has a week to run."""
    days = [date] if date else sorted(quotes["date"].unique(), reverse=True)
    fallback: list[Chain] = []
    for day in days:
        built, failed = chains(quotes, date=day)
        usable = [chain for chain in built if chain.used.row.size >= _FEWEST_STRIKES]
        if usable and usable[-1].years >= 7 / 365:
            return usable
        fallback = fallback or usable
    if not fallback:
        raise InputError(
            f"No expiry has {_FEWEST_STRIKES} usable strikes. {' '.join(list(failed.values())[-1:])}"
        )
    return fallback


def first_chain(quotes: pd.DataFrame, date: object, expiry: object) -> tuple[Chain, list[str]]:
    """Return the chain, and what it warned of. By default it is the fullest of those about a month away."""
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # of other expiries
        usable = _usable(quotes, date)
    monthly = [chain for chain in usable if _ABOUT_A_MONTH[0] <= 365 * chain.years <= _ABOUT_A_MONTH[1]]
    nearest = min(usable, key=lambda chain: abs(365 * chain.years - 30))
    chosen = max(monthly, key=lambda chain: chain.used.row.size, default=nearest)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        chain = Chain.from_quotes(quotes, expiry or chosen.expiry, date=chosen.date)
    return chain, [str(warning.message) for warning in caught]
