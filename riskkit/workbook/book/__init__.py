"""The chapters as one HTML book, which needs no network to build or to read."""

from riskkit.workbook.book.as_shipped import render_shipped
from riskkit.workbook.book.site import build, expected_files

__all__ = ["build", "expected_files", "render_shipped"]
