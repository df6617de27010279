"""Choose between a public dataset, its stand-in and the user's own file, and say which was chosen."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from riskkit.datasets.cache import is_cached
from riskkit.datasets.registry import load, lookup
from riskkit.readers.prices import read_prices
from riskkit.workbook.scorecard import Origin

_COMMENTARY = "The commentary describes the public data, so its numbers will differ from the outputs."


def _read(reader: Callable[..., Any], path: Any, options: Mapping[str, Any]) -> Any:
    accepted = inspect.signature(reader).parameters
    return reader(path, **{name: value for name, value in options.items() if name in accepted})


def resolve(
    name: str, stand_in: str | None, prices: Any, quotes: Any, options: Mapping[str, Any]
) -> tuple[Any, Origin, str]:
    """Return the data, their origin and the sentence that tells the reader."""
    if prices is not None:
        origin = Origin(f"your file {Path(prices).name}", substitute=True)
        return (
            _read(read_prices, prices, options),
            origin,
            f"Using {origin.label} in place of {name}. {_COMMENTARY}",
        )
    dataset = lookup(name)
    if dataset.tier != "public" or is_cached(name):
        simulated = dataset.tier == "simulated"
        return load(name), Origin(name, simulated), f"Data: {name} ({dataset.tier}), {dataset.title}."
    missing = f"{name} has not been downloaded; to get it, run: riskkit fetch {name}."
    if stand_in is None:
        return None, Origin(f"{name} (not downloaded)"), f"{missing} What needs it is left out."
    other = lookup(stand_in)
    origin = Origin(f"stand-in: {other.title}", other.tier == "simulated", substitute=True)
    return load(stand_in), origin, f"{missing} Standing in: {other.title}. {_COMMENTARY}"
