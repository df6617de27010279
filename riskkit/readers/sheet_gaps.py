"""Close the gaps in a zipped workbook before calamine opens it.

calamine lays out every cell between A1 and the farthest filled one. For a stray cell at XFD1048576 it asks
for 550 GB, and ends the process when it is refused. So the cells' places are found here first, and the empty
rows and columns are taken out. Reading the values is left to calamine.
"""

import io
import re
import zipfile
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from riskkit.errors import InputError
from riskkit.readers.limits import SMALL_TABLE, check_shape, check_size

_CELL_BYTES = 32  # what calamine takes for a cell, filled or empty
_KEPT_GAP = 26  # so few empty columns stay, since a table without a header names its columns by position
_MOST_REPEATS = 2**24  # the rows of LibreOffice's largest sheet


@dataclass
class _Extent:
    """The rows and columns of one sheet that hold something, counted from 0."""

    rows: set[int] = field(default_factory=set)
    columns: set[int] = field(default_factory=set)
    filled: int = 0
    text_bytes: int = 0


class _Kept(NamedTuple):
    """The rows and columns that stay, in order. Each moves to its position in the list."""

    rows: list[int]
    columns: list[int]


# Excel's XML: a cell names its place, or else follows the one before.

_TAG = rb"<(?:\w+:)?"
_PLACE = rb"""\sr=["']([A-Za-z]*)(\d+)["']"""
_XLSX_TAG = re.compile(rb"(" + _TAG + rb"(row|c))(?=[\s/>])([^>]*)>")
_XLSX_UNPLACED = re.compile(_TAG + rb"c(?=[\s/>])(?![^>]*\sr=)")
_XLSX_FILLED = re.compile(_TAG + rb"c(?=\s)[^>]*?" + _PLACE + rb"[^>]*(?<!/)>(?!</)")
_XLSX_SHARED = re.compile(rb"""\st=["']s["'][^>]*>\s*""" + _TAG + rb"v>(\d+)")


@cache
def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**i for i, letter in enumerate(reversed(letters.upper()))) - 1


@cache
def _column_letters(number: int) -> bytes:
    return b"" if number < 0 else _column_letters(number // 26 - 1) + bytes([ord("A") + number % 26])


def _xlsx_placed(xml: bytes, kept: _Kept | None = None) -> bytes:
    """Write out every cell's place: its own, or its new one among those `kept`."""
    row = column = -1

    def placed(tag: re.Match[bytes]) -> bytes:
        nonlocal row, column
        opening, kind, attributes = tag.groups()
        place = re.search(_PLACE, attributes)
        if kind == b"row":
            row, column = int(place[2]) - 1 if place else row + 1, -1
        elif place:
            row, column = int(place[2]) - 1, _column_number(place[1])
        else:
            column += 1
        y, x = (bisect_left(kept.rows, row), bisect_left(kept.columns, column)) if kept else (row, column)
        letters = b"" if kind == b"row" else _column_letters(x)
        return b'%b r="%b%d"%b>' % (opening, letters, y + 1, re.sub(_PLACE, b"", attributes))

    return _XLSX_TAG.sub(placed, xml)


def _xlsx_extent(xml: bytes, shared_sizes: list[int]) -> _Extent:
    if _XLSX_UNPLACED.search(xml):
        xml = _xlsx_placed(xml)
    extent = _Extent()
    for cell in _XLSX_FILLED.finditer(xml):
        extent.columns.add(_column_number(cell[1]))
        extent.rows.add(int(cell[2]) - 1)
        extent.filled += 1
    uses = map(int, _XLSX_SHARED.findall(xml))
    extent.text_bytes = sum(shared_sizes[i] for i in uses if i < len(shared_sizes))
    return extent


def _shared_sizes(archive: zipfile.ZipFile) -> list[int]:
    """A text is stored once for the whole workbook, but calamine copies it into each cell."""
    xml = b"".join(archive.read(n) for n in archive.namelist() if n.lower().endswith("sharedstrings.xml"))
    return [len(text) for text in re.split(_TAG + rb"si[\s/>]", xml)[1:]]


# OpenDocument: a row or a cell says how many times it repeats.

_ODS_TAG = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)(?=[\s/>])([^>]*)>")
_ODS_REPEATS = re.compile(rb"""\stable:number-(?:rows|columns)-repeated=["'](\d+)["']""")
_ODS_ROW_END = b"</table:table-row>"
_ODS_FILLED = re.compile(rb"office:(?:\w+-)?value|table:formula")


def _ods_tags(xml: bytes) -> Iterator[tuple[re.Match[bytes], range, range]]:
    """Each sheet, row and cell, with the rows and the columns that it covers."""
    rows = columns = range(0)
    for tag in _ODS_TAG.finditer(xml):
        stated = _ODS_REPEATS.search(tag[2])
        repeats = min(int(stated[1]), _MOST_REPEATS) if stated else 1
        if tag[1] == b"table":
            rows = columns = range(0)
        elif tag[1] == b"table-row":
            rows, columns = range(rows.stop, rows.stop + repeats), range(0)
        else:
            columns = range(columns.stop, columns.stop + repeats)
        yield tag, rows, columns


