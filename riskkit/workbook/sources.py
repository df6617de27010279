"""Choose between a public dataset, its stand-in and the user's own file, and say which was chosen."""

import contextlib
import inspect
import json
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from riskkit._checks import listing
from riskkit.datasets.cache import Source, inventory, names
from riskkit.datasets.registry import load, lookup
from riskkit.errors import DataWarning, InputError
from riskkit.options.chain import Chain, chains
from riskkit.options.contracts import checked_dividends, checked_exercise, checked_futures
from riskkit.readers.prices import read_prices
from riskkit.readers.quotes import read_quotes
from riskkit.readers.returns import read_returns
from riskkit.workbook.origin import Origin
from riskkit.workbook.sampling import sampling_of

Choice = tuple[Any, Origin, str]  # the data, their origin, and the sentence that tells the reader

# The asset behind a dataset, by the first word of the dataset's name.
_ASSETS = {
    "sp500": "S&P 500",
    "spx": "S&P 500",
    "spy": "SPY and XSP",
    "spxw": "S&P 500",
    "ftse": "FTSE 100",
    "ftse100": "FTSE 100",
    "natixis": "Natixis",
    "simulated": "simulated market",
    "txo": "Taiwan's TAIEX",
    "vix": "VIX",
    "wti": "WTI crude oil",
}
# The closes by which a user's file is recognised as one of the documents' markets.
_CLOSES = {"S&P 500": ["sp500-bundled", "sp500"], "FTSE 100": ["ftse100"]}
_SAME_LEVEL = 0.03  # a spot taken before the close can be this far from it on a wild day


def _read(reader: Callable[..., Any], path: Any, options: Mapping[str, Any]) -> Any:
    accepted = inspect.signature(reader).parameters
    return reader(path, **{name: value for name, value in options.items() if name in accepted})


def _with_chain_arguments(quotes: pd.DataFrame, options: Mapping[str, Any]) -> pd.DataFrame:
    """Put the arguments that belong to `Chain` into the table, so that every chain of a chapter gets them."""
    if (root := options.get("root")) is not None:
        roots = quotes["root"].fillna("").str.upper() if "root" in quotes else pd.Series("", quotes.index)
        if not (chosen := roots == str(root).upper()).any():
            raise InputError(
                f"The quotes have no root {root!r}. They have: {listing(sorted(set(roots))) or 'none'}."
            )
        quotes = quotes[chosen].reset_index(drop=True)
    said: dict[str, Any] = {
        "exercise": checked_exercise(options.get("exercise")),
        "futures": checked_futures(options.get("futures")),
    }
    if (dividends := checked_dividends(options.get("dividends"))) is not None:
        said["dividends"] = json.dumps({f"{pd.Timestamp(day):%Y-%m-%d}": amount for day, amount in dividends})
    return quotes.assign(**{name: value for name, value in said.items() if value is not None})


def _level_from_parity(rows: pd.DataFrame) -> float:
    """The discounted forward of one day's nearest expiry that gives a chain, or NaN."""
    # Over so short a time a doubtful rate hardly matters. The chapter's own chains will say what does.
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        for expiry in sorted(rows["expiry"].unique()):
            with contextlib.suppress(InputError):
                return Chain.from_quotes(rows, expiry).terms.outlay
    return math.nan


def _with_spot(path: Any, prices: Any, options: Mapping[str, Any]) -> tuple[pd.DataFrame, str]:
    """Read the user's quotes. A missing spot comes from their prices or, failing that, from parity."""
    quotes = _with_chain_arguments(_read(read_quotes, path, options), options)
    if "spot" in quotes and quotes["spot"].notna().any():
        return quotes, ""
    spots = {} if prices is None else _read(read_prices, prices, options).to_dict()
    days = quotes.groupby("date")
    lacking = [day for day in days.groups if day not in spots]
    for day in lacking:
        spots[day] = _level_from_parity(days.get_group(day))
    quotes["spot"] = quotes["date"].map(spots).astype(float)
    if quotes["spot"].isna().all():
        _, failed = chains(days.get_group(lacking[-1]))
        raise InputError(
            "The quotes have no spot and put-call parity gives none. "
            f"{next(reversed(failed.values()), '')} For the spot, pass --prices FILE or --read spot=VALUE."
        )
    forward = "forward" if "futures" in quotes and quotes["futures"].all() else "discounted forward"
    note = f" On {len(lacking)} day(s) without a spot, the nearest expiry's {forward} stands for it."
    return quotes, note if lacking else ""


def _files(name: str) -> tuple[list[Source], list[Source]]:
    """Those of a dataset's downloads that are in the cache, and those that are not."""
    wanted = lookup(name)
    return inventory(wanted.part_of or name, wanted.files) if wanted.tier == "public" else ([], [])


def _is_available(name: str) -> bool:
    return not _files(name)[1]


def _asset(name: str) -> str:
    return _ASSETS.get(name.partition("-")[0], lookup(name).title)


def _spots(quotes: pd.DataFrame) -> pd.Series:
    return quotes.groupby("date")["spot"].median().dropna()


