"""A DataFrame becomes typed columns, as a Parquet file would give them."""

from typing import Any

import pandas as pd
import pyarrow as pa

from riskkit.readers.containers import as_utf8, cell_text


def _text(cell: object, encoding: str | None) -> str | None:
    if isinstance(cell, bytes):  # as pandas.read_sas leaves its text
        return as_utf8("The DataFrame", cell, encoding).decode()
    return None if pd.isna(cell) is True else cell_text(cell)


def _column(values: pd.Series, encoding: str | None) -> Any:
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object)
    if values.dtype.kind == "m":  # a time to expiry
        values = values / pd.Timedelta(days=1)
    if values.dtype.kind in "biufM" or isinstance(values.dtype, pd.StringDtype):
        return pa.array(values, from_pandas=True)
    if pd.api.types.infer_dtype(values) in ("string", "integer", "floating", "mixed-integer-float", "date"):
        return pa.array(values, from_pandas=True)
    return pa.array([_text(cell, encoding) for cell in values], pa.string())


def _name(label: object) -> str:
    """The levels of a header such as ("Call", "Bid") make one name."""
    levels = map(str, label if isinstance(label, tuple) else [label])
    return " ".join(level for level in levels if not level.startswith("Unnamed:")).strip()


def typed_columns(frame: pd.DataFrame, encoding: str | None = None) -> pa.Table:
    """The named levels of the index count as columns."""
    named = [(_name(label), values) for label, values in frame.items()]
    taken = {name for name, _ in named}
    for level, label in enumerate(frame.index.names):
        if label is not None and _name(label) not in taken:
            named.append((_name(label), pd.Series(frame.index.get_level_values(level))))
    return pa.table([_column(values, encoding) for _, values in named], names=[name for name, _ in named])
