"""Find the chapters' notebooks, and read their cells' tags."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from riskkit._resources import shipped
from riskkit.errors import InputError

#: A cell with one of these tags is folded, under this label.
FOLDS = {
    "solution": "the solution's code",
    "drawing": "the drawing code",
    "scoring": "the scoring code",
    "housekeeping": "the handling of the data",
}


def document_of(notebook: Path) -> str:
    """`3_ait_sahalia_lo.ipynb` is the document `ait-sahalia-lo`."""
    return notebook.stem.split("_", 1)[-1].replace("_", "-")


def select(names: Sequence[str], folder: Path | None = None) -> list[Path]:
    """Find chapters by name, number or path; all of them if none is named."""
    notebooks = sorted((folder or shipped("notebooks")).glob("*.ipynb"))
    chosen = []
    for name in names:
        wanted = name.lower().removesuffix(".ipynb").replace("_", "-")
        found = [
            n for n in notebooks if wanted in (document_of(n), n.stem.replace("_", "-"), n.stem.split("_")[0])
        ]
        if name.endswith(".ipynb") and Path(name).is_file():
            found = [Path(name).resolve()]
        if not found:
            raise InputError(
                f"No chapter is called {name!r}. Choose from: {', '.join(map(document_of, notebooks))}."
            )
        chosen += found
    return list(dict.fromkeys(chosen)) or notebooks


def read(path: Path) -> Any:
    import nbformat

    try:
        return nbformat.read(path, 4)
    except (ValueError, AttributeError, nbformat.ValidationError) as error:
        raise InputError(f"{path} is not a notebook that Jupyter can open: {error}") from error


def write(notebook: Any, path: Path) -> None:
    import nbformat

    path.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(notebook, path)


def tags(cell: Any) -> list[str]:
    return list(cell.metadata.get("tags", []))
