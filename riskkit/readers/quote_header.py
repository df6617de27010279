"""What a header says about a table of quotes: whose layout it is, and which column holds which field."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from riskkit._checks import listing
from riskkit._spelling import KINDS, is_missing, key, number_readings
from riskkit.errors import InputError
from riskkit.readers.layouts import COLUMNS, LAYOUTS, NAMES, SIDED, Layout, side_spellings
from riskkit.readers.symbols import CRYPTO, SUFFIXED_STRIKE, contract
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
_SHOWN = 40  # column names in a message
_SAMPLE = 50  # rows that show what a column holds
_VOLATILITIES = ("volatility", "bid_volatility", "ask_volatility")
# Words that mark a column of bids or asks under an unknown name, and those that say that it holds no price.
_SPREAD_WORDS = {"bid": re.compile("bid|buy|geld|买|買"), "ask": re.compile("ask|offer|ofr|sell|brief|卖|賣")}
_NO_PRICE = re.compile(
    r"size|sz|qty|quant|vol|iv|yield|exch|time|date|cond|count|ct\d|order|underl|spread|量|權"
)


class NotQuotesError(InputError):
    """A table that holds no options at all, such as a file of rates in a folder of quotes."""


class Plan(NamedTuple):
    """How to read one table."""

    layout: Layout
    positions: dict[str, int]  # in a side-by-side table the fields are `call_bid`, `put_bid` and so on
    sides: list[str]  # "call_" and "put_" for such a table, and otherwise only ""
    spare_prices: dict[str, int]  # by side, the column of prices that a bid and an ask have displaced
    is_tidy: bool  # the columns are those that `read_quotes` returns
    is_crypto: bool
    strikes_name_kind: bool


def _sample(table: Table, column: int | None) -> list[str]:
    return [] if column is None else list(filter(None, Cells.of(table.columns[column][:_SAMPLE]).texts))


def _is_blank(table: Table, column: int) -> bool:
    return all(map(is_missing, _sample(table, column))) and all(map(is_missing, table.cells(column).texts))


def _keys(table: Table) -> list[str]:
    """Reduce the header to keys, tagging the names that stand once for calls and once for puts."""
    keys = [key(name) for name in table.header]
    sided = {name for field in SIDED for name in NAMES[field].split()}
    above = [word for row in table.titles for cell in row if (word := KINDS.get(key(cell)))]
    if keys.count("type") == 2:  # Barchart's side-by-side view names the sides in its rows
        first = [text for i, name in enumerate(keys) if name == "type" for text in _sample(table, i)[:1]]
        above = [KINDS.get(key(text), "") for text in first]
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
            hits = [n for n in names if n in keys]
            if field == "date":
                hits = [n for n in hits if not _is_blank(table, keys.index(n))]
            hit = next(iter(hits), None)
            if name in chosen:
                found[name] = table.find(chosen[name])
            elif hit and keys.count(hit) > 1 and field in _NEVER_GUESSED:
                raise InputError(
                    f"{table.name} has several {hit!r} columns. Name them apart, such as call_bid and put_bid."
                )
            elif hit and table.header[keys.index(hit)] not in chosen.values():
                found[name] = keys.index(hit)
    return found


def _prefer_spreads(found: dict[str, int], chosen: Mapping[str, str]) -> dict[str, int]:
    """Keep either a bid and an ask or a price: the first if there are both, since a last trade may be days old.

    Return the prices set aside, unless it was the user who chose the bids.
    """
    spare = {}
    for prefix in ("", "call_", "put_"):
        two_sided = prefix + "bid" in found and prefix + "ask" in found and prefix + "price" not in chosen
        if two_sided and prefix + "price" in found and prefix + "bid" not in chosen:
            spare[prefix] = found[prefix + "price"]
        for unused in ("price",) if two_sided else ("bid", "ask"):
            found.pop(prefix + unused, None)
    return spare


def _fields(found: Mapping[str, object], *names: str) -> list[str]:
    """Those of the fields `found` that have one of the `names`, on either side or on none."""
    return [field for field in found if field.removeprefix("call_").removeprefix("put_") in names]


def _prefer_prices(table: Table, found: dict[str, int], chosen: Mapping[str, str]) -> None:
    """Keep either prices or volatilities: the first, unless they are blank or the user chose the second."""
    prices = _fields(found, "bid", "ask", "price")
    if not prices:  # "vol" is a volume beside prices. Alone, and with fractions, it is a volatility
        for field in _fields(found, "volume"):
            values = [number_readings(text).get(".", 0) for text in _sample(table, found[field])]
            if "vol" in key(table.header[found[field]]).replace("volume", "") and any(v % 1 for v in values):
                found.setdefault(field.replace("volume", "volatility"), found.pop(field))

    volatilities = _fields(found, *_VOLATILITIES)
    is_chosen = bool(_fields(chosen, *_VOLATILITIES))
    if not volatilities or not (is_chosen or all(_is_blank(table, found[field]) for field in prices)):
        unused = [*volatilities, "forward"]
    else:
        unused = prices
        for side in ("", "call_", "put_"):
            mid, bid, ask = (side + name for name in _VOLATILITIES)
            unused += [mid] if bid in found and ask in found and mid not in chosen else [bid, ask]
    for field in unused:
        found.pop(field, None)


def _reinterpret_underlying(table: Table, found: dict[str, int]) -> None:
    """Exports use "symbol" for the contract too, and "underlying" for its price. The cells tell which."""
    column = found["underlying"]
    sample = _sample(table, column)
    first = next(iter(sample), "")
    if any(contract(text).expiry for text in sample):
        found.setdefault("symbol", found.pop("underlying"))
    elif number_readings(first) and key(table.header[column]) == "underlying":
        found.setdefault("spot", found.pop("underlying"))


def _sides(table: Table, found: Mapping[str, int]) -> list[str]:
    def is_priced(side: str) -> bool:
        return any(side + name in found for name in ("bid", "price", "volatility", "bid_volatility"))

    sides = list(filter(is_priced, ("call_", "put_"))) or list(filter(is_priced, [""]))
    missing = [] if any(anchor in found for anchor in ANCHORS) else ["strike"]
    missing += [] if sides else ["price"]
    if missing:
        words = " and no ".join(missing).replace("price", "bid and ask, or price,")
        unnamed = [name for name in ("date", "expiry", "kind") if name not in found and "symbol" not in found]
        example = ", ".join(f"{name!r}: ..." for name in missing)
        others = f" Nor is there a known name for the {', '.join(unnamed)}." if unnamed else ""
        raise NotQuotesError(
            f"{table.name} has no {words} among {listing(list(map(repr, table.header)), most=_SHOWN)}.{others} "
            f"Name the columns, such as columns={{{example}}}. 'bid' and 'ask', or 'volatility', may stand for a price."
        )
    return sides


def _has_suffixed_strikes(table: Table, column: int | None) -> bool:
    return any(map(SUFFIXED_STRIKE.fullmatch, _sample(table, column)))


def _has_crypto_symbols(table: Table, column: int | None) -> bool:
    last = (
        [] if column is None else Cells.of(table.columns[column][-_SAMPLE:]).texts
    )  # futures may come first
    return any(CRYPTO.fullmatch(text.upper()) for text in _sample(table, column) + last)


def _fits(table: Table, layout: Layout) -> bool:
    keys = [key(name) for name in table.header]
    if not set(keys).issuperset(layout.marks.split()):
        return False
    if layout.strikes_name_kind:
        return _has_suffixed_strikes(table, keys.index("strike"))
    return not layout.coin_prices or _has_crypto_symbols(table, keys.index("instrumentname"))


def unread_spreads(table: Table, plan: Plan, chosen: Mapping[str, str]) -> dict[str, str]:
    """The `columns=` that would read what look like bids and asks, where something else was read unasked."""
    if _fields(plan.positions, "bid", "bid_volatility") or _fields(chosen, "price", "volatility"):
        return {}
    unread: dict[str, str] = {}
    for field, words in _SPREAD_WORDS.items():
        names = [
            name
            for column, name in enumerate(table.header)
            if words.search(key(name))
            and not _NO_PRICE.search(key(name))
            and any(map(number_readings, _sample(table, column)))
        ]
        if len(names) < len(plan.sides):
            return {}
        if len(plan.sides) > 1:
            names.sort(key=lambda name: "put" in key(name) or key(name).startswith("p"))
        unread |= {side + field: name for side, name in zip(plan.sides, names, strict=False)}
    return unread


def plan_of(table: Table, chosen: Mapping[str, str]) -> Plan:
    """`chosen` is the user's `columns=`."""
    layout = next(layout for layout in LAYOUTS if _fits(table, layout))

    found = _named_columns(table, layout, chosen)
    spare_prices = _prefer_spreads(found, chosen)
    _prefer_prices(table, found, chosen)
    if "underlying" in found and "underlying" not in chosen:
        _reinterpret_underlying(table, found)
    if "symbol" in found and key(table.header[found["symbol"]]) in ("option", "instrumentname"):
        is_contract = any(contract(text).expiry for text in _sample(table, found["symbol"]))
        if not (is_contract or layout.coin_prices or "symbol" in chosen):  # these names have other uses too
            del found["symbol"]

    sides = _sides(table, found)
    if sides != [""]:
        found.pop("kind", None)  # the side says it
    return Plan(
        layout=layout,
        positions=found,
        sides=sides,
        spare_prices={
            side: spare_prices[side] for side in sides if side in spare_prices and side + "bid" in found
        },
        is_tidy=set(table.header) <= set(COLUMNS),
        is_crypto=_has_crypto_symbols(table, found.get(sides[0] + "symbol")),
        strikes_name_kind=_has_suffixed_strikes(table, found.get("strike")),
    )
