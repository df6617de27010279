"""What a table says of its market: the style of exercise, futures, weekends, and adjusted series."""

import numpy as np
import pandas as pd

from riskkit._checks import Array
from riskkit._spelling import code, key
from riskkit.readers import columns
from riskkit.readers.quote_fields import Fields, by_row
from riskkit.readers.quote_header import Plan
from riskkit.readers.symbols import roots_of
from riskkit.readers.table import Table

_STYLES = {
    **dict.fromkeys(["a", "am", "amer", "american", "美式"], "american"),
    **dict.fromkeys(["e", "eu", "eur", "euro", "european", "欧式", "歐式"], "european"),
}
_AMERICAN_KINDS = ("ca", "pa")  # NSE's stock options until 2010
_VIX = ("vix", "vixw", "vro")  # these settle on the index, but are priced off its futures
_TRUE = ("true", "1", "yes")
_STANDARD_SIZE = 100
_STANDARD_ROOT = "STD"  # where a table has adjusted series but no roots


def _exercise(table: Table, plan: Plan) -> Fields:
    if "exercise" in plan.positions:
        cells = table.cells(plan.positions["exercise"])
        styles = [_STYLES.get(key(text), plan.layout.exercise) for text in cells.texts]
        return {"exercise": by_row(styles, cells)} if any(styles) else {}
    if plan.layout.exercise and "kind" in plan.positions:
        cells = table.cells(plan.positions["kind"])
        styles = [
            "american" if key(text) in _AMERICAN_KINDS else plan.layout.exercise for text in cells.texts
        ]
        return {"exercise": by_row(styles, cells)}
    return {"exercise": plan.layout.exercise} if plan.layout.exercise else {}


def market_fields(table: Table, plan: Plan) -> Fields:
    """The fields `exercise`, `futures` and `weekends`, each only if the table has something to say."""
    fields = _exercise(table, plan)
    if plan.layout.futures:
        fields["futures"] = True
    if plan.is_crypto:
        fields["weekends"] = True
    for name in ("futures", "weekends"):
        if name in plan.positions:
            fields[name] = table.cells(plan.positions[name]).rows_where(lambda text: code(text) in _TRUE)
    return fields


def vix_fields(table: Table, plan: Plan, fields: Fields) -> Fields:
    if "futures" in fields:
        return {}
    for name in filter(fields.__contains__, ("underlying", "ticker", "root")):
        names = table.cells(plan.positions[name]).texts if name in plan.positions else fields[name].unique()
        if vix := [text.upper() for text in map(str, names) if key(text) in _VIX]:
            return {"futures": np.asarray(fields[name].isin(vix))}
    return {}


def _odd_sizes(table: Table, plan: Plan) -> Array:
    """Each row's contract size where it is not the standard one, and otherwise 0."""
    if "contract_size" not in plan.positions:
        return np.zeros(table.lines.size)
    sizes = columns.numbers(table, plan.positions["contract_size"], None, ".")
    stated = pd.Series(sizes[sizes > 0])  # -99 stands for none
    standard = _STANDARD_SIZE if stated.empty or (stated == _STANDARD_SIZE).any() else stated.mode()[0]
    return np.where((sizes > 0) & (sizes != standard), sizes, 0)


def adjusted_roots(table: Table, plan: Plan, fields: Fields) -> Fields:
    """Give each of OptionMetrics' series with a special deliverable a root of its own, ending in a digit."""
    if not {"special", "contract_size"} & set(plan.positions):
        return {}
    sizes = _odd_sizes(table, plan)
    is_adjusted = sizes > 0
    if "special" in plan.positions:
        is_adjusted |= table.cells(plan.positions["special"]).rows_where(lambda text: code(text) == "1")
    if not is_adjusted.any():
        return {}

    names = fields.get("root", fields.get("ticker", _STANDARD_ROOT))
    roots = pd.Series(names, index=range(sizes.size), dtype="str").fillna("").replace("", _STANDARD_ROOT)
    series = pd.DataFrame({"root": roots, "size": sizes, "listed": ""})
    if "symbol" in plan.positions:
        listed = roots_of(table.columns[plan.positions["symbol"]])
        series["listed"] = by_row(listed.texts, listed)

    groups = series[is_adjusted].groupby(["root", "listed", "size"]).groups
    taken = set(roots[~is_adjusted].unique())
    # A root that has its digit already has the first claim on it.
    for (root, _, _), rows in sorted(groups.items(), key=lambda group: not group[0][0][-1].isdigit()):
        name, digit = root, 0
        while name in taken or not name[-1].isdigit():
            digit += 1
            name = f"{root.rstrip('0123456789')}{digit}"
        taken.add(name)
        roots.loc[rows] = name
    return {"root": roots.array}
