"""What a contract's symbol says: its root, expiry, kind and strike."""

import datetime
import re
from typing import NamedTuple

from riskkit._calendar import third_friday
from riskkit._spelling import date_parts

_OCC = re.compile(r"(?:O:|\.)?([A-Z]+\d?)\s*(\d\d)(\d\d)(\d\d)([CP])(\d{4,8})(?:-\w)?")
# Cboe's oldest table: "11 Jan 1075.00 (SPXW1128A1075-E)", or before 2010 "08 Dec 900.00 (SXB LT-E)".
_CBOE = re.compile(r"(\d\d) (\w{3}) ([\d.]+) \((?:([A-Z]+)\d\d(\d\d)([A-X])|([A-Z]+) ([A-X])).*\)")


class Contract(NamedTuple):
    root: str
    expiry: datetime.date | None = None
    kind: str | None = None
    strike: float | None = None


def contract(symbol: str) -> Contract:
    symbol = symbol.upper()
    try:
        if found := _OCC.fullmatch(symbol):
            root, year, month, day, kind, strike = found.groups()
            expiry = datetime.date(2000 + int(year), int(month), int(day))
            return Contract(root, expiry, "call" if kind == "C" else "put", int(strike) / 1000)
        if (found := _CBOE.fullmatch(symbol)) and (parts := date_parts(f"1 {found[2]} {found[1]}")):
            first = datetime.date(parts.year + (1900 if parts.year > 80 else 2000), parts.month, 1)
            expiry = first.replace(day=int(found[5])) if found[5] else third_friday(first.year, first.month)
            kind = "call" if (found[6] or found[8]) <= "L" else "put"
            return Contract(found[4] or found[7], expiry, kind, float(found[3]))
    except ValueError:
        pass  # digits that are no date: all that can be trusted is the root
    return Contract(re.split("[^A-Z]", symbol)[0])
