"""The one table reader under prices and quotes: find the delimiter and the header, keep the line numbers."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray

from riskkit.errors import DataWarning, InputError, warn
from riskkit.readers.containers import Part, open_parts
from riskkit.readers.spelling import date_parts, is_value, key

_HEAD_LINES = 120


class NoRowsError(InputError):
    """A file or sheet with nothing in it that looks like data."""


@dataclass(frozen=True)
class Table:
    """The cells of a table, not yet interpreted."""

    name: str
    header: list[str]
    columns: list[Any]  # pyarrow arrays: text, or typed if the file was
    lines: NDArray[np.int64]  # each row's line in the file, for messages
    titles: list[list[str]]  # the rows above the header
    delimiter: str = ""

    def take(self, keep: NDArray[np.bool_]) -> "Table":
        if keep.all():
            return self
        return replace(self, columns=[c.filter(pa.array(keep)) for c in self.columns], lines=self.lines[keep])

    def row(self, row: int) -> list[str]:
        return ["" if (cell := c[row].as_py()) is None else str(cell).strip() for c in self.columns]

    def where(self, row: int, column: int) -> str:
        return f"{self.name}, line {self.lines[row]}, column {self.header[column]!r}"

    def find(self, name: str) -> int:
        """Return the position of the column that the user named."""
        for names, wanted in ((self.header, name), ([key(h) for h in self.header], key(name))):
            if wanted in names:
                return names.index(wanted)
        raise InputError(f"{self.name} has no column {name!r}. Its columns are {self.header}.")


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


def to_table(part: Part, vocabulary: Collection[str]) -> Table:
    """Lay a part out as a table. `vocabulary` holds the column names that mark a header row."""
    if isinstance(part.content, pa.Table):
        columns = [column.combine_chunks() for column in part.content.columns]
        return Table(part.name, part.content.column_names, columns, np.arange(part.content.num_rows) + 1, [])
    if isinstance(part.content, list):
        header, titles, start = _find_header(part.name, part.content[:_HEAD_LINES], vocabulary)
        body = part.content[start:]
        columns = [pa.array([row[i] for row in body], pa.string()) for i in range(len(header))]
        return Table(part.name, header, columns, np.arange(len(body)) + start + 1, titles)
    return _text_table(part.name, part.content, vocabulary)


def _split(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _text_table(name: str, data: bytes, vocabulary: Collection[str]) -> Table:
    if b"\r\r\n" in data[:20_000]:
        data = data.replace(b"\r\r\n", b"\n")
    raw_head = data[:120_000].splitlines(keepends=True)[:_HEAD_LINES]
    head = [line.decode(errors="ignore").rstrip("\r\n") for line in raw_head]
    # The delimiter is the one that cuts the lines into the most numbers and dates.
    scores = {d: sum(is_value(c) for line in head[-25:] for c in _split(line, d)) for d in "\t;|,"}
    delimiter = max(scores, key=scores.__getitem__)
    if not any(delimiter in line for line in head) or not scores[delimiter]:
        spaced = re.sub(rb"(?m)^ +| +$", b"", data)
        if any(sum(map(is_value, line.split())) > 1 for line in head) and b" " in spaced:
            return _text_table(name, re.sub(rb" +", b"\t", spaced), vocabulary)
    if re.search(re.escape(delimiter.encode()) + rb' +"', b"".join(raw_head)):
        # pyarrow sees a quote only straight after the delimiter.
        return _text_table(
            name, re.sub(re.escape(delimiter.encode()) + rb' +"', f'{delimiter}"'.encode(), data), vocabulary
        )
    rows = [_split(line, delimiter) for line in head]
    header, titles, start = _find_header(name, rows, vocabulary)
    widths = [len(row) for row in rows[start:] if any(map(is_value, row))]
    width = max(len(header), max(set(widths), key=widths.count, default=0))
    body = pa.py_buffer(data)[sum(map(len, raw_head[:start])) :]
    columns = _parse(name, body, delimiter, width, len(header), start)
    table = Table(
        name, header, columns[: len(header)], np.arange(len(columns[0])) + start + 1, titles, delimiter
    )
    for extra in columns[len(header) :]:
        if any(cell.strip() for cell in extra.unique().to_pylist()):
            raise InputError(_too_wide(name, "most lines have", width, len(header)))
    return table


def _too_wide(name: str, where: str, cells: int, names: int) -> str:
    return (
        f"{name}: {where} {cells} cells, but the header names {names}. Name every column, and put "
        "quotes around numbers that contain the delimiter."
    )


def _parse(name: str, body: Any, delimiter: str, width: int, named: int, start: int) -> list[Any]:
    """Parse with pyarrow, which takes regular rows only, and put the ragged ones back in their place."""
    ragged: dict[int, list[str]] = {}

    def set_aside(row: Any) -> str:
        cells = csv.reader(io.StringIO(row.text), delimiter=delimiter, skipinitialspace=True)
        ragged[row.number - 1] = next(cells, [])
        return "skip"

    names = [str(i) for i in range(width)]
    try:
        parsed = pyarrow.csv.read_csv(
            pa.BufferReader(body),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 24),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter,
                ignore_empty_lines=False,
                newlines_in_values=True,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except (pa.ArrowException, csv.Error) as error:
        raise InputError(
            f"{name} has no readable rows under its header ({error}). Export it again."
        ) from error
    for position, cells in ragged.items():
        line = start + position + 1
        if any("\n" in cell.strip() for cell in cells):
            raise InputError(f"{name}, line {line}: a quotation mark is never closed. Close or remove it.")
        if any(cell.strip() for cell in cells[width:]) and any(map(is_value, cells[:width])):
            raise InputError(_too_wide(name, f"line {line} has", len(cells), named))
    last = parsed.num_rows + len(ragged) - 1
    if last in ragged and len(ragged[last]) < named and sum(map(is_value, ragged[last])) > 1:
        warn(DataWarning, f"{name} ends in the middle of line {start + last + 1}. Is the file cut short?")
    if ragged:
        rows = [[*cells, *[""] * width][:width] for cells in ragged.values()]
        regular = np.delete(np.arange(last + 1), list(ragged))
        mended = pa.table(dict(zip(names, map(list, zip(*rows, strict=True)), strict=True)))
        parsed = pa.concat_tables([parsed, mended]).take(np.argsort(np.r_[regular, list(ragged)]))
    return list(parsed.columns)


def _find_header(
    name: str, rows: list[list[str]], vocabulary: Collection[str]
) -> tuple[list[str], list[list[str]], int]:
    """Return the column names, the title rows and the position of the first row of the body."""
    best = (0, 0, -1)
    data_rows: list[int] = []
    for position, row in enumerate(rows):
        known = sum(key(cell) in vocabulary for cell in row)
        values = sum(map(is_value, row))
        filled = sum(bool(cell.strip()) for cell in row)
        plain = not values and not data_rows and (filled > 1 or (filled == 1 and not row[0].strip()))
        if plain or known >= max(values, 1):
            best = max(best, (known, filled, position))
        elif values > 1 or (len(row) > 1 and date_parts(row[0])):
            data_rows.append(position)
            if best[0] > 1 or len(data_rows) > 3:
                break
    if not data_rows:
        raise NoRowsError(f"{name} has no rows of dates and numbers. Check that it is the right file.")
    if best[2] < 0:
        first = data_rows[0]
        return [str(i + 1) for i in range(len(rows[first]))], rows[:first], first
    return [cell.strip() for cell in rows[best[2]]], rows[: best[2]], best[2] + 1
