"""Which rows of a table are the options that were asked for."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from riskkit._checks import listing
from riskkit._spelling import KINDS, code, key, number_readings
from riskkit.errors import DataWarning, InputError, warn
from riskkit.readers.columns import body_rows
from riskkit.readers.quote_header import ANCHORS, NotQuotesError, Plan
from riskkit.readers.symbols import SUFFIXED_STRIKE, contract, roots_of
from riskkit.readers.table import Table

# NSE's codes for its futures, and Deribit's names for them: BTC-28JUN24, BTC-PERPETUAL, BTC-FS-...
_FUTURE = re.compile(r"FUT[A-Z]{3}|IDF|STF|[A-Z_]+-(?:PERPETUAL|\d\d?[A-Z]{3}\d\d|FS-.*)")


def with_short_rows_mended(table: Table) -> Table:
    """Barchart names a ratio of volume to open interest, and leaves its cell out of the rows."""
    keys = [key(name) for name in table.header]
    if "volumeopeninterestratio" not in keys or "type" not in keys:
        return table
    gap, kind = keys.index("volumeopeninterestratio"), keys.index("type")
    is_short = table.cells(kind - 1).rows_where(lambda text: key(text) in KINDS)
    if kind < gap or not is_short.any():
        return table
    for column in range(len(keys) - 1, gap, -1):
        left, own = (table.columns[i].cast(pa.string()) for i in (column - 1, column))
        table = table.with_column(column, pc.if_else(pa.array(is_short), left, own))
    return table


def with_strikes_apart(table: Table, plan: Plan) -> tuple[Table, Plan]:
    """Take the C or P off strikes such as 50.00C. It is the kind, if no column gives that."""
    if not plan.strikes_name_kind:
        return table, plan
    column = plan.positions["strike"]
    cells = table.cells(column)
    matches = [SUFFIXED_STRIKE.fullmatch(text) for text in cells.texts]
    strikes = [found[1] if found else text for found, text in zip(matches, cells.texts, strict=True)]
    table = table.with_column(column, cells.spread(strikes))
    if "kind" in plan.positions or plan.sides != [""]:
        return table, plan
    kinds = cells.spread([found[2] if found else "" for found in matches])
    positions = plan.positions | {"kind": len(table.columns)}
    return table.with_new_column(table.header[column], kinds), plan._replace(positions=positions)


def without_futures(table: Table, plan: Plan) -> Table:
    """Leave out the rows that the table itself calls futures."""
    if "instrument" not in plan.positions:
        return table
    is_future = table.cells(plan.positions["instrument"]).rows_where(lambda t: _FUTURE.fullmatch(t.upper()))
    if is_future.all():
        raise NotQuotesError(f"{table.name} holds futures, and no options. Check that it is the right file.")
    if is_future.any():
        lines = listing(table.lines[is_future].tolist())
        warn(DataWarning, f"{table.name}: left out, being futures: line {lines}. Every option was read.")
    return table.take(~is_future)


def without_notes(table: Table, plan: Plan) -> Table:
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


def _family(root: str) -> str:
    """SPXW, EX1 and SOL_USDC are options on SPX, EX and SOL."""
    return re.sub(r"(?<=[a-z]{3})w$|(?<=[a-z])\d$|_.*", "", code(root).lstrip("^$"))


def of_underlying(table: Table, plan: Plan, underlying: str) -> Table:
    """Look for the name in the columns that name an underlying, and then in the contracts' symbols."""
    wanted = code(underlying).lstrip("^$")
    named = [table.cells(plan.positions[name]) for name in ("underlying", "ticker") if name in plan.positions]
    for cells in named:
        if (chosen := cells.rows_where(lambda name: code(name).lstrip("^$") == wanted)).any():
            return table.take(chosen)

    symbols = [plan.positions[name] for name in ("root", "symbol", "call_symbol") if name in plan.positions]
    roots = [roots_of(table.columns[column]) for column in symbols]
    for cells in roots:
        if (chosen := cells.rows_where(lambda root: wanted in (code(root), _family(root)))).any():
            return table.take(chosen)

    present = list(dict.fromkeys(text for cells in named + roots for text in cells.texts if text))
    if len(present) == 1 and present[0].isdigit() and not number_readings(wanted):
        return table.take(np.ones(table.lines.size, bool))  # one secid, and no name to contradict the user's
    raise InputError(
        f"{table.name} has no underlying {underlying!r}; it has {listing(present) or 'no such column'}. "
        f"{'Pass one of these as underlying=' if present else 'Leave underlying= out'}."
    )
