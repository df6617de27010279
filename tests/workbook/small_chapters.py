"""Notebooks of a few cells, for the tests of the runner."""

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from riskkit.workbook.notebooks import document_of


def write_chapter(path, value=1, last="pass", document=None, cells=()):
    """A chapter with one figure, one table and one row, which then runs `last`."""
    body = f"""
import pandas as pd
from riskkit.workbook import Chapter, panels
chapter = Chapter({document or document_of(path)!r}, out)
panels().plot([0, {value}])
chapter.figure("Figure 1", "A line", "formula")
chapter.table("Table 1", "A number", "formula", pd.DataFrame({{"x": [{value}]}}))
chapter.score.illustrates("Table 1", "x", {value}, "formula")
chapter.scorecard()
"""
    cells = [
        new_markdown_cell(f"# {path.stem}"),
        new_code_cell("out = None\nprices = None", metadata={"tags": ["parameters"]}),
        new_code_cell(body),
        *cells,
        new_code_cell(last),
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    path.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(new_notebook(cells=cells, metadata={"kernelspec": kernel}), path)
    return str(path)


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
