"""What a chapter records in the metadata of its outputs, so that a notebook can be published without a kernel.

A record is a dict with a `kind`: "data", "caveat", "figure", "table", "daily", "claim" or "scorecard".
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any

KEY = "riskkit"
SUFFIXES = {"figure": ("pdf", "png"), "table": ("csv", "tex")}


def slug(exhibit: str) -> str:
    """The name of an exhibit's files: "Figure 10.1" is saved as `figure-10.1`."""
    return re.sub(r"[^a-z0-9.]+", "-", exhibit.lower()).strip("-")


def record_of(output: Any) -> dict[str, Any]:
    return dict(output.get("metadata", {}).get(KEY) or _from_caption(output))


def _from_caption(output: Any) -> dict[str, Any]:
    """Version 0.1 kept no records. Its exhibits are known by their captions, which open their text."""
    data = output.get("data", {})
    exhibit, stop, title = data.get("text/plain", "").partition("\n")[0].partition(". ")
    kind = "figure" if "image/png" in data else "table" if "<table" in data.get("text/html", "") else None
    return {"kind": kind, "exhibit": exhibit, "title": title} if kind and stop else {}


def recorded(notebook: Any, *kinds: str) -> Iterator[tuple[Any, Any, dict[str, Any]]]:
    """Yield (cell, output, record) for each record of these kinds, in the order of the page."""
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if (record := record_of(output)).get("kind") in kinds:
                yield cell, output, record


def exhibit_files(document: str, record: Mapping[str, Any]) -> list[str]:
    """Where a figure or a table is saved, inside the folder of results."""
    kind = record["kind"]
    return [f"{kind}s/{document}/{slug(record['exhibit'])}.{suffix}" for suffix in SUFFIXES[kind]]


def daily_file(document: str) -> str:
    return f"tables/{document}/daily.csv"


def expected_files(notebook: Any, document: str) -> list[str]:
    """The figures and tables that a notebook saved when it last ran."""
    exhibits = (record for _, _, record in recorded(notebook, "figure", "table"))
    return [
        *(name for record in exhibits for name in exhibit_files(document, record)),
        *(daily_file(document) for _ in recorded(notebook, "daily")),
        f"tables/{document}/scorecard.csv",
    ]
