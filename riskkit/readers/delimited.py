"""Delimited text becomes a table: find the delimiter, then the header, then parse the body."""

import csv
import io
import itertools
import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from riskkit._spelling import is_value
from riskkit.errors import DataWarning, InputError, warn
from riskkit.readers.header import HEAD_LINES, Header, find_header
from riskkit.readers.limits import EMPTIEST, check_shape, check_width
from riskkit.readers.table import Table

_HEAD_BYTES = 1000 * HEAD_LINES
_FEWEST_LINES = 12  # however long they are: room for titles, a header and some rows
_LINE = re.compile(rb"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_SAMPLE_CHARACTERS = 2000  # of a line, which show its delimiter as well as the whole would
_DELIMITERS = "\t;|,"  # a comma may be a decimal mark, so it loses a tie
_SAMPLE_LINES = 25  # the last filled lines of the head, which lie below any titles
_WIDE = 300  # columns. pyarrow reserves room for a whole block of the file in every one
_BATCH_CELLS = 10**6  # held as Python's strings at once

Ragged = dict[int, list[str]]  # the cells of each row of another width than the rest, by its position


def _split(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _head(data: bytes) -> tuple[list[bytes], list[str]]:
    """The first lines, as they are and as text."""
    raw: list[bytes] = []
    for line in itertools.islice(_LINE.finditer(data), HEAD_LINES):
        if line.start() > _HEAD_BYTES and len(raw) >= _FEWEST_LINES:
            break
        raw.append(line[0])
    return raw, [line.decode(errors="ignore").rstrip("\r\n") for line in raw]


def _regularised(data: bytes) -> tuple[bytes, str]:
    """Return text that pyarrow can parse, and its delimiter: the one that yields the most numbers and dates."""
    if b"\r\r\n" in data[:20_000]:  # a Windows line ending that was translated twice
        data = data.replace(b"\r\r\n", b"\n")
    raw_head, head = _head(data)
    head = [line[:_SAMPLE_CHARACTERS] for line in head]
    sample = [line for line in head if line.strip(_DELIMITERS + ' "')][-_SAMPLE_LINES:]
    scores = {d: sum(is_value(cell) for line in sample for cell in _split(line, d)) for d in _DELIMITERS}
    delimiter = max(scores, key=scores.__getitem__)

    if not any(delimiter in line for line in head) or not scores[delimiter]:
        trimmed = re.sub(rb"(?m)^ +| +$", b"", data)
        if any(sum(map(is_value, line.split())) > 1 for line in head) and b" " in trimmed:
            return _regularised(re.sub(rb" +", b"\t", trimmed))  # the columns are set apart by spaces

    space_before_quote = re.escape(delimiter.encode()) + rb' +"'
    if re.search(
        space_before_quote, b"".join(raw_head)
    ):  # pyarrow sees a quote only straight after the delimiter
        return _regularised(re.sub(space_before_quote, f'{delimiter}"'.encode(), data))
    return data, delimiter


def _too_wide(name: str, where: str, cells: int, names: int) -> str:
    return (
        f"{name}: {where} {cells} cells, but the header names {names}. Name every column, and put "
        "quotes around numbers that contain the delimiter."
    )


def _parse_wide(body: Any, delimiter: str, width: int) -> tuple[Any, Ragged]:
    """What pyarrow would give, more slowly, in memory that does not grow with the square of the width."""
    ragged: Ragged = {}
    batches, cells = [], []
    text = io.TextIOWrapper(pa.BufferReader(body), encoding="utf-8", newline="")
    for position, row in enumerate(csv.reader(text, delimiter=delimiter)):
        if row and len(row) != width:
            ragged[position] = row
            continue
        cells += row or [""] * width
        if len(cells) > _BATCH_CELLS:
            batches.append(pa.array(cells, pa.large_string()))
            cells = []
    flat = pa.concat_arrays([*batches, pa.array(cells, pa.large_string())])
    starts = np.arange(0, len(flat), width)
    return pa.table({str(i): flat.take(starts + i).cast(pa.string()) for i in range(width)}), ragged


def _parse(name: str, body: Any, delimiter: str, width: int) -> tuple[Any, Ragged]:
    """Parse with pyarrow, which takes regular rows only. Return those, and the others."""
    ragged: Ragged = {}

    def set_aside(row: Any) -> str:
        cells = csv.reader(io.StringIO(row.text), delimiter=delimiter, skipinitialspace=True)
        ragged[row.number - 1] = next(cells, [])
        return "skip"

    names = [str(i) for i in range(width)]
    try:
        if width > _WIDE:
            return _parse_wide(body, delimiter, width)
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
    return parsed, ragged


def _check_ragged(name: str, ragged: Ragged, rows: int, width: int, usual: int, header: Header) -> None:
    named = len(header.names)
    for position, cells in ragged.items():
        line = header.body_start + position + 1
        if any("\n" in cell.strip() for cell in cells):
            raise InputError(f"{name}, line {line}: a quotation mark is never closed. Close or remove it.")
        if any(cell.strip() for cell in cells[width:]) and any(map(is_value, cells[:width])):
            raise InputError(_too_wide(name, f"line {line} has", len(cells), named))
    last = ragged.get(rows - 1, [])
    if len(last) < min(named, usual) and sum(map(is_value, last)) > 1:
        warn(
            DataWarning,
            f"{name} ends in the middle of line {header.body_start + rows}. Is the file cut short?",
        )


def _with_ragged(parsed: Any, ragged: Ragged) -> Any:
    """Put the ragged rows back in their places, padded or cut to the table's width."""
    if not ragged:
        return parsed
    width = parsed.num_columns
    rows = [[*cells, *[""] * width][:width] for cells in ragged.values()]
    mended = pa.table(dict(zip(parsed.column_names, map(list, zip(*rows, strict=True)), strict=True)))
    regular = np.delete(np.arange(parsed.num_rows + len(ragged)), list(ragged))
    return pa.concat_tables([parsed, mended]).take(np.argsort(np.r_[regular, list(ragged)]))


def text_table(name: str, data: bytes, vocabulary: Collection[str]) -> Table:
    data, delimiter = _regularised(data)

    raw_head, head = _head(data)
    check_width(name, max((line.count(delimiter) + 1 for line in head), default=0))
    try:
        rows = [_split(line, delimiter) for line in head]
    except csv.Error as error:
        raise InputError(f"{name} is not a table ({error}). Save it as CSV, Parquet or Excel.") from error
    header = find_header(name, rows, vocabulary)
    named = len(header.names)
    widths = [len(row) for row in rows[header.body_start :] if any(map(is_value, row))]
    usual = max(sorted(set(widths), reverse=True), key=widths.count, default=named)
    width = max(named, usual)  # more, if lines end in a delimiter
    if width > EMPTIEST:  # short lines will be padded to this width
        line_count = max(data.count(b"\n"), data.count(b"\r"))
        check_shape(name, line_count, width, filled=data.count(delimiter.encode()) + line_count)

    body = pa.py_buffer(data)[sum(map(len, raw_head[: header.body_start])) :]
    parsed, ragged = _parse(name, body, delimiter, width)
    _check_ragged(name, ragged, parsed.num_rows + len(ragged), width, usual, header)
    columns = list(_with_ragged(parsed, ragged).columns)
    if any(cell.strip() for unnamed in columns[named:] for cell in unnamed.unique().to_pylist()):
        raise InputError(_too_wide(name, "most lines have", width, named))

    lines = np.arange(len(columns[0])) + header.body_start + 1
    return Table(
        name=name,
        header=header.names,
        columns=columns[:named],
        lines=lines,
        titles=header.titles,
        delimiter=delimiter,
    )