def _follows(levels: pd.Series, closes: pd.Series, overlap: float) -> bool:
    """Whether the `closes` cover that share of the days of `levels`, and agree with nine in ten of those."""
    gaps = (levels / closes.reindex(levels.index) - 1).abs().dropna()
    return len(gaps) > overlap * len(levels) and bool((gaps < _SAME_LEVEL).mean() > 0.9)


def _own(path: Any, levels: pd.Series, markets: Sequence[str]) -> Origin:
    """The origin of a user's file. It is another asset unless its `levels` follow one of the `markets`."""
    known = (name for market in markets for name in _CLOSES.get(market, []) if _is_available(name))
    recognised = any(_follows(levels, load(name), overlap=0.5) for name in known)
    file = Path(path).name
    return Origin(f"your file {file}", substitute=True, foreign=not recognised, asset=Path(file).stem)


def own_quotes(path: Any, prices: Any, options: Mapping[str, Any], markets: Sequence[str]) -> Choice:
    table, note = _with_spot(path, prices, options)
    origin = _own(path, _spots(table), markets)
    days = " to ".join(dict.fromkeys(f"{day:%Y-%m-%d}" for day in table["date"].agg(["min", "max"])))
    return table, origin, f"Data: {origin.label}, {len(table):,} option quotes, {days}.{note}"


def _extent(series: pd.Series, what: str) -> str:
    sampling = sampling_of(series.index)
    return (
        f"{len(series):,} {sampling.adjective} {what}, "
        f"{series.index[0]:%Y-%m-%d} to {series.index[-1]:%Y-%m-%d}, {sampling.per_year} a year"
    )


def own_prices(path: Any, options: Mapping[str, Any], markets: Sequence[str]) -> Choice:
    try:
        closes = _read(read_prices, path, options)
    except InputError as error:
        if "read_returns" not in str(error):
            raise
        raise InputError(f"{error} For a chapter, give the file as returns: --returns FILE.") from error
    sampling = sampling_of(closes.index)
    origin = _own(path, closes, markets if sampling.period == "day" else [])  # the documents' data are daily
    return closes, origin, f"Data: {origin.label}, {_extent(closes, 'prices')}."


def own_returns(path: Any, options: Mapping[str, Any]) -> Choice:
    """The value of 1 invested in the user's returns. Its changes are those returns, the first included."""
    returns = _read(read_returns, path, options)
    if not (ruin := returns[returns <= -1]).empty:
        raise InputError(
            f"{Path(path).name}: the return of {ruin.index[0]:%Y-%m-%d} is {ruin.iloc[0]:.0%}, which leaves nothing "
            "to compound. If the file is in percent, pass percent=True; otherwise stop before that date, with end=."
        )
    extent = _extent(returns, "returns" + f" ({returns.name})" * bool(returns.name))
    start = returns.index[0] - returns.index.to_series().diff().median()
    values = pd.Series([1.0, *(1 + returns).cumprod()], returns.index.insert(0, start), name=returns.name)
    origin = _own(path, values, markets=[])  # a market is recognised by its level, which returns do not give
    message = (
        f"Data: {origin.label}, {extent}. Where a price is needed, it is the value of 1 invested in them."
    )
    return values, origin, message


def dataset(name: str, stand_in: str | None) -> Choice:
    wanted = lookup(name)
    if _is_available(name):
        origin = Origin(name, simulated=wanted.tier == "simulated", asset=_asset(name))
        return load(name), origin, f"Data: {name} ({wanted.tier}), {wanted.title}."
    present, absent = _files(name)
    state = f"is incomplete: it lacks {names(absent)}" if present else "has not been downloaded"
    missing = f"{name} {state}; to get it, run: riskkit fetch {wanted.part_of or name}."
    if present and wanted.divisible:
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # the banner says it
            part = load(name)
        origin = Origin(f"part of {name}", substitute=True, asset=_asset(name))
        return part, origin, f"{missing} Its other files are used."
    if stand_in is None:
        origin = Origin(
            f"{name} ({'incomplete' if present else 'not downloaded'})", missing=True, asset=_asset(name)
        )
        return None, origin, f"{missing} What needs it is left out."
    other = lookup(stand_in)
    simulated = other.tier == "simulated"
    origin = Origin(
        f"stand-in: {other.title}",
        simulated=simulated,
        substitute=True,
        foreign=not simulated and _asset(stand_in) != _asset(name),
        asset=_asset(stand_in),
    )
    return load(stand_in), origin, f"{missing} Standing in: {other.title}."


def underlying(quotes: pd.DataFrame, of_quotes: Origin) -> Choice:
    """The S&P 500 if the quotes' spots follow it, and otherwise those spots."""
    spots, choice = _spots(quotes), dataset("sp500", "sp500-bundled")
    if _follows(spots, choice[0], overlap=0.9):
        return choice
    return (
        spots,
        of_quotes._replace(label="the spots in your quotes", substitute=True),
        "Using the spots in your quotes as the underlying's closes. For a longer history, pass --prices FILE.",
    )