def _ods_extents(name: str, xml: bytes, max_bytes: float) -> list[_Extent]:
    extents, size = [_Extent()], 0
    for tag, rows, columns in _ods_tags(xml):
        if tag[1] == b"table":
            extents.append(_Extent())
        elif columns and _ODS_FILLED.search(tag[2]):
            cells = len(rows) * len(columns)
            length = 0 if tag[2].endswith(b"/") else xml.find(b"</table:", tag.end()) - tag.end()
            size += cells * (_CELL_BYTES + length)
            check_size(name, size, max_bytes)
            extents[-1].rows.update(rows)
            extents[-1].columns.update(columns)
            extents[-1].filled += cells
            extents[-1].text_bytes += cells * length
    return extents


def _ods_placed(xml: bytes, kept: _Kept) -> bytes:
    pieces, done = [], 0
    for tag, rows, columns in _ods_tags(xml):
        if tag[1] == b"table" or tag.start() < done:
            continue
        is_row = tag[1] == b"table-row"
        axis, span, stays = (b"rows", rows, kept.rows) if is_row else (b"columns", columns, kept.columns)
        repeats = bisect_left(stays, span.stop) - bisect_left(stays, span.start)
        others = _ODS_REPEATS.sub(b"", tag[2])
        pieces.append(xml[done : tag.start()])
        if is_row and not repeats:  # calamine passes over a cell that stands no times, but not such a row
            done = (
                tag.end() if tag[2].endswith(b"/") else xml.find(_ODS_ROW_END, tag.end()) + len(_ODS_ROW_END)
            )
            continue
        pieces.append(b'<table:%b table:number-%b-repeated="%d"%b>' % (tag[1], axis, repeats, others))
        done = tag.end()
    return b"".join([*pieces, xml[done:]])


# Excel's binary format (.xlsb) is measured, but not rewritten.

_XLSB_ROW, _XLSB_FILLED = 0, range(2, 12)  # the types of record, in [MS-XLSB]


def _xlsb_extent(data: bytes) -> _Extent:
    stream, extent, row = io.BytesIO(data), _Extent(), 0

    def number() -> int:  # seven bits to a byte; the eighth says that another follows
        value = 0
        for shift in (0, 7, 14, 21):
            byte = int.from_bytes(stream.read(1))
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                break
        return value

    while stream.tell() < len(data):
        kind = number()
        place = int.from_bytes(stream.read(number())[:4], "little")
        if kind == _XLSB_ROW:
            row = place
        elif kind in _XLSB_FILLED:
            extent.rows.add(row)
            extent.columns.add(place)
            extent.filled += 1
    return extent


# Any of them.


def _without_gaps(extents: list[_Extent]) -> _Kept:
    """One numbering serves all the sheets."""
    rows = sorted({row for extent in extents for row in extent.rows})
    columns: list[int] = []
    for column in sorted({column for extent in extents for column in extent.columns}):
        gap = range(columns[-1] + 1 if columns else 0, column)
        columns += [*gap, column] if len(gap) <= _KEPT_GAP else [column]
    return _Kept(rows, columns)


def _shape(extent: _Extent, kept: _Kept | None) -> tuple[int, int]:
    row, column = max(extent.rows), max(extent.columns)
    if kept:
        row, column = bisect_left(kept.rows, row), bisect_left(kept.columns, column)
    return row + 1, column + 1


def _area(extents: list[_Extent], kept: _Kept | None) -> int:
    return sum(rows * columns for rows, columns in (_shape(extent, kept) for extent in extents))


def _is_sheet(member: str, suffix: str) -> bool:
    return "sheets/" in member.lower() and member.lower().endswith(suffix) and "binaryIndex" not in member


def _rewritten(archive: zipfile.ZipFile, kept: _Kept) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as copy:
        for member in archive.namelist():
            content = archive.read(member)
            if member == "content.xml":
                content = _ods_placed(content, kept)
            elif _is_sheet(member, ".xml"):
                content = _xlsx_placed(content, kept)
            copy.writestr(member, content)
    return buffer.getvalue()


def closed_up(name: str, data: bytes, max_bytes: float) -> tuple[bytes, Callable[[int], int]]:
    """Return a workbook that is safe to open, and what turns its rows into the original's, both from 0."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members, shared_sizes = archive.namelist(), _shared_sizes(archive)
        binary = [_xlsb_extent(archive.read(m)) for m in members if _is_sheet(m, ".bin")]
        extents = [_xlsx_extent(archive.read(m), shared_sizes) for m in members if _is_sheet(m, ".xml")]
        if "content.xml" in members:
            extents += _ods_extents(name, archive.read("content.xml"), max_bytes)
        extents = [extent for extent in extents + binary if extent.filled]
        if any(min(extent.rows) < 0 or min(extent.columns) < 0 for extent in extents):
            raise InputError(f"{name} has a cell with no valid place. Save it again, or as CSV.")

        kept = None if binary else _without_gaps(extents)
        if _area(extents, None) <= max(SMALL_TABLE, 2 * _area(extents, kept)):
            kept = None  # too little to gain
        for extent in extents:
            check_shape(name, *_shape(extent, kept), extent.filled)
        check_size(name, _CELL_BYTES * _area(extents, kept) + sum(e.text_bytes for e in extents), max_bytes)
        return (_rewritten(archive, kept), kept.rows.__getitem__) if kept else (data, int)
