"""Recognise the files that version 0.1 wrote into a folder of results. It kept no ledger of them."""

import hashlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from riskkit.errors import InputError
from riskkit.workbook import notebooks, records

# `_fingerprint` of each of the seven notebooks as version 0.1 shipped them.
_SHIPPED = {
    "aeffbc07b671ff75",
    "d5dc4616b9ffc8b4",
    "6a78ecdc4e035431",
    "2eca7044cacf25ee",
    "5022f13232eddc06",
    "ba1dc1b4c41d5627",
    "dc2f8b9016dcad3a",
}
_BOOK_FILES = ["index.html", "search.html", "searchindex.js", "objects.inv", ".buildinfo", "scorecard.csv"]
_COPYING_SECONDS = 2.0  # copying a folder gives its files new times, in no particular order


def _fingerprint(notebook: Any) -> str:
    sources = [cell.source for cell in notebook.cells if "injected-parameters" not in notebooks.tags(cell)]
    return hashlib.sha256("\0".join(sources).encode()).hexdigest()[:16]


def _executed(path: Path) -> Any:
    """Return the notebook if papermill ran every cell of it, and otherwise None."""
    try:
        notebook = notebooks.read(path)
    except (InputError, OSError):
        return None
    own = [cell for cell in notebook.cells if "papermill-error-cell-tag" not in notebooks.tags(cell)]
    return notebook if own and all("papermill" in cell.metadata for cell in own) else None


def _book_time(root: Path) -> float | None:
    """When the book was built, which was the last step of every run; None if there is no such book."""
    index, search = root / "index.html", root / "searchindex.js"
    if index.is_file() and search.is_file() and b"A workbook on market risk" in index.read_bytes():
        return search.stat().st_mtime
    return None


def _unchanged_since(time: float, paths: list[Path]) -> list[Path]:
    return [path for path in paths if path.is_file() and path.stat().st_mtime <= time + _COPYING_SECONDS]


def written_files(root: Path) -> Iterator[tuple[str, Path]]:
    """Yield (owner, file) for each file that version 0.1 wrote and that nobody has changed since."""
    built = _book_time(root)
    for path in sorted([*root.glob("notebooks/*.ipynb"), *root.glob("failed/*.ipynb")]):
        if (notebook := _executed(path)) is None:
            continue
        document, saved = notebooks.document_of(path), path.stat().st_mtime
        untouched = _fingerprint(notebook) in _SHIPPED or (built is not None and saved <= built)
        if path.parent.name == "failed":
            yield from [(f"failed/{document}", path)] if untouched else []
        elif (
            "papermill" not in notebook.metadata
        ):  # riskkit removed this entry, and papermill alone leaves it
            yield from [(document, path)] if untouched else []
            exhibits = [root / name for name in records.expected_files(notebook, document)]
            yield from ((document, file) for file in _unchanged_since(built or saved, exhibits))
    if built is not None:
        pages = [page for page in root.glob("*.html") if b"_static/book.css" in page.read_bytes()]
        pictures = [file for file in root.glob("_images/*.png") if re.fullmatch(r"[0-9a-f]{64}", file.stem)]
        book = [*(root / name for name in _BOOK_FILES), *pages, *pictures]
        yield from (("/book", file) for file in _unchanged_since(built, book))
        # The theme's files are not known by name, so they get an owner that never deletes them.
        yield from (("/theme", file) for file in _unchanged_since(built, list(root.glob("_static/**/*"))))
