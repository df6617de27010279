"""Write the book's sources, run Sphinx on them, and move the site into the folder of results."""

import copy
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from riskkit.workbook import notebooks, tables
from riskkit.workbook.book import pages
from riskkit.workbook.book.contents import OWN_PAGES, Contents, contents_of, page_of
from riskkit.workbook.book.manual import manual_pages
from riskkit.workbook.claims import Claim
from riskkit.workbook.folder import Folder, files_under
from riskkit.workbook.processes import python_running
from riskkit.workbook.scorecard import COLUMNS

_CONFIGURATION = {
    "project": "riskkit",
    "author": "the riskkit maintainers",
    "extensions": ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"],
    "nb_execution_mode": "off",
    "nb_code_prompt_show": "Show the code",
    "nb_code_prompt_hide": "Hide the code",
    "myst_enable_extensions": ["dollarmath"],
    "myst_dmath_double_inline": True,
    "myst_heading_anchors": 3,
    "default_role": "code",
    "autodoc_member_order": "bysource",
    "autodoc_typehints": "none",
    "autodoc_preserve_defaults": True,
    "napoleon_use_param": False,  # arguments that share a description keep one entry
    "html_theme": "sphinx_book_theme",
    "html_title": "riskkit",
    "html_theme_options": {"use_download_button": False, "navbar_persistent": []},
    "html_context": {"default_mode": "light"},
    "html_static_path": ["static"],
    "html_css_files": ["book.css"],
    "html_copy_source": False,
    "html_show_copyright": False,
    "html_use_index": False,
    "html_domain_indices": False,
}
# Listed as an extension, this would keep Sphinx to one core, for want of saying that it is safe on several.
_SETUP = 'setup = __import__("sphinx-mathjax-offline").setup'
_CORES = "auto" if sys.platform == "linux" else "1"  # Sphinx forks, which is not safe elsewhere
_OWNER = "/book"  # no document's name has a slash


def expected_files(chapters: Sequence[Path]) -> list[str]:
    """The book's files that are known before it is built. The theme's are checked when they are written."""
    manual = [name.rpartition(".")[0] for name in manual_pages()[0]]
    html = [f"{page}.html" for page in [*OWN_PAGES, *map(page_of, chapters), *manual]]
    return [*html, "scorecard.csv", "claims.csv", "searchindex.js", "objects.inv", ".buildinfo"]


def _fold(cell: Any) -> None:
    """Fold a cell under a label that says what it holds. A solution takes its output with it."""
    tags = notebooks.tags(cell)
    for tag, label in notebooks.FOLDS.items():
        if tag in tags:
            hiding = "hide-cell" if tag == "solution" else "hide-input"
            cell.metadata["tags"] = list(dict.fromkeys([*tags, hiding]))
            cell.metadata["mystnb"] = {
                "code_prompt_show": f"Show {label}",
                "code_prompt_hide": f"Hide {label}",
            }
            return


def _as_page(chapter: Contents) -> Any:
    """Copy a notebook without what needs a kernel or tells of this machine."""
    import nbformat

    page = copy.deepcopy(chapter.notebook)
    page.metadata.pop("widgets", None)
    page.cells = [cell for cell in page.cells if "injected-parameters" not in notebooks.tags(cell)]
    if chapter.title == chapter.document:  # Sphinx links to no page that lacks a title
        page.cells.insert(0, nbformat.v4.new_markdown_cell(f"# {chapter.document}"))
    for cell in page.cells:
        if cell.cell_type == "code":
            _fold(cell)
            for output in cell.outputs:
                output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)
    return page


def _write_sources(source: Path, texts: Mapping[str, str], chapters: Sequence[Contents]) -> None:
    settings = {
        "conf.py": "\n".join([*(f"{name} = {value!r}" for name, value in _CONFIGURATION.items()), _SETUP]),
        "static/book.css": Path(__file__).with_name("book.css").read_text(encoding="utf-8"),
    }
    for name, text in {**settings, **texts}.items():
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).write_text(text, encoding="utf-8")
    for chapter in chapters:
        notebooks.write(_as_page(chapter), source / f"{chapter.page}.ipynb")


def _run_sphinx(source: Path, site: Path) -> None:
    command = [*python_running("sphinx"), "-q", "-j", _CORES, "-d", source.with_name("trees"), source, site]
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    if result.returncode:
        lines = [line.strip() for line in result.stderr.splitlines() if "Error" in line]
        raise OSError(f"The chapters are saved, but Sphinx could not build the book. {' '.join(lines[-1:])}")


def _write_summaries(site: Path, chapters: Sequence[Contents]) -> None:
    cards = [chapter.scorecard for chapter in chapters if len(chapter.scorecard)]
    claims = [(chapter.document, *claim) for chapter in chapters for claim in chapter.claims]
    summaries = {
        "scorecard.csv": pd.concat(cards) if cards else pd.DataFrame(columns=COLUMNS),
        "claims.csv": pd.DataFrame(claims, columns=["document", *Claim._fields]),
    }
    for name, table in summaries.items():
        (site / name).write_text(tables.to_csv(table, index=False), encoding="utf-8")


def build(folder: Folder, failures: Mapping[str, str], as_shipped: bool = False) -> None:
    """Write the book, `scorecard.csv` and `claims.csv`, from every chapter that has run into the folder."""
    chapters = contents_of(folder)
    texts, manual = manual_pages()
    texts["index.md"] = pages.front_page(chapters, failures, manual, as_shipped)
    texts["scorecard.md"] = pages.scorecard_page(chapters)
    texts["gallery.md"] = pages.gallery_page(chapters, folder.root, as_shipped)
    with folder.scratch() as stage:
        source, site = Path(stage, "source"), Path(stage, "site")
        _write_sources(source, texts, chapters)
        _run_sphinx(source, site)
        _write_summaries(site, chapters)
        folder.publish(_OWNER, files_under(site))
