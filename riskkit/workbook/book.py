"""Render the executed chapters as one HTML book, which needs no network to build or to read."""

import html
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

import nbformat
import pandas as pd

from riskkit.workbook import tables
from riskkit.workbook.runner import document_of
from riskkit.workbook.scorecard import COLUMNS

_CONFIGURATION = {
    "project": "riskkit",
    "author": "the riskkit maintainers",
    "extensions": ["myst_nb", "sphinx-mathjax-offline"],
    "nb_execution_mode": "off",
    "nb_code_prompt_show": "Show the solution's code",
    "nb_code_prompt_hide": "Hide the solution's code",
    "myst_enable_extensions": ["dollarmath"],
    "myst_dmath_double_inline": True,
    "html_theme": "sphinx_book_theme",
    "html_title": "riskkit",
    "html_theme_options": {"use_download_button": False, "navbar_persistent": []},
    "html_context": {"default_mode": "light"},
    "html_static_path": ["static"],
    "html_css_files": ["book.css"],
    "html_copy_source": False,
    "html_show_copyright": False,
    "html_use_index": False,
}
_CSS = """
.bd-page-width { max-width: 100rem; }
table.dataframe { font-size: .8rem; display: block; overflow-x: auto; }
table.dataframe td, table.dataframe th { padding: .2em .5em; }
div.math { overflow-x: auto; }
.bd-main .bd-content .bd-article-container { max-width: 64rem; }
div.cell_input pre { font-size: .8rem; white-space: pre-wrap; }
section > details { margin-bottom: 2em; }
"""
_OPENING = """# A workbook on market risk

Five documents on market risk, recomputed. Each chapter sets the printed numbers beside its own, and the
scorecard below collects them. The same rows are in `scorecard.csv`, and the exhibits in `figures/` and
`tables/`, next to this page.

| Verdict | Meaning |
|---|---|
| matches | Same inputs, same number within the stated tolerance |
| misprint | Our copy prints another number, and the chapter shows why ours is right |
| holds, differs | On other real data, the paper's finding does or does not appear, by the stated rule |
| illustrates | A schematic, a table from the literature, or simulated data |
"""


def _raw(markup: str) -> str:
    # On one line, nothing in a user's text can close the fence.
    return "```{raw} html\n" + " ".join(markup.splitlines()) + "\n```"


def _first_page(notebooks: list[Path], scorecard: pd.DataFrame, failures: Mapping[str, str]) -> str:
    parts = [_OPENING]
    for document, failure in failures.items():
        text = html.escape(
            f"{document} failed in the last run, at {failure} Any results shown for it are older."
        )
        parts.append(_raw(f'<div class="admonition error tex2jax_ignore mathjax_ignore"><p>{text}</p></div>'))
    parts.append(
        "## Chapters\n\n```{toctree}\n:maxdepth: 1\n" + "\n".join(n.stem for n in notebooks) + "\n```"
    )
    if len(scorecard):
        counts = pd.crosstab(scorecard["document"], scorecard["verdict"]).reindex(
            scorecard["document"].unique()
        )
        parts += [
            "## Scorecard",
            _raw(tables.to_html(counts.rename_axis(index=None, columns=None), index=True)),
        ]
    for document, rows in scorecard.groupby("document", sort=False):
        shown = tables.rounded(rows.drop(columns="document"), None)
        parts += [f"### {document}", _raw(tables.to_html(shown, index=False))]
    return "\n\n".join(parts)


def _page(notebook: Path, target: Path) -> None:
    """Copy a notebook without what needs a kernel or tells of this machine."""
    page = nbformat.read(notebook, 4)
    page.metadata.pop("widgets", None)
    page.cells = [cell for cell in page.cells if "injected-parameters" not in cell.metadata.get("tags", [])]
    for cell in page.cells:
        for output in cell.get("outputs", []):
            output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)
    nbformat.write(page, target)


def build(out: Path, failures: Mapping[str, str]) -> None:
    """Write `scorecard.csv` and the book, from every chapter that has ever run into `out`."""
    notebooks = sorted((out / "notebooks").glob("*.ipynb"))
    cards = [out / "tables" / document_of(notebook) / "scorecard.csv" for notebook in notebooks]
    frames = [pd.read_csv(card) for card in cards if card.is_file()]
    scorecard = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=COLUMNS)
    scorecard.to_csv(out / "scorecard.csv", index=False)
    with tempfile.TemporaryDirectory() as folder:
        source, site = Path(folder, "source"), Path(folder, "site")
        (source / "static").mkdir(parents=True)
        (source / "static" / "book.css").write_text(_CSS)
        (source / "conf.py").write_text(
            "\n".join(f"{name} = {value!r}" for name, value in _CONFIGURATION.items())
        )
        (source / "index.md").write_text(_first_page(notebooks, scorecard, failures), encoding="utf-8")
        for notebook in notebooks:
            _page(notebook, source / notebook.name)
        command = [sys.executable, "-m", "sphinx", "-q", "-d", Path(folder, "trees"), source, site]
        result = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
        if result.returncode:
            raise OSError(f"The chapters have run, but Sphinx could not build the book:\n{result.stderr}")
        for picture in (out / "_images").glob("[0-9a-f]" * 64 + ".png"):  # an earlier book's, named by hash
            picture.unlink()
        shutil.copytree(site, out, dirs_exist_ok=True)
