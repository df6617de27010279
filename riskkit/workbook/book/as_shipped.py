"""Publish the notebooks with the results that they were shipped with, without data and without a kernel."""

import base64
from collections.abc import Callable
from pathlib import Path

from riskkit.workbook import notebooks, records, tables
from riskkit.workbook.book import site
from riskkit.workbook.book.contents import shown_scorecard
from riskkit.workbook.folder import PROMISE, Folder


def _unpacked(path: Path) -> dict[str, bytes]:
    """A notebook and the exhibits in its outputs, by the names under which a run would save them."""
    notebook, document = notebooks.read(path), notebooks.document_of(path)
    files = {f"notebooks/{path.name}": path.read_bytes()}
    for _, output, record in records.recorded(notebook, "figure"):
        _, png = records.exhibit_files(document, record)
        files[png] = base64.b64decode(output.data["image/png"])
    for _, _, record in records.recorded(notebook, "table"):
        for name, form in zip(records.exhibit_files(document, record), ("csv", "tex"), strict=True):
            if form in record:
                files[name] = record[form].encode()
    if len(scorecard := shown_scorecard(notebook, document)):
        files[f"tables/{document}/scorecard.csv"] = tables.to_csv(scorecard, index=False).encode()
    return files


def render_shipped(out: Path, say: Callable[[str], None]) -> None:
    folder, chapters = Folder(out), notebooks.select([])
    unpacked = {notebooks.document_of(path): _unpacked(path) for path in chapters}
    folder.check_free(
        [*(name for files in unpacked.values() for name in files), *site.expected_files(chapters)]
    )
    say(f"Writing to {out}. {PROMISE}")
    for document, files in unpacked.items():
        folder.write(document, files, prune=True)
    site.build(folder, {}, as_shipped=True)
