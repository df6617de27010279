"""Find the records in a JSON document, however deep they lie, and lay them out as a table."""

from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from riskkit._spelling import KINDS, key
from riskkit.errors import InputError
from riskkit.readers.layouts import NAMES
from riskkit.readers.limits import check_shape

Record = dict[str, Any]

# What an enclosing object may say for all the records in it. Never a price: its bid is the underlying's.
_SHARED_FIELDS = ("date", "expiry", "strike", "spot", "forward", "rate", "dividend_yield", "underlying")
_SHARED = {name for field in _SHARED_FIELDS for name in NAMES[field].split()}
_LEAST_KNOWN = 2  # the names that make an object a record: one for its contract, and one for a price


def _is_nested(value: object) -> bool:
    return isinstance(value, Mapping | list)


def _flattened(record: Mapping[str, Any]) -> Record:
    """Lift the values of inner objects. Their own names serve, unless taken or about the underlying."""
    flat = {str(name): value for name, value in record.items() if not _is_nested(value)}
    for outer, inner in record.items():
        if not isinstance(inner, Mapping):
            continue
        for name, value in _flattened(inner).items():
            if key(str(outer)).startswith("underlying"):
                name = f"underlying_{name}"
            flat[f"{outer}_{name}" if name in flat else name] = value
    return flat


def _in_list(items: list[Any], shared: Record, vocabulary: Collection[str]) -> list[Record]:
    objects = [item for item in items if _is_nested(item)]
    found = [_in_node(item, shared, vocabulary, is_listed=True) for item in objects]
    if not any(found):
        return []
    records: list[Record] = []
    for item, own in zip(objects, found, strict=True):
        is_damaged = not own and isinstance(item, Mapping) and not any(map(_is_nested, item.values()))
        records += [dict(item)] if is_damaged else own  # kept, so that the reader can name its place
    return records


def _in_node(node: Any, shared: Record, vocabulary: Collection[str], is_listed: bool) -> list[Record]:
    """A record is an object in a list, or the call or the put in such an object, with no records in it."""
    if isinstance(node, list):
        return _in_list(node, shared, vocabulary)
    children = {str(name): child for name, child in node.items() if _is_nested(child)}
    if "records" in children:
        children.pop("filtered", None)  # NSE repeats its nearest expiry here

    records = []
    for name, child in children.items():
        said = {n: value for n, value in node.items() if key(str(n)) in _SHARED and not _is_nested(value)}
        side = {"kind": KINDS[key(name)]} if key(name) in KINDS else {}
        records += _in_node(child, shared | said | side, vocabulary, is_listed and bool(side))
    if records or not is_listed:
        return records

    record = shared | _flattened(node)
    own_names = record.keys() - shared.keys() | node.keys()
    needed = 1 if "kind" in shared else _LEAST_KNOWN
    return [record] if sum(key(str(name)) in vocabulary for name in own_names) >= needed else []


def _frame(name: str, records: list[Record]) -> pd.DataFrame:
    check_shape(name, len(records), len(set().union(*records)), sum(map(len, records)))
    return pd.DataFrame(records)


def _as_pandas_writes(name: str, document: Any) -> pd.DataFrame:
    """A document with no known records: by column, split into names and rows, or under unknown names."""
    if isinstance(document, list):
        return _frame(name, [_flattened(item) for item in document if isinstance(item, Mapping)])
    try:
        if {"columns", "data"} <= document.keys():
            return pd.DataFrame(document["data"], columns=document["columns"])
        for value in document.values():
            if isinstance(value, list) and value and isinstance(value[0], Mapping):
                return _as_pandas_writes(name, value)
        return pd.DataFrame(document)
    except InputError:
        raise
    except (TypeError, ValueError):  # no table at all
        return pd.DataFrame()


def records_frame(name: str, document: Any, vocabulary: Collection[str]) -> pd.DataFrame:
    """`vocabulary` holds the names that mark a record."""
    records = _in_node(document, {}, vocabulary, is_listed=False)
    return _frame(name, records) if records else _as_pandas_writes(name, document)
