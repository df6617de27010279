"""Whatever `read_quotes` is given becomes parts: files, folders, DataFrames, yfinance's chains and records."""

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from riskkit._checks import listing
from riskkit._spelling import key
from riskkit.errors import DataWarning, InputError, warn
from riskkit.readers.containers import Document, Part
from riskkit.readers.files import read_parts
from riskkit.readers.frames import typed_columns
from riskkit.readers.layouts import NAMES

_SUFFIXES = {
    *(".csv", ".tsv", ".txt", ".dat", ".json", ".jsonl", ".ndjson"),
    *(".gz", ".zip", ".parquet", ".pq", ".xlsx", ".xlsm", ".xls", ".ods"),
}


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    inside = sorted(p for p in path.rglob("*") if p.is_file())
    inside = [p for p in inside if not any(part[0] in "._~" for part in p.relative_to(path).parts)]
    if unknown := [p.name for p in inside if p.suffix.lower() not in _SUFFIXES]:
        warn(DataWarning, f"Not read, being no kind of table: {listing(unknown)}.")
    return [p for p in inside if p.suffix.lower() in _SUFFIXES]


def _as_chain(source: Any) -> tuple[Any, Any, Mapping[str, Any]] | None:
    """The calls, the puts and what is known of the underlying, if `source` is such a chain."""
    if hasattr(source, "calls") and hasattr(source, "puts"):
        return source.calls, source.puts, getattr(source, "underlying", None) or {}
    match source:
        case tuple([pd.DataFrame() as calls, pd.DataFrame() as puts]):
            return calls, puts, {}
        case [pd.DataFrame() as calls, pd.DataFrame() as puts, dict() as underlying]:
            return calls, puts, underlying
    return None


def _yahoo_terms(underlying: Mapping[str, Any]) -> dict[str, Any]:
    terms = {"spot": underlying.get("regularMarketPrice"), "underlying": underlying.get("symbol")}
    if seconds := underlying.get("regularMarketTime"):
        zone = underlying.get("exchangeTimezoneName", "America/New_York")  # Yahoo's options are listed there
        terms["date"] = f"{pd.Timestamp(seconds, unit='s', tz=zone):%Y-%m-%d %H:%M:%S} {zone}"
    return {field: value for field, value in terms.items() if value is not None}


def _has(frame: pd.DataFrame, field: str) -> bool:
    return any(key(str(name)) in NAMES[field].split() for name in [*frame.columns, *frame.index.names])


def _chain_frames(calls: Any, puts: Any, underlying: Mapping[str, Any]) -> list[pd.DataFrame]:
    """What the tables say themselves wins over their place in the pair, and over the underlying's record."""
    terms, frames = _yahoo_terms(underlying), []
    for kind, frame in (("call", calls), ("put", puts)):
        if frame is not None and len(frame):
            known = terms if _has(frame, "symbol") else terms | {"kind": kind}
            frames.append(frame.assign(**{name: known[name] for name in known if not _has(frame, name)}))
    if len(frames) == 2 and frames[0].columns.equals(frames[1].columns):
        return [pd.concat(frames)]
    return frames


def parts_of(source: Any, max_bytes: float, sheet: str | None, encoding: str | None) -> Iterator[Part]:
    """Yield each table in `source`."""
    if isinstance(source, str | os.PathLike):
        for file in _files(Path(source).expanduser()):
            yield from read_parts(file, max_bytes, sheet, encoding)
    elif isinstance(source, pd.DataFrame):
        yield Part("The DataFrame", typed_columns(source, encoding))
    elif chain := _as_chain(source):
        for frame in _chain_frames(*chain):
            yield Part("The option chain", typed_columns(frame, encoding))
    elif isinstance(source, Mapping):
        if source and all(isinstance(item, pd.DataFrame) or _as_chain(item) for item in source.values()):
            raise InputError("The keys of a dict of tables are not read. Pass list(tables.values()).")
        yield Part("The set of records", Document(source))
    elif isinstance(source, Iterable) and not isinstance(source, bytes) and not hasattr(source, "read"):
        items = list(source)
        if records := [item for item in items if isinstance(item, Mapping)]:
            yield Part("The set of records", Document(records))
        for item in items:
            if not isinstance(item, Mapping):
                yield from parts_of(item, max_bytes, sheet, encoding)
    else:
        raise InputError(
            f"Quotes cannot be read from a {type(source).__name__}. Pass a path, a pandas DataFrame, "
            "what yfinance's option_chain returns, or a list of dicts."
        )
