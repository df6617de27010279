"""The files inside gzips and zips, however they nest, and their size in all."""

import gzip
import io
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa

from riskkit._parquet import ParquetSizes
from riskkit.errors import InputError
from riskkit.readers.limits import check_size

GZIP, ZIP, PARQUET = b"\x1f\x8b", b"PK\x03\x04", b"PAR1"  # how each begins
_BLOCK_BYTES = 1 << 20
_DEEPEST = 8  # wrappings. A zip of zips of gzips has three, and an archive can be made to hold itself


def _begins(stream: Any, mark: bytes) -> bool:
    head = stream.read(len(mark))
    stream.seek(0)
    return bool(head == mark)


def _length(stream: Any, limit: float) -> int:
    """Count without keeping, and stop once past `limit`. The length that a gzip states may be false."""
    if isinstance(stream, io.BufferedReader | io.BytesIO):
        size = stream.seek(0, io.SEEK_END)
    else:
        size = 0
        while size <= limit and (block := stream.read(_BLOCK_BYTES)):
            size += len(block)
    stream.seek(0)
    return size


def _stated_size(archive: zipfile.ZipFile) -> int:
    return sum(member.file_size for member in archive.infolist())


def members(name: str, stream: Any, max_bytes: float, depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Yield the name and the open stream of each innermost file. A workbook is one file, though zipped."""
    if depth > _DEEPEST:
        raise InputError(f"{name} is packed more than {_DEEPEST} times over. Unpack it first.")
    if _begins(stream, GZIP):
        with gzip.GzipFile(fileobj=stream, mode="rb") as inner:
            yield from members(name, inner, max_bytes, depth + 1)
    elif _begins(stream, ZIP):
        if depth:  # a zip is read from its end, which a packed stream cannot do quickly
            check_size(name, _length(stream, max_bytes), max_bytes)
            stream = io.BytesIO(stream.read())
        yield from _zip_members(name, stream, max_bytes, depth)
    else:
        yield name, stream


def _zip_members(name: str, stream: Any, max_bytes: float, depth: int) -> Iterator[tuple[str, Any]]:
    with zipfile.ZipFile(stream) as archive:
        check_size(name, _stated_size(archive), max_bytes)
        if any(member.flag_bits & 1 for member in archive.infolist()):
            raise InputError(f"{name} is protected by a password. Unpack it first.")
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            stream.seek(0)
            yield name, stream
            return
        for member in archive.infolist():
            if not member.is_dir() and not Path(member.filename).name.startswith("."):
                with archive.open(member) as inner:
                    yield from members(f"{name}[{member.filename}]", inner, max_bytes, depth + 1)


def _unpacked_size(stream: Any, limit: float) -> int:
    size = _length(stream, limit)
    if size <= limit and _begins(stream, PARQUET):
        return max(size, ParquetSizes(pa.BufferReader(stream.read())).total_bytes(limit))
    if size <= limit and _begins(stream, ZIP):
        with zipfile.ZipFile(stream) as workbook:
            return _stated_size(workbook)
    return size


def check_total(path: Path, max_bytes: float) -> None:
    """Measure all that a file holds before any of it is read, so that a refusal costs little memory."""
    check_size(path.name, path.stat().st_size, max_bytes)
    total = 0
    with path.open("rb") as file:
        for _, stream in members(path.name, file, max_bytes):
            total += _unpacked_size(stream, max_bytes - total)
            check_size(path.name, total, max_bytes)
