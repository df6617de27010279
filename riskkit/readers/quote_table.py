"""One table of a vendor's file, turned into riskkit's columns."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from riskkit._checks import floats
from riskkit.errors import InputError
from riskkit.readers import columns
from riskkit.readers.layouts import KINDS, LAYOUTS, NAMES, SIDED, Layout, side_spellings
from riskkit.readers.spelling import date_parts, key, number_readings
from riskkit.readers.symbols import contract
from riskkit.readers.table import Table

NUMERIC = ("strike", "bid", "ask", "price", "spot", "open_interest", "volume", "rate", "dividend_yield")


class NotQuotesError(InputError):
    """A table that holds no options at all, such as a file of rates in a folder of quotes."""


@dataclass(frozen=True)
class Request:
    """What the caller of `read_quotes` has said."""

    columns: Mapping[str, str]
    given: Mapping[str, Any]  # values for whole fields
    underlying: str | None
    dayfirst: bool | None
    decimal: str | None


def _keys(table: Table) -> list[str]:
    """Reduce the header to keys, tagging the names that stand once for calls and once for puts."""
    keys = [key(name) for name in table.header]
    sided = {name for field in SIDED for name in NAMES[field].split()}
    above = [word for row in table.titles for cell in row if (word := KINDS.get(key(cell)))]
    strikes = [i for i, name in enumerate(keys) if name in NAMES["strike"].split()]
    if "calls" in keys and "puts" in keys and any(keys.count(name) > 1 for name in sided):
        starts = {keys.index("calls"): "call", keys.index("puts"): "put"}
        if any(name in sided for name in keys[: min(starts)]):
            raise InputError(
                f"{table.name}: the columns Calls and Puts must each come first on their side. Restore their order."
            )
        keys = ["contract" if i in starts else name for i, name in enumerate(keys)]
    elif sorted(above) == ["call", "put"] and strikes:
        repeats = [i for i, name in enumerate(keys) if name in sided and name in keys[:i]]
        starts = {0: above[0], min(repeats, default=strikes[0]): above[1]}
    else:
        return [name + "price" if name in ("call", "put", "calls", "puts") else name for name in keys]
    side = ""
    for i, name in enumerate(keys):
        side = starts.get(i, side)
        keys[i] = side + name if name in sided else name
    return keys


def _positions(table: Table, layout: Layout, chosen: Mapping[str, str]) -> dict[str, int]:
    """Find each field's column. In a side-by-side table the fields are `call_bid`, `put_bid` and so on."""
    keys, found = _keys(table), {}
    for field, spelled in {**NAMES, **layout.names}.items():
        for side in ("", "call", "put") if field in SIDED else ("",):
            name = f"{side}_{field}" if side else field
            names = [s for n in spelled.split() for s in (side_spellings(side, n) if side else [n])]
            hit = next((n for n in names if n in keys), None)
            if name in chosen:
                found[name] = table.find(chosen[name])
            elif hit and keys.count(hit) > 1 and field in ("bid", "ask", "price", "strike", "date", "expiry"):
                raise InputError(
                    f"{table.name} has several {hit!r} columns. Name them apart, such as call_bid and put_bid."
                )
            elif hit and table.header[keys.index(hit)] not in chosen.values():
                found[name] = keys.index(hit)
    for prefix in ("", "call_", "put_"):
        two_sided = prefix + "bid" in found and prefix + "ask" in found and prefix + "price" not in chosen
        for unused in ("price",) if two_sided else ("bid", "ask"):  # a last trade may be days old
            found.pop(prefix + unused, None)
    if "underlying" in found and "underlying" not in chosen:
        # Exports use "symbol" for the contract too, and "underlying" for its price.
        first = next(filter(None, columns.distinct(table.columns[found["underlying"]][:50])[0]), "")
        if contract(first).expiry:
            found.setdefault("symbol", found.pop("underlying"))
        elif number_readings(first) and keys[found["underlying"]] == "underlying":
            found.setdefault("spot", found.pop("underlying"))
    return found


def _texts(values: list[Any], codes: Any) -> Any:
    return pd.array(pa.array(values, pa.large_string()).take(codes), dtype="str")


