"""One table of a vendor's file becomes riskkit's columns. `to_quotes`, at the end, lists the steps."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskkit._checks import listing
from riskkit._spelling import number_readings
from riskkit.errors import InputError
from riskkit.readers import quote_fields
from riskkit.readers.columns import body_rows
from riskkit.readers.quote_fields import Fields, Request
from riskkit.readers.quote_header import ANCHORS, Plan, plan_of
from riskkit.readers.symbols import contract
from riskkit.readers.table import Table

# What every quote must have, and how the user can supply it.
_REQUIRED = {
    "date": "date='2020-03-20'",
    "expiry": "expiry='2020-04-17'",
    "kind": "kind='call'",
    "strike": "columns=",
}


def _without_notes(table: Table, plan: Plan) -> Table:
    """Leave out blank lines, repeated headers, footers and totals."""
    anchor = next(name for name in ANCHORS if name in plan.positions)
    column = plan.positions[anchor]
    if anchor == "strike":
        table = table.take(
            body_rows(table, table.cells(column).rows_where(number_readings), column, "strike")
        )
    else:
        is_contract = table.cells(column).rows_where(lambda text: contract(text).expiry)
        table = table.take(body_rows(table, is_contract, column, "contract"))

    if "expiry" in plan.positions:  # a row of totals has a strike, but no expiry
        column = plan.positions["expiry"]
        has_digits = table.cells(column).rows_where(lambda text: any(map(str.isdigit, text)))
        if has_digits.any():
            table = table.take(body_rows(table, has_digits, column, "date"))
    return table


def _of_underlying(table: Table, plan: Plan, underlying: str) -> Table:
    cells = table.cells(plan.positions["underlying"]) if "underlying" in plan.positions else None
    if cells is not None:
        chosen = cells.rows_where(lambda name: name.upper() == str(underlying).upper())
        if chosen.any():
            return table.take(chosen)
    present = listing(cells.texts if cells else []) or "no such column"
    raise InputError(f"{table.name} has no underlying {underlying!r}; it has {present}.")


def _of_side(fields: Fields, side: str) -> Fields:
    """Of a side-by-side table, the fields that the sides share and this side's own."""
    shared = {name: values for name, values in fields.items() if not name.startswith(("call_", "put_"))}
    if not side:
        return shared
    own = {name.removeprefix(side): values for name, values in fields.items() if name.startswith(side)}
    return shared | own | {"kind": side.removesuffix("_")}


def _given(table: Table, fields: Fields, given: Mapping[str, Any]) -> Fields:
    """The user's date, expiry and kind, which may fill a gap or replace one value but never several."""
    chosen = {name: given[name] for name in ("date", "expiry", "kind") if name in given}
    for name in chosen:
        if name in fields and len(pd.unique(np.atleast_1d(fields[name]))) > 1:
            raise InputError(
                f"{table.name} has several values of {name}, which {name}= would overwrite. "
                "Leave it out, and select from the table afterwards."
            )
    return chosen


def _as_frame(table: Table, fields: Fields) -> pd.DataFrame:
    for name, example in _REQUIRED.items():
        if name not in fields:
            raise InputError(
                f"{table.name} does not give the {name}. Pass {example}, or name its column in columns=."
            )
    dates = {name: fields[name].astype("datetime64[us]") for name in ("date", "expiry")}
    return pd.DataFrame(fields | dates, index=pd.RangeIndex(table.lines.size), copy=False)


def to_quotes(table: Table, request: Request) -> pd.DataFrame:
    """Return one row per contract, with `underlying` as an extra column if the table has it."""
    plan = plan_of(table, request.columns)

    table = _without_notes(table, plan)
    if request.underlying is not None:
        table = _of_underlying(table, plan, request.underlying)

    read = quote_fields.date_fields(table, plan, request)
    read |= quote_fields.text_fields(table, plan)
    read |= quote_fields.number_fields(table, plan, request)
    if plan.layout.terms_in_titles:
        read = quote_fields.title_fields(table) | read

    # What the columns do not give comes from the symbols, then from the user, then from a count of days.
    frames = []
    for side in plan.sides:
        fields = _of_side(read, side)
        if (
            lacking := {"root", "expiry", "kind", "strike"} - set(fields)
        ) and side + "symbol" in plan.positions:
            fields |= quote_fields.symbol_fields(table, plan.positions[side + "symbol"], lacking)
        fields |= _given(table, fields, request.given)
        fields |= quote_fields.counted_dates(table, plan, fields, request)
        frames.append(_as_frame(table, fields))
    return pd.concat(frames, ignore_index=True)
