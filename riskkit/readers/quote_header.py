"""What a header says about a table of quotes: whose layout it is, and which column holds which field."""

from collections.abc import Mapping
from typing import NamedTuple

from riskkit._spelling import KINDS, key, number_readings
from riskkit.errors import InputError
from riskkit.readers.layouts import LAYOUTS, NAMES, SIDED, Layout, side_spellings
from riskkit.readers.symbols import contract
from riskkit.readers.table import Cells, Table

#: A row is a quote only if one of these fields says which contract it is.
ANCHORS = ("strike", "symbol", "call_symbol", "put_symbol")
_NEVER_GUESSED = (
    "bid",
    "ask",
    "price",
    "strike",
    "date",
    "expiry",
)  # two columns of one such name are an error


class NotQuotesError(InputError):
    """A table that holds no options at all, such as a file of rates in a folder of quotes."""


class Plan(NamedTuple):
    """How to read one table."""

    layout: Layout
    positions: dict[str, int]  # in a side-by-side table the fields are `call_bid`, `put_bid` and so on
    sides: list[str]  # "call_" and "put_" for such a table, and otherwise only ""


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


def _named_columns(table: Table, layout: Layout, chosen: Mapping[str, str]) -> dict[str, int]:
    """Find each field's column: the one that the user has `chosen`, or else the first of its usual names."""
    keys, found = _keys(table), {}
    for field, spelled in {**NAMES, **layout.names}.items():
        for side in ("", "call", "put") if field in SIDED else ("",):
            name = f"{side}_{field}" if side else field
            names = [s for n in spelled.split() for s in (side_spellings(side, n) if side else [n])]
            hit = next((n for n in names if n in keys), None)
            if name in chosen:
                found[name] = table.find(chosen[name])
            elif hit and keys.count(hit) > 1 and field in _NEVER_GUESSED:
                raise InputError(
                    f"{table.name} has several {hit!r} columns. Name them apart, such as call_bid and put_bid."
                )
            elif hit and table.header[keys.index(hit)] not in chosen.values():
                found[name] = keys.index(hit)
    return found


def _prefer_spreads(found: dict[str, int], chosen: Mapping[str, str]) -> None:
    """Keep either a bid and an ask or a price: the first if there are both, since a last trade may be days old."""
    for prefix in ("", "call_", "put_"):
        two_sided = prefix + "bid" in found and prefix + "ask" in found and prefix + "price" not in chosen
        for unused in ("price",) if two_sided else ("bid", "ask"):
            found.pop(prefix + unused, None)


def _reinterpret_underlying(table: Table, found: dict[str, int]) -> None:
    """Exports use "symbol" for the contract too, and "underlying" for its price. The cells tell which."""
    column = found["underlying"]
    first = next(filter(None, Cells.of(table.columns[column][:50]).texts), "")
    if contract(first).expiry:
        found.setdefault("symbol", found.pop("underlying"))
    elif number_readings(first) and key(table.header[column]) == "underlying":
        found.setdefault("spot", found.pop("underlying"))


def _sides(table: Table, found: Mapping[str, int]) -> list[str]:
    def is_priced(side: str) -> bool:
        return side + "bid" in found or side + "price" in found

    sides = list(filter(is_priced, ("call_", "put_"))) or list(filter(is_priced, [""]))
    if not sides or not any(anchor in found for anchor in ANCHORS):
        missing = "strike" if sides else "price"
        raise NotQuotesError(
            f"{table.name} has no {missing if sides else 'bid and ask, or price,'} among {table.header}. "
            f"Name the columns, such as columns={{'{missing}': ...}}."
        )
    return sides


def plan_of(table: Table, chosen: Mapping[str, str]) -> Plan:
    """`chosen` is the user's `columns=`."""
    present = {key(name) for name in table.header}
    layout = next(layout for layout in LAYOUTS if present.issuperset(layout.marks.split()))

    found = _named_columns(table, layout, chosen)
    _prefer_spreads(found, chosen)
    if "underlying" in found and "underlying" not in chosen:
        _reinterpret_underlying(table, found)

    sides = _sides(table, found)
    if sides != [""]:
        found.pop("kind", None)  # the side says it
    return Plan(layout=layout, positions=found, sides=sides)