def _from_symbols(table: Table, column: int, wanted: set[str]) -> dict[str, Any]:
    if wanted == {"root"}:  # the usual case, and a fast one however many contracts there are
        roots = pc.extract_regex(table.columns[column].cast(pa.string()), r"(?P<root>[A-Za-z]+)[^:]*$")
        names, codes = columns.distinct(pc.struct_field(roots, "root"))
        return {"root": _texts([name.upper() for name in names], codes)}
    symbols, codes = columns.distinct(table.columns[column])
    contracts = [contract(symbol) for symbol in symbols]
    if not any(c.expiry for c in contracts):
        return {}
    fields = {
        "root": _texts([c.root for c in contracts], codes),
        "kind": _texts([c.kind for c in contracts], codes),
        "expiry": np.array([c.expiry for c in contracts], "datetime64[D]")[codes],
        "strike": floats([c.strike for c in contracts])[codes],
    }
    return {name: fields[name] for name in wanted}


def _from_titles(table: Table) -> dict[str, Any]:
    """Read the spot and the time stamp above a Cboe table."""
    found: dict[str, Any] = {}
    for row in table.titles:
        for cell in row:
            text = re.sub(r"(?i)^\s*(date|last):", "", cell)
            if (parts := date_parts(text)) and parts.order == "known" and parts.year > 99:
                found.setdefault("date", np.datetime64(columns.as_timestamp(text, "date"), "D"))
            elif "date" not in found and (readings := number_readings(text)):
                found.setdefault("spot", readings.get(".", readings.get(",")))
    return found


def _select_rows(table: Table, found: Mapping[str, int], underlying: str | None) -> Table:
    """Leave out blank lines and notes, and the other underlyings."""
    anchor = next(found[name] for name in ("strike", "symbol", "call_symbol", "put_symbol") if name in found)
    cells, codes = columns.distinct(table.columns[anchor])
    by_strike = "strike" in found
    is_record = np.array([bool(number_readings(c) if by_strike else contract(c).expiry) for c in cells])[
        codes
    ]
    table = table.take(columns.body_rows(table, is_record, anchor, "strike" if by_strike else "contract"))
    if "expiry" in found:  # a row of totals has a strike, but no expiry
        cells, codes = columns.distinct(table.columns[found["expiry"]])
        if (has_digits := np.array([any(map(str.isdigit, cell)) for cell in cells])[codes]).any():
            table = table.take(columns.body_rows(table, has_digits, found["expiry"], "date"))
    names, codes = (
        columns.distinct(table.columns[found["underlying"]]) if "underlying" in found else ([], codes)
    )
    upper = [name.upper() for name in names]
    if underlying is not None:
        if str(underlying).upper() not in upper:
            raise InputError(
                f"{table.name} has no underlying {underlying!r}; it has {columns.listing(names) or 'no such column'}."
            )
        return table.take(np.array([name == str(underlying).upper() for name in upper])[codes])
    return table


def _shared_fields(
    table: Table, layout: Layout, found: Mapping[str, int], request: Request
) -> dict[str, Any]:
    """Read every column that was found, by its kind."""
    fields: dict[str, Any] = {}
    dated = [name for name in ("date", "expiry") if name in found]
    read = columns.dates(
        table, [found[name] for name in dated], request.dayfirst, layout.dayfirst, years_ahead=15
    )
    for name, days in zip(dated, read, strict=True):
        if np.isnat(days).any():
            row = int(np.argmax(np.isnat(days)))
            cell = table.row(row)[found[name]]
            hint = (
                " If it counts days to expiry, pass columns={'days': ...}." if number_readings(cell) else ""
            )
            raise InputError(
                f"{table.where(row, found[name])}: {cell!r} is not a date. Correct the row.{hint}"
            )
        fields[name] = days
    mark = columns.decimal_mark(table)
    for name, column in found.items():
        plain = name.removeprefix("call_").removeprefix("put_")
        if plain in (*NUMERIC, "spot_ask") and plain not in request.given:
            values = columns.numbers(table, column, request.decimal, mark)
            fields[name] = (
                np.nan_to_num(values) if plain == "volume" and layout.blank_volume_is_zero else values
            )
        elif name in ("kind", "root", "underlying"):
            cells, codes = columns.distinct(table.columns[column])
            texts = [cell.upper() for cell in cells]
            if name == "kind":
                texts = [KINDS.get(key(cell), "") for cell in cells]
                if "" in texts:
                    where = table.where(int(np.argmax(codes == texts.index(""))), column)
                    raise InputError(
                        f"{where}: {cells[texts.index('')]!r} is neither call nor put. "
                        "Correct it, or name the right column with columns={'kind': ...}."
                    )
            elif key(table.header[column]) == "amsettlement":
                texts = ["AM" if text.startswith("1") else "PM" for text in texts]
            fields[name] = _texts(texts, codes)
    if "strike" in fields:
        fields["strike"] = fields["strike"] / round(1 / layout.strike_unit)
    if "spot_ask" in fields and "spot" in fields:
        fields["spot"] = (fields["spot"] + fields.pop("spot_ask")) / 2
    return (_from_titles(table) if layout.terms_in_titles else {}) | fields


