"""Copies of the workbook for a course or a project."""

from pathlib import Path

import nbformat

from riskkit.workbook.notebooks import select


def copy_workbook(folder: Path, solutions: bool = True) -> dict[Path, bool]:
    """Copy each notebook that is not there yet. Return, for each, whether it was written."""
    folder.mkdir(parents=True, exist_ok=True)
    written = {}
    for source in select([]):
        notebook, target = nbformat.read(source, 4), folder / source.name
        if not solutions:
            for i, cell in enumerate(notebook.cells):
                if "solution" in cell.metadata.get("tags", []) and cell.cell_type == "code":
                    notebook.cells[i] = nbformat.v4.new_code_cell("# Your answer")
            notebook.cells = [
                cell for cell in notebook.cells if "solution" not in cell.metadata.get("tags", [])
            ]
        try:
            with target.open("x", encoding="utf-8") as file:
                nbformat.write(notebook, file)
            written[target] = True
        except FileExistsError:
            written[target] = False
    return written
