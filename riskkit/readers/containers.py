"""Open a file whatever its wrapping: gzip, zip, Parquet, a spreadsheet, JSON, or text in any usual encoding."""

import codecs
import datetime
import io
import json
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from riskkit.errors import InputError
from riskkit.readers.archives import PARQUET, ZIP, check_total, members
from riskkit.readers.limits import MAX_BYTES as MAX_BYTES
from riskkit.readers.limits import check_width
from riskkit.readers.sheet_gaps import closed_up

_XLS = b"\xd0\xcf\x11\xe0"
_DAMAGE = (
    *(OSError, EOFError, UnicodeError, pa.ArrowException),
    *(zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError),  # the last: an unknown packing
)
_HEAD_BYTES = 20_000  # enough to show a file's language
_JSON = re.compile(rb'\s*(?:\{\s*["}]|\[\s*[{\[\]])')  # and not a header such as [QUOTE_DATE]
_METASTOCK = re.compile(rb"(?is).{0,200}<(?:DATE|DTYYYYMMDD|CLOSE)>")  # a header, and not HTML


class Document(NamedTuple):
    """Lists and dicts, as JSON gives them."""

    root: Any


class Part(NamedTuple):
    """One table's worth of a file: UTF-8 text, rows of a sheet, typed columns, or a `Document`."""

    name: str
    content: Any
    foreign_head: bytes = b""  # the first bytes of a text that was read as cp1252 for want of better
    lines: Sequence[int] = ()  # the number of each row of a sheet, whose long gaps are left out


def open_parts(path: Path, max_bytes: float, encoding: str | None = None) -> Iterator[Part]:
    """Yield each sheet or archive member of a file."""
    if not path.is_file():
        problem = "is a folder" if path.is_dir() else "does not exist"
        raise InputError(f"{path} {problem}. Give the path of a CSV, Parquet or Excel file.")
    try:
        check_total(path, max_bytes)
        with path.open("rb") as file:
            for name, stream in members(path.name, file, max_bytes):
                yield from _parts(name, stream.read(), max_bytes, encoding)
    except RecursionError:
        raise InputError(f"{path.name} is nested too deeply to be a table. Save it as CSV.") from None
    except _DAMAGE as error:
        raise InputError(f"{path.name} cannot be opened ({error}). Export or download it again.") from error


def _parts(name: str, data: bytes, max_bytes: float, encoding: str | None) -> Iterator[Part]:
    if data.startswith(ZIP):
        yield from _sheets(name, *closed_up(name, data, max_bytes))
    elif data.startswith(_XLS):  # its sheets end at IV65536, which calamine can lay out
        yield from _sheets(name, data, int)
    elif data.startswith(PARQUET):
        yield _parquet(name, data)
    else:
        yield _text(name, data, encoding)


def _parquet(name: str, data: bytes) -> Part:
    from pyarrow import parquet

    file = parquet.ParquetFile(pa.BufferReader(data))
    check_width(name, file.metadata.num_columns)
    return Part(name, file.read())


def _sheets(name: str, data: bytes, original_row: Callable[[int], int]) -> Iterator[Part]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for title in book.sheet_names:
            if rows := dict(_sheet_rows(book.get_sheet_by_name(title))):
                yield Part(f"{name}[{title}]", list(rows.values()), lines=[original_row(i) + 1 for i in rows])
    except CalamineError as error:
        raise InputError(f"{name} is not a readable spreadsheet ({error}). Save it as CSV.") from error


def _sheet_rows(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    """Each row with its position, from column A on. Of a run of empty rows, only the first."""
    if sheet.end is None:
        return
    width, was_empty = sheet.end[1] + 1, False
    for position, row in enumerate(sheet.iter_rows()):
        is_empty = row.count("") == len(row)
        if not (is_empty and was_empty):
            yield position, [""] * (width - len(row)) + list(map(cell_text, row))
        was_empty = is_empty


def cell_text(cell: object) -> str:
    if isinstance(cell, datetime.date):
        return cell.isoformat()
    if isinstance(cell, float):
        # A fourth decimal keeps a stored 1.234 from looking like a thousands separator.
        text = repr(float(cell)).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    return str(cell)


def _decoded(name: str, data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except (LookupError, TypeError):
        raise InputError(
            f"encoding={encoding!r} is unknown. Pass a name such as 'gbk' or 'cp1251'."
        ) from None
    except UnicodeError as error:
        raise InputError(f"{name} is not in {encoding} ({error}). Pass another encoding=.") from None


def as_utf8(name: str, data: bytes, encoding: str | None) -> bytes:
    head = data[:2000]
    if encoding is not None and not head.startswith(codecs.BOM_UTF8):
        data = _decoded(name, data, encoding).encode()
    elif head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        data = data.decode("utf-32").encode()
    elif head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16").encode()
    elif head[1::2].count(0) > len(head) / 3:
        data = data.decode("utf-16-le").encode()
    elif head[0::2].count(0) > len(head) / 3:
        data = data.decode("utf-16-be").encode()
    elif not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            # Digits and separators are the same in every Windows code page; only names could differ.
            data = data.decode("cp1252", errors="replace").encode()
    return data.removeprefix(codecs.BOM_UTF8).rstrip(b"\x00\x1a")


def _foreign_head(data: bytes) -> bytes:
    """The first bytes of a text, if they are not Unicode."""
    head = data[:_HEAD_BYTES]
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return b"" if b"\x00" in head else head
    return b""


def _json(name: str, data: bytes) -> Document:
    try:
        return Document(json.loads(data))
    except json.JSONDecodeError as error:
        problem = error
    try:
        return Document([json.loads(line) for line in data.splitlines() if line.strip()])
    except json.JSONDecodeError:
        raise InputError(f"{name} is neither JSON nor JSON Lines ({problem}). Download it again.") from None


def _text(name: str, data: bytes, encoding: str | None) -> Part:
    foreign_head = _foreign_head(data) if encoding is None else b""
    data = as_utf8(name, data, encoding)
    if _JSON.match(data):
        return Part(name, _json(name, data), foreign_head)
    if b"\x00" in data[:2000] or (data.lstrip()[:1] in (b"<", b"{") and not _METASTOCK.match(data)):
        raise InputError(
            f"{name} is not a table. Save it as CSV, Parquet or Excel, or give read_quotes a DataFrame of it."
        )
    return Part(name, data, foreign_head)