def _fill_dates(table: Table, found: Mapping[str, int], fields: dict[str, Any], request: Request) -> None:
    """Get the missing one of date and expiry from the other and a count of days."""
    if "days" not in found or ("date" in fields) == ("expiry" in fields):
        return
    days = columns.numbers(table, found["days"], request.decimal, ".")
    if not (days == np.round(days)).all():
        return
    span = days.astype("timedelta64[D]")
    if "date" in fields:
        fields["expiry"] = fields["date"] + span
    elif np.unique(fields["expiry"] - span).size == 1:  # or they were not calendar days
        fields["date"] = fields["expiry"] - span


def to_quotes(table: Table, request: Request) -> pd.DataFrame:
    """Return one row per contract, with `underlying` as an extra column if the table has it."""
    present = {key(name) for name in table.header}
    layout = next(layout for layout in LAYOUTS if present.issuperset(layout.marks.split()))
    found = _positions(table, layout, request.columns)
    priced = [side for side in ("call_", "put_") if {side + "bid", side + "price"} & set(found)]
    sides = priced or ([""] if {"bid", "price"} & set(found) else [])
    if not sides or not {"strike", "symbol", "call_symbol", "put_symbol"} & set(found):
        missing = "strike" if sides else "price"
        raise NotQuotesError(
            f"{table.name} has no {missing if sides else 'bid and ask, or price,'} among {table.header}. "
            f"Name the columns, such as columns={{'{missing}': ...}}."
        )
    if priced:
        found.pop("kind", None)
    table = _select_rows(table, found, request.underlying)
    shared = _shared_fields(table, layout, found, request)
    frames = []
    for side in sides:
        fields = {name: values for name, values in shared.items() if not name.startswith(("call_", "put_"))}
        if side:
            fields |= {
                name.removeprefix(side): values for name, values in shared.items() if name.startswith(side)
            }
            fields["kind"] = side[:-1]
        wanted = {"root", "expiry", "kind", "strike"} - set(fields)
        if wanted and side + "symbol" in found:
            fields |= _from_symbols(table, found[side + "symbol"], wanted)
        _apply_given(table, fields, request.given)
        _fill_dates(table, found, fields, request)
        examples = {
            "date": "date='2020-03-20'",
            "expiry": "expiry='2020-04-17'",
            "kind": "kind='call'",
            "strike": "columns=",
        }
        for name, example in examples.items():
            if name not in fields:
                raise InputError(
                    f"{table.name} does not give the {name}. Pass {example}, or name its column in columns=."
                )
        for name in ("date", "expiry"):
            fields[name] = fields[name].astype("datetime64[us]")
        frames.append(pd.DataFrame(fields, index=pd.RangeIndex(table.lines.size), copy=False))
    return pd.concat(frames, ignore_index=True)


def _apply_given(table: Table, fields: dict[str, Any], given: Mapping[str, Any]) -> None:
    for name in ("date", "expiry", "kind"):
        if name in given:
            if name in fields and len(pd.unique(np.atleast_1d(fields[name]))) > 1:
                raise InputError(
                    f"{table.name} has several values of {name}, which {name}= would overwrite. "
                    "Leave it out, and select from the table afterwards."
                )
            fields[name] = given[name]
