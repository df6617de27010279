"""What a contract's symbol says: its root, expiry, kind and strike."""

import datetime
import re
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from riskkit._calendar import third_friday
from riskkit._spelling import date_parts
from riskkit.readers.table import Cells

_OCC = re.compile(r"(?:O:|\.)?([A-Z]+\d?)\s*(\d\d)(\d\d)(\d\d)([CP])(\d{4,8})(?:-\w)?")
# Cboe's oldest table: "11 Jan 1075.00 (SPXW1128A1075-E)", or before 2010 "08 Dec 900.00 (SXB LT-E)".
_CBOE = re.compile(r"(\d\d) (\w{3}) ([\d.]+) \((?:([A-Z]+)\d\d(\d\d)([A-X])|([A-Z]+) ([A-X])).*\)")
# Crypto exchanges: ETH-28JUN24-2000-C, XRP_USDC-28JUN24-0d625-P, BTC-240628-60000-C, BTC-USD-240628-60000-C.
CRYPTO = re.compile(
    r"([A-Z]+(?:_[A-Z]+)?)(?:-USD\w*)?-(\d\d?[A-Z]{3}\d\d|\d{6})-(\d+(?:[.D]\d+)?)-([CP])(?:-USD\w)?"
)
#: Barchart's strikes of options on futures: 50.00C.
SUFFIXED_STRIKE = re.compile(r"([\d.,]+)\s?([CP])")
# The first letters, and the digit of an adjusted series if a whole date follows it: EX1240514C00060000.
_ROOT = r"(?P<letters>[A-Za-z]+(?:_USD[CT])?)(?:(?P<digit>\d)(?:\s*\d{6}[CPcp]\d|$))?[^:]*$"


class Contract(NamedTuple):
    root: str
    expiry: datetime.date | None = None
    kind: str | None = None
    strike: float | None = None


def roots_of(symbols: Any) -> Cells:
    """The root of each symbol in a column, which is fast however many contracts there are."""
    matches = pc.extract_regex(symbols.cast(pa.string()), _ROOT)
    roots = pc.binary_join_element_wise(
        pc.struct_field(matches, "letters"), pc.struct_field(matches, "digit"), ""
    )
    return Cells.of(pc.utf8_upper(roots))


def contract(symbol: str) -> Contract:
    symbol = symbol.upper()
    try:
        if found := _OCC.fullmatch(symbol):
            root, year, month, day, kind, strike = found.groups()
            expiry = datetime.date(2000 + int(year), int(month), int(day))
            return Contract(root, expiry, "call" if kind == "C" else "put", int(strike) / 1000)
        if found := CRYPTO.fullmatch(symbol):
            root, written, strike, kind = found.groups()
            if parts := date_parts("20" + written if written.isdigit() else written):
                expiry = datetime.date(2000 + parts.year % 100, parts.month, parts.day)
                return Contract(
                    root, expiry, "call" if kind == "C" else "put", float(strike.replace("D", "."))
                )
        if (found := _CBOE.fullmatch(symbol)) and (parts := date_parts(f"1 {found[2]} {found[1]}")):
            first = datetime.date(parts.year + (1900 if parts.year > 80 else 2000), parts.month, 1)
            expiry = first.replace(day=int(found[5])) if found[5] else third_friday(first.year, first.month)
            kind = "call" if (found[6] or found[8]) <= "L" else "put"
            return Contract(found[4] or found[7], expiry, kind, float(found[3]))
    except ValueError:
        pass  # digits that are no date: all that can be trusted is the root
    return Contract(re.split("[^A-Z]", symbol)[0])
