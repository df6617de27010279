"""What the book knows of one executed chapter."""

import io
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from riskkit.workbook import notebooks, records
from riskkit.workbook.claims import Claim
from riskkit.workbook.folder import Folder
from riskkit.workbook.scorecard import COLUMNS

#: The book's own pages, whose names no chapter may take.
OWN_PAGES = ["index", "scorecard", "gallery", "search"]
_COVER = "cover"  # the tag of the cell whose figure stands for the chapter on the front page


def page_of(notebook: Path) -> str:
    """The name of a chapter's page, with nothing in it that Sphinx or a browser would read as syntax."""
    name = re.sub(r"[^\w.-]", "-", notebook.stem)
    return f"chapter-{name}" if name.lower() in [*OWN_PAGES, "genindex", "self"] else name


def shown_scorecard(notebook: Any, document: str) -> pd.DataFrame:
    """A notebook's scorecard as its page shows it, rounded."""
    outputs = [output for _, output, _ in records.recorded(notebook, "scorecard")]
    rows = pd.read_csv(io.StringIO(outputs[-1].data["text/plain"])) if outputs else pd.DataFrame()
    return rows.assign(document=document).reindex(columns=COLUMNS)


@dataclass(frozen=True)
class Contents:
    notebook: Any
    document: str
    page: str
    scorecard: pd.DataFrame

    def records(self, *kinds: str) -> list[dict[str, Any]]:
        return [record for _, _, record in records.recorded(self.notebook, *kinds)]

    @property
    def _opening(self) -> str:
        return next((cell.source for cell in self.notebook.cells if cell.cell_type == "markdown"), "")

    @property
    def title(self) -> str:
        heading = re.match(r"\s*# (.+)", self._opening)
        return heading[1] if heading else self.document

    @property
    def citation(self) -> str:
        """The quotation under the title, as Markdown."""
        quotation = re.search(r"^(>.*\n?)+", self._opening, re.MULTILINE)
        return quotation[0] if quotation else ""

    @property
    def claims(self) -> list[Claim]:
        return [Claim(**{name: found[name] for name in Claim._fields}) for found in self.records("claim")]

    @property
    def cover(self) -> dict[str, Any] | None:
        figures = [(cell, record) for cell, _, record in records.recorded(self.notebook, "figure")]
        chosen = [record for cell, record in figures if _COVER in notebooks.tags(cell)]
        return next(iter(chosen or [record for _, record in figures]), None)


def contents_of(folder: Folder) -> list[Contents]:
    """Every chapter that riskkit has run into the folder. A notebook of the user's is never among them."""
    chapters = []
    for name in folder.ours("notebooks/*.ipynb"):
        path = folder.root / name
        notebook, document = notebooks.read(path), notebooks.document_of(path)
        saved = f"tables/{document}/scorecard.csv"
        if folder.is_ours(saved):
            scorecard = pd.read_csv(folder.root / saved).assign(document=document).reindex(columns=COLUMNS)
        else:
            scorecard = shown_scorecard(notebook, document)
        chapters.append(Contents(notebook, document, page_of(path), scorecard))
    return chapters
