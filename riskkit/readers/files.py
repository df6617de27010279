"""A file becomes tables: one for each sheet or member. Prices and quotes are both read through here."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from riskkit._spelling import KINDS, key
from riskkit.errors import InputError
from riskkit.readers.containers import Document, Part, open_parts
from riskkit.readers.delimited import text_table
from riskkit.readers.frames import typed_columns
from riskkit.readers.header import HEAD_LINES, NoRowsError, find_header
from riskkit.readers.records import records_frame
from riskkit.readers.table import Table

_CODE_PAGES = ("gbk", "big5", "cp932", "cp949", "cp1251")  # China, Taiwan, Japan, Korea, Cyrillic


def read_parts(
    path: str | Path, max_bytes: float, sheet: str | None = None, encoding: str | None = None
) -> Iterator[Part]:
    """Yield the sheets or members of a file, or only the one named."""
    names = []
    for part in open_parts(Path(path).expanduser(), max_bytes, encoding):
        names.append(part.name)
        if sheet is None or part.name.endswith(f"[{sheet}]"):
            yield part
    if not names or (sheet is not None and not any(name.endswith(f"[{sheet}]") for name in names)):
        raise InputError(
            f"{Path(path).name} has no {f'sheet {sheet!r}' if sheet else 'table'}; it holds {names}."
        )


def _encoding_advice(head: bytes, vocabulary: Collection[str]) -> str | None:
    """Name the code page under which the most words are known, or else the usual ones. None for cp1252."""

    def known(encoding: str) -> int:
        words = map(key, re.split(r"[,;|\t\n:]", head.decode(encoding, "replace")))
        return sum(not word.isascii() and (word in vocabulary or word in KINDS) for word in words)

    best = max(_CODE_PAGES, key=known)
    if known(best):
        return f"Pass encoding={best!r}."
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", head):
        return None  # Western text has no three accents in a row, and none of these bytes
    return f"Pass encoding=, such as one of {', '.join(map(repr, _CODE_PAGES))}."


@contextmanager
def naming_encoding(part: Part, vocabulary: Collection[str]) -> Iterator[None]:
    """Blame the encoding for an error that quotes garbled text."""
    try:
        yield
    except InputError as error:
        advice = _encoding_advice(part.foreign_head, vocabulary)
        if advice is None or str(error).replace(part.name, "").isascii():
            raise
        raise InputError(
            f"{part.name} is probably neither UTF-8 nor cp1252, so its words are not recognised. {advice}"
        ) from error


def _plain(column: Any) -> Any:
    """Categories become their texts, so that their numbers are read with the same care as any other text."""
    is_coded = pa.types.is_dictionary(column.type)
    return (column.cast(column.type.value_type) if is_coded else column).combine_chunks()


def _typed_table(name: str, typed: pa.Table) -> Table:
    if not typed.num_rows:
        raise NoRowsError(f"{name} has no rows. Check that it holds what you meant to read.")
    columns = [_plain(column) for column in typed.columns]
    return Table(
        name=name, header=typed.column_names, columns=columns, lines=np.arange(typed.num_rows) + 1, titles=[]
    )


def _sheet_table(part: Part, vocabulary: Collection[str]) -> Table:
    name, rows = part.name, part.content
    header = find_header(name, rows[:HEAD_LINES], vocabulary)
    body = rows[header.body_start :]
    columns = [pa.array([row[i] for row in body], pa.string()) for i in range(len(header.names))]
    lines = np.array(part.lines[header.body_start :], np.int64)
    return Table(name=name, header=header.names, columns=columns, lines=lines, titles=header.titles)


def to_table(part: Part, vocabulary: Collection[str]) -> Table:
    """Lay a part out as a table. `vocabulary` holds the column names that mark a header row."""
    if isinstance(part.content, Document):
        return _typed_table(part.name, typed_columns(records_frame(part.name, part.content.root, vocabulary)))
    if isinstance(part.content, pa.Table):
        return _typed_table(part.name, part.content)
    if isinstance(part.content, list):
        return _sheet_table(part, vocabulary)
    return text_table(part.name, part.content, vocabulary)
