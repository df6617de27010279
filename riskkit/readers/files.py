"""A file becomes tables: one for each sheet or member. Prices and quotes are both read through here."""

from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from riskkit.errors import InputError
from riskkit.readers.containers import Part, open_parts
from riskkit.readers.delimited import text_table
from riskkit.readers.header import HEAD_LINES, find_header
from riskkit.readers.table import Table


def read_parts(path: str | Path, max_bytes: float, sheet: str | None = None) -> Iterator[Part]:
    """Yield the sheets or members of a file, or only the one named."""
    names = []
    for part in open_parts(Path(path).expanduser(), max_bytes):
        names.append(part.name)
        if sheet is None or part.name.endswith(f"[{sheet}]"):
            yield part
    if not names or (sheet is not None and not any(name.endswith(f"[{sheet}]") for name in names)):
        raise InputError(
            f"{Path(path).name} has no {f'sheet {sheet!r}' if sheet else 'table'}; it holds {names}."
        )


def _typed_table(name: str, typed: pa.Table) -> Table:
    columns = [column.combine_chunks() for column in typed.columns]
    return Table(
        name=name, header=typed.column_names, columns=columns, lines=np.arange(typed.num_rows) + 1, titles=[]
    )


def _sheet_table(name: str, rows: list[list[str]], vocabulary: Collection[str]) -> Table:
    header = find_header(name, rows[:HEAD_LINES], vocabulary)
    body = rows[header.body_start :]
    columns = [pa.array([row[i] for row in body], pa.string()) for i in range(len(header.names))]
    lines = np.arange(len(body)) + header.body_start + 1
    return Table(name=name, header=header.names, columns=columns, lines=lines, titles=header.titles)


def to_table(part: Part, vocabulary: Collection[str]) -> Table:
    """Lay a part out as a table. `vocabulary` holds the column names that mark a header row."""
    if isinstance(part.content, pa.Table):
        return _typed_table(part.name, part.content)
    if isinstance(part.content, list):
        return _sheet_table(part.name, part.content, vocabulary)
    return text_table(part.name, part.content, vocabulary)
