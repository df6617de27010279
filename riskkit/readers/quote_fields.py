"""Read the fields of a table of quotes: from its columns, from its contract symbols and from its titles."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from riskkit._calendar import as_timestamp
from riskkit._checks import floats
from riskkit._spelling import KINDS, date_parts, key, number_readings
from riskkit.errors import InputError
from riskkit.readers import columns
from riskkit.readers.quote_header import Plan
from riskkit.readers.symbols import contract
from riskkit.readers.table import Cells, Table

#: By field, its value for each row, or one value for all of them.
Fields = dict[str, Any]

_NUMERIC = (
    "strike",
    "bid",
    "ask",
    "price",
    "spot",
    "spot_ask",
    "open_interest",
    "volume",
    "rate",
    "dividend_yield",
)
_LONGEST_OPTION = 15  # years: a two-digit year of expiry is taken to lie no further ahead


@dataclass(frozen=True)
class Request:
    """What the caller of `read_quotes` has said."""

    columns: Mapping[str, str]
    given: Mapping[str, Any]  # values for whole fields
    underlying: str | None
    dayfirst: bool | None
    decimal: str | None


def _by_row(values: list[Any], cells: Cells) -> Any:
    """Spread one text for each distinct cell over the rows."""
    return pd.array(pa.array(values, pa.large_string()).take(cells.codes), dtype="str")


def date_fields(table: Table, plan: Plan, request: Request) -> Fields:
    names = [name for name in ("date", "expiry") if name in plan.positions]
    cells = [table.cells(plan.positions[name]) for name in names]
    read = columns.dates(cells, request.dayfirst, plan.layout.dayfirst, years_ahead=_LONGEST_OPTION)
    for column, days in zip(cells, read, strict=True):
        if np.isnat(days).any():
            position = column.codes[np.argmax(np.isnat(days))]
            is_count = bool(number_readings(column.texts[position]))
            hint = " If it counts days to expiry, pass columns={'days': ...}." if is_count else ""
            raise InputError(f"{column.quote(position)} is not a date. Correct the row.{hint}")
    return dict(zip(names, read, strict=True))


def number_fields(table: Table, plan: Plan, request: Request) -> Fields:
    fields, mark = {}, columns.decimal_mark(table)
    for name, column in plan.positions.items():
        plain = name.removeprefix("call_").removeprefix("put_")
        if plain in _NUMERIC and plain not in request.given:
            fields[name] = columns.numbers(table, column, request.decimal, mark)
            if plain == "volume" and plan.layout.blank_volume_is_zero:
                fields[name] = np.nan_to_num(fields[name])
    if "strike" in fields:
        fields["strike"] = fields["strike"] / round(1 / plan.layout.strike_unit)
    if "spot_ask" in fields and "spot" in fields:
        fields["spot"] = (fields["spot"] + fields.pop("spot_ask")) / 2
    return fields


def _kinds(cells: Cells) -> list[str]:
    kinds = [KINDS.get(key(text), "") for text in cells.texts]
    if "" in kinds:
        raise InputError(
            f"{cells.quote(kinds.index(''))} is neither call nor put. "
            "Correct it, or name the right column with columns={'kind': ...}."
        )
    return kinds


def text_fields(table: Table, plan: Plan) -> Fields:
    fields = {}
    for name in ("kind", "root", "underlying"):
        if (column := plan.positions.get(name)) is None:
            continue
        cells = table.cells(column)
        if name == "kind":
            texts = _kinds(cells)
        elif key(table.header[column]) == "amsettlement":  # OptionMetrics' flag stands in for a root
            texts = ["AM" if text.startswith("1") else "PM" for text in cells.texts]
        else:
            texts = [text.upper() for text in cells.texts]
        fields[name] = _by_row(texts, cells)
    return fields


def title_fields(table: Table) -> Fields:
    """Read the spot and the time stamp above a Cboe table."""
    found: Fields = {}
    for row in table.titles:
        for cell in row:
            text = re.sub(r"(?i)^\s*(date|last):", "", cell)
            if (parts := date_parts(text)) and parts.order == "known" and parts.year > 99:
                found.setdefault("date", np.datetime64(as_timestamp(text, "date"), "D"))
            elif "date" not in found and (readings := number_readings(text)):
                found.setdefault("spot", readings.get(".", readings.get(",")))
    return found


def symbol_fields(table: Table, column: int, wanted: set[str]) -> Fields:
    """Read the `wanted` of root, kind, expiry and strike from a column of contract symbols."""
    if wanted == {"root"}:  # the usual case, and a fast one however many contracts there are
        matches = pc.extract_regex(table.columns[column].cast(pa.string()), r"(?P<root>[A-Za-z]+)[^:]*$")
        roots = Cells.of(pc.struct_field(matches, "root"))
        return {"root": _by_row([name.upper() for name in roots.texts], roots)}
    symbols = table.cells(column)
    contracts = [contract(symbol) for symbol in symbols.texts]
    if not any(c.expiry for c in contracts):
        return {}
    fields = {
        "root": _by_row([c.root for c in contracts], symbols),
        "kind": _by_row([c.kind for c in contracts], symbols),
        "expiry": np.array([c.expiry for c in contracts], "datetime64[D]")[symbols.codes],
        "strike": floats([c.strike for c in contracts])[symbols.codes],
    }
    return {name: fields[name] for name in wanted}


def counted_dates(table: Table, plan: Plan, fields: Fields, request: Request) -> Fields:
    """Get the missing one of date and expiry from the other and a count of days."""
    if "days" not in plan.positions or ("date" in fields) == ("expiry" in fields):
        return {}
    days = columns.numbers(table, plan.positions["days"], request.decimal, ".")
    if not (days == np.round(days)).all():
        return {}
    span = days.astype("timedelta64[D]")
    if "date" in fields:
        return {"expiry": fields["date"] + span}
    dates = fields["expiry"] - span
    return {"date": dates} if np.unique(dates).size == 1 else {}  # or they were not calendar days
