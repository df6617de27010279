"""Read the fields of a table of quotes: from its columns, from its contract symbols and from its titles."""

import re
from typing import Any

import numpy as np
import pandas as pd

from riskkit._checks import floats
from riskkit._spelling import KINDS, code, date_parts, key, number_readings
from riskkit.errors import InputError
from riskkit.readers import columns
from riskkit.readers.quote_header import Plan
from riskkit.readers.request import Request
from riskkit.readers.symbols import contract, roots_of
from riskkit.readers.table import Cells, Table

#: By field, its value for each row, or one value for all of them.
Fields = dict[str, Any]

_NUMERIC = (
    *("strike", "bid", "ask", "price", "open_interest", "volume", "hours"),
    *("spot", "spot_ask", "spot_else", "forward", "rate", "dividend_yield"),
    *("volatility", "bid_volatility", "ask_volatility"),
)
_USUALLY_CALLS = ("1", "true")  # only the order of an example in a message rests on this


def by_row(values: list[Any], cells: Cells) -> Any:
    """Spread one text for each distinct cell over the rows."""
    return pd.array(cells.spread(values), dtype="str")


def _replaced(plan: Plan, request: Request) -> set[str]:
    """The fields that the user's arguments make void."""
    names = set(request.given)
    if names & {"date", "expiry"}:
        names.add("hours")
    if "spot" in names:
        names |= {"spot_ask", "spot_else"}
    if plan.layout.coin_prices or request.prices_in == "underlying":
        names -= {"spot", "spot_ask", "spot_else"}  # the file's own still converts its prices
    return names


def number_fields(table: Table, plan: Plan, request: Request) -> Fields:
    fields, mark, replaced = {}, columns.decimal_mark(table), _replaced(plan, request)
    for name, column in plan.positions.items():
        plain = name.removeprefix("call_").removeprefix("put_")
        if plain in _NUMERIC and plain not in replaced:
            fields[name] = columns.numbers(table, column, request.decimal, mark)
            if plain == "volume" and plan.layout.blank_volume_is_zero:
                fields[name] = np.nan_to_num(fields[name])
    if "spot_ask" in fields and "spot" in fields:
        bid, ask = fields["spot"], fields.pop("spot_ask")
        fields["spot"] = np.where((bid > 0) & (ask > 0), (bid + ask) / 2, np.nan)
    if "spot_else" in fields:
        spot = fields.get("spot", np.nan)
        fields["spot"] = np.where(spot > 0, spot, fields.pop("spot_else"))
    return fields


def _kinds(cells: Cells, request: Request) -> list[str]:
    return [request.kinds.get(code(text)) or KINDS.get(key(text), "") for text in cells.texts]


def _refuse_kinds(cells: Cells, kinds: list[str]) -> None:
    unknown = [text for text, kind in zip(cells.texts, kinds, strict=True) if not kind]
    problem = f"{cells.quote(kinds.index(''))} is neither call nor put."
    if len(kinds) > 2 or "" in unknown:
        raise InputError(
            f"{problem} Correct it, say what it means with kinds={{{unknown[0]!r}: ...}}, "
            "or name the right column with columns={'kind': ...}."
        )
    unknown.sort(key=lambda text: code(text) not in _USUALLY_CALLS)
    example = dict(zip(unknown, [kind for kind in ("call", "put") if kind not in kinds], strict=False))
    raise InputError(f"{problem} Say which is which, such as kinds={example}.")


def symbols_name_contracts(table: Table, plan: Plan) -> bool:
    return "symbol" in plan.positions and bool(contract(table.row(0)[plan.positions["symbol"]]).kind)


def text_fields(table: Table, plan: Plan, request: Request) -> Fields:
    fields = {}
    for name in ("kind", "root", "underlying", "ticker"):
        if (column := plan.positions.get(name)) is None:
            continue
        cells = table.cells(column)
        texts: list[Any]
        if name == "kind":
            texts = _kinds(cells, request)
            if not any(texts) and (symbols_name_contracts(table, plan) or not any(cells.texts)):
                continue  # a "type" of something else, or a blank column
            if "" in texts:
                _refuse_kinds(cells, texts)
        elif key(table.header[column]) == "amsettlement":  # OptionMetrics' flag stands in for a root
            texts = ["AM" if text.startswith("1") else "PM" for text in cells.texts]
        elif name == "root" and table.columns[column].null_count:
            texts = [text.upper() or None for text in cells.texts]
        else:
            texts = [text.upper().removesuffix(".0") for text in cells.texts]  # a secid may come as a float
        fields[name] = by_row(texts, cells)
    return fields


def title_spot(table: Table) -> Fields:
    """Read the spot above a Cboe table. It is the first number, and stands before the time stamp."""
    for row in table.titles:
        for cell in row:
            text = re.sub(r"(?i)^\s*(date|last):", "", cell)
            if (parts := date_parts(text)) and parts.order == "known" and parts.year > 99:
                return {}
            if readings := number_readings(text):
                return {"spot": readings.get(".", readings.get(","))}
    return {}


def symbol_fields(table: Table, column: int, wanted: set[str]) -> Fields:
    """Read the `wanted` of root, kind, expiry and strike from a column of contract symbols."""
    if wanted == {"root"}:  # the usual case, and a fast one however many contracts there are
        roots = roots_of(table.columns[column])
        return {"root": by_row(roots.texts, roots)}
    symbols = table.cells(column)
    contracts = [contract(symbol) for symbol in symbols.texts]
    if not any(c.expiry for c in contracts):
        return {}
    fields = {
        "root": by_row([c.root for c in contracts], symbols),
        "kind": by_row([c.kind for c in contracts], symbols),
        "expiry": np.array([c.expiry for c in contracts], "datetime64[D]")[symbols.codes],
        "strike": floats([c.strike for c in contracts])[symbols.codes],
    }
    return {name: fields[name] for name in wanted}
