"""Small workbooks in each format, from {(row, column): value}, both counted from 0."""

import struct
import zipfile

import openpyxl


def cells_of(text):
    """The cells of a plain CSV, with its numbers as numbers."""
    return {
        (row, column): float(cell) if cell.replace(".", "").isdigit() else cell
        for row, line in enumerate(text.splitlines())
        for column, cell in enumerate(line.split(","))
    }


def write_xlsx(path, cells):
    book = openpyxl.Workbook()
    for (row, column), value in cells.items():
        book.active.cell(row + 1, column + 1, value)
    book.save(path)


def write_ods(path, cells, repeats=1):
    """As LibreOffice writes it, with each gap as one repeated element. The last row stands `repeats` times."""
    xml, next_row, last_row = "", 0, max(cells)[0]
    for row in sorted({row for row, _ in cells}):
        if row > next_row:
            xml += f'<table:table-row table:number-rows-repeated="{row - next_row}">'
            xml += '<table:table-cell table:number-columns-repeated="16384"/></table:table-row>'
        xml += f'<table:table-row table:number-rows-repeated="{repeats if row == last_row else 1}">'
        next_row, next_column = row + 1, 0
        for column in sorted(c for r, c in cells if r == row):
            if column > next_column:
                xml += f'<table:table-cell table:number-columns-repeated="{column - next_column}"/>'
            value, next_column = cells[row, column], column + 1
            kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
            xml += f"<table:table-cell office:value-type={kind}><text:p>{value}</text:p></table:table-cell>"
        xml += "</table:table-row>"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        table = f'<table:table table:name="Sheet">{xml}</table:table>'
        archive.writestr("content.xml", f"<office:document-content>{table}</office:document-content>")


def write_xls(path, cells):
    """One BIFF8 stream in a compound file: a sector for its table of sectors, one for its directory, the rest."""

    def record(kind, body=b""):
        return struct.pack("<HH", kind, len(body)) + body

    def opening(kind):
        return record(0x809, struct.pack("<HH12x", 0x600, kind))

    def book(sheet_start):
        return opening(5) + record(0x85, struct.pack("<IHBB", sheet_start, 0, 5, 0) + b"Sheet") + record(0xA)

    stream = book(len(book(0))) + opening(0x10)
    for (row, column), value in sorted(cells.items()):
        place = struct.pack("<HHH", row, column, 0)
        if isinstance(value, str):
            stream += record(0x204, place + struct.pack("<HB", len(value), 1) + value.encode("utf-16-le"))
        else:
            stream += record(0x203, place + struct.pack("<d", value))
    stream = (stream + record(0xA)).ljust(4096, b"\0")
    assert len(stream) == 4096

    def entry(name, kind, child, start, size):
        label = name.encode("utf-16-le")
        return struct.pack("<64sHBBiii36xiQ", label, len(label) + 2, kind, 1, -1, -1, child, start, size)

    head = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack("<16x5H6x", 0x3E, 3, 0xFFFE, 9, 6)
    head += struct.pack("<10i", 0, 1, 1, 0, 4096, -2, 0, -2, 0, 0)
    sectors = struct.pack("<10i", -3, -2, *range(3, 10), -2)
    directory = entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, 4096)
    path.write_bytes(
        head.ljust(512, b"\xff") + sectors.ljust(512, b"\xff") + directory.ljust(512, b"\0") + stream
    )


WRITERS = {"xlsx": write_xlsx, "ods": write_ods, "xls": write_xls}
