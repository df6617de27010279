"""Choose between a public dataset, its stand-in and the user's own file, and say which was chosen."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from riskkit.datasets.cache import is_cached
from riskkit.datasets.registry import load, lookup
from riskkit.errors import InputError
from riskkit.options.chain import chains
from riskkit.readers.prices import read_prices
from riskkit.readers.quotes import read_quotes
from riskkit.workbook.scorecard import Origin

Choice = tuple[Any, Origin, str]  # the data, their origin, and the sentence that tells the reader

_COMMENTARY = "The commentary describes the public data, so its numbers will differ from the outputs."


def _read(reader: Callable[..., Any], path: Any, options: Mapping[str, Any]) -> Any:
    accepted = inspect.signature(reader).parameters
    return reader(path, **{name: value for name, value in options.items() if name in accepted})


def _with_spot(path: Any, prices: Any, options: Mapping[str, Any]) -> tuple[pd.DataFrame, str]:
    """Read the user's quotes. A missing spot comes from their prices or, failing that, from parity."""
    quotes = _read(read_quotes, path, options)
    if "spot" in quotes and quotes["spot"].notna().any():
        return quotes, ""
    spots = {} if prices is None else _read(read_prices, prices, options).to_dict()
    days = quotes.groupby("date")
    lacking = [day for day in days.groups if day not in spots]
    for day in lacking:
        if built := chains(days.get_group(day))[0]:
            spots[day] = built[0].forward * built[0].discount
    quotes["spot"] = quotes["date"].map(spots).astype(float)
    if quotes["spot"].isna().all():
        raise InputError(
            "The quotes have no spot and put-call parity gives none. Pass --prices FILE or --read spot=VALUE."
        )
    note = f" On {len(lacking)} day(s) without a spot, the nearest expiry's discounted forward stands for it."
    return quotes, note if lacking else ""


def own_quotes(name: str, path: Any, prices: Any, options: Mapping[str, Any]) -> Choice:
    table, note = _with_spot(path, prices, options)
    origin = Origin(f"your file {Path(path).name}", substitute=True)
    return table, origin, f"Using {origin.label} in place of {name}.{note} {_COMMENTARY}"


def own_prices(name: str, path: Any, options: Mapping[str, Any]) -> Choice:
    origin = Origin(f"your file {Path(path).name}", substitute=True)
    return (
        _read(read_prices, path, options),
        origin,
        f"Using {origin.label} in place of {name}. {_COMMENTARY}",
    )


def dataset(name: str, stand_in: str | None) -> Choice:
    wanted = lookup(name)
    if wanted.tier != "public" or is_cached(name):
        return (
            load(name),
            Origin(name, wanted.tier == "simulated"),
            f"Data: {name} ({wanted.tier}), {wanted.title}.",
        )
    missing = f"{name} has not been downloaded; to get it, run: riskkit fetch {name}."
    if stand_in is None:
        return None, Origin(f"{name} (not downloaded)"), f"{missing} What needs it is left out."
    other = lookup(stand_in)
    origin = Origin(f"stand-in: {other.title}", other.tier == "simulated", substitute=True)
    return load(stand_in), origin, f"{missing} Standing in: {other.title}. {_COMMENTARY}"


def underlying(quotes: pd.DataFrame) -> Choice:
    """The S&P 500 if the quotes' spots follow it, and otherwise those spots."""
    spots, choice = quotes.groupby("date")["spot"].median().dropna(), dataset("sp500", "sp500-bundled")
    if ((spots / choice[0].reindex(spots.index) - 1).abs() < 0.03).mean() > 0.9:
        return choice
    message = (
        "Using the spots in your quotes as the underlying's closes. For a longer history, pass --prices FILE."
    )
    return spots, Origin("the spots in your quotes", substitute=True), message
