"""Open a file whatever its wrapping: gzip, zip, Parquet, a spreadsheet, JSON, or text in any usual encoding."""

import codecs
import datetime
import gzip
import io
import json
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from riskkit.errors import InputError

MAX_BYTES = 2 * 10**9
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


def open_parts(path: Path, max_bytes: float, encoding: str | None = None) -> Iterator[Part]:
    """Yield each sheet or archive member of a file."""
    if not path.is_file():
        problem = "is a folder" if path.is_dir() else "does not exist"
        raise InputError(f"{path} {problem}. Give the path of a CSV, Parquet or Excel file.")
    _check_size(path.name, path.stat().st_size, max_bytes)
    try:
        yield from _unwrap(path.name, path.read_bytes(), max_bytes, encoding)
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, pa.ArrowException, UnicodeError) as error:
        raise InputError(f"{path.name} cannot be opened ({error}). Export or download it again.") from error


def _check_size(name: str, size: float, max_bytes: float) -> None:
    if size > max_bytes:
        raise InputError(
            f"{name} unpacks to more than {max_bytes:,.0f} bytes. Split it by date into a folder of Parquet "
            "files, which riskkit.studies.run_panel reads day by day, or raise max_bytes= if memory allows "
            "(reading takes about five times the unpacked size)."
        )


def _unwrap(name: str, data: bytes, max_bytes: float, encoding: str | None) -> Iterator[Part]:
    if data[:2] == b"\x1f\x8b":
        # The trailer holds the size modulo 4 GiB, so it can refuse a file but not clear it.
        if int.from_bytes(data[-4:], "little") > max_bytes and len(data) * 1032 > max_bytes:
            _check_size(name, float("inf"), max_bytes)
        with gzip.open(io.BytesIO(data)) as stream:
            unpacked = bytearray()
            while block := stream.read(1 << 24):
                unpacked += block
                _check_size(name, len(unpacked), max_bytes)
        yield from _unwrap(name, bytes(unpacked), max_bytes, encoding)
    elif data[:4] == b"PK\x03\x04":
        yield from _archive(name, data, max_bytes, encoding)
    elif data[:4] == b"\xd0\xcf\x11\xe0":
        yield from _sheets(name, data)
    elif data[:4] == b"PAR1":
        yield _parquet(name, data, max_bytes)
    else:
        yield _text(name, data, encoding)


def _archive(name: str, data: bytes, max_bytes: float, encoding: str | None) -> Iterator[Part]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _check_size(name, sum(member.file_size for member in archive.infolist()), max_bytes)
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            yield from _sheets(name, data)
            return
        for member in archive.infolist():
            if member.flag_bits & 1:
                raise InputError(f"{name} is protected by a password. Unpack it first.")
            if not member.is_dir() and not Path(member.filename).name.startswith("."):
                yield from _unwrap(f"{name}[{member.filename}]", archive.read(member), max_bytes, encoding)


def _parquet(name: str, data: bytes, max_bytes: float) -> Part:
    from pyarrow import parquet

    file = parquet.ParquetFile(pa.BufferReader(data))
    _check_size(name, 8 * file.metadata.num_rows * file.metadata.num_columns, max_bytes)
    return Part(name, file.read())


def _sheets(name: str, data: bytes) -> Iterator[Part]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {s: book.get_sheet_by_name(s).to_python(skip_empty_area=False) for s in book.sheet_names}
    except CalamineError as error:
        raise InputError(f"{name} is not a readable spreadsheet ({error}). Save it as CSV.") from error
    for sheet, rows in sheets.items():
        if rows:
            yield Part(f"{name}[{sheet}]", [[cell_text(cell) for cell in row] for row in rows])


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
