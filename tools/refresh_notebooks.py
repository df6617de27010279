"""Re-execute the committed notebooks: `make notebooks`, or `make notebooks ARGS=malz`.

Each is run on the public data, whose outputs are kept, and once more with an empty cache. Cells whose
text differs between the two get the tag `public-data`, which tells the tests not to compare them when
the data are absent. Cells that the book folds are folded for JupyterLab too.
"""

import os
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

import nbformat
from nbclient import NotebookClient

from riskkit.datasets.cache import cache_folder, catalogue, is_cached
from riskkit.workbook.execution import ONE_THREAD
from riskkit.workbook.notebooks import FOLDS, select
from riskkit.workbook.papermill_job import own_kernel

TAG = "public-data"
WIDGET = "application/vnd.jupyter.widget-view+json"


def execute(path, cache):
    notebook = nbformat.read(path, 4)
    client = NotebookClient(notebook, record_timing=False, store_widget_state=False, coalesce_streams=True)
    client.execute(cwd=str(path.parent), env=os.environ | ONE_THREAD | {"RISKKIT_DATA": str(cache)})
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            output.get("data", {}).pop(WIDGET, None)  # a widget is dead without its kernel
    return notebook


def text_of(cell):
    return [
        (
            output.get("text"),
            {kind: value for kind, value in output.get("data", {}).items() if "image" not in kind},
        )
        for output in cell.get("outputs", [])
    ]


def fold(cell):
    """Fold a cell for JupyterLab, and by the standard tag for MyST and Jupyter Book."""
    tags = cell.metadata.get("tags", [])
    if set(tags) & set(FOLDS) and not set(tags) & {"solution", "hide-input"}:
        tags.append("hide-input")
    for key in ("jupyter", "collapsed"):
        cell.metadata.pop(key, None)
    if set(tags) & set(FOLDS):
        cell.metadata["jupyter"] = {"source_hidden": True}
    if "solution" in tags:
        cell.metadata["jupyter"]["outputs_hidden"] = cell.metadata["collapsed"] = True


def refresh(path):
    with tempfile.TemporaryDirectory() as empty, ThreadPoolExecutor(2) as pool:
        public, bare = pool.map(execute, [path, path], [cache_folder(), empty])
    for cell, other in zip(public.cells, bare.cells, strict=True):
        if cell.cell_type != "code":
            continue
        fold(cell)
        tags = [tag for tag in cell.metadata.pop("tags", []) if tag != TAG]
        if tags := tags + [TAG] * (text_of(cell) != text_of(other)):
            cell.metadata["tags"] = tags
    nbformat.write(public, path)


if __name__ == "__main__":
    if not all(map(is_cached, catalogue())):
        sys.exit("The committed notebooks show the public data. Run `riskkit fetch`, or set RISKKIT_DATA.")
    with own_kernel():
        for path in select(sys.argv[1:]):
            print(path.name, flush=True)
            refresh(path)
