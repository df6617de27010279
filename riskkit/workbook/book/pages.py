"""The front page, the scorecard and the gallery, as MyST Markdown."""

import html
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd

from riskkit.workbook import records, tables
from riskkit.workbook.book.contents import Contents
from riskkit.workbook.scorecard import SHOWN_COLUMNS, VERDICTS

_WHAT_IT_IS = """# A workbook on market risk

This book teaches how to measure market risk, from past prices and from the prices of options, by recomputing a
lecture, a textbook chapter and three research papers. Each chapter builds its methods in a few lines of Python, runs
them on data, and sets the result beside the printed one.

Below are each document's main claims. A claim **holds** or **differs** only if our whole 95% interval says so, under
each other choice listed with it, and by a rule that we have seen fail. Otherwise it is **inconclusive**. The
[scorecard](scorecard.md) has every comparison, and the [gallery](gallery.md) every figure and table.
"""
# The scorecard's tables need the width of the right margin too, so its contents go at the top.
_SCORECARD = """---
html_theme.sidebar_secondary.remove: true
---

# Scorecard

Each row compares one of our numbers with its document. `printed` is a number that stands in the document, or
nothing; `error` is the standard error of `ours`. The same rows are in <a href="scorecard.csv">scorecard.csv</a>,
and the main claims in <a href="claims.csv">claims.csv</a>.

```{contents}
:local:
:backlinks: none
:class: chapters
```
"""
_GALLERY = """# Gallery of exhibits

Every figure and table of the book, with its files. The LaTeX tables need the package `booktabs`.
"""
_AS_SHIPPED = (
    "This book was made from the notebooks as shipped, so its figures are PNG only and its CSV files are "
    "rounded as on the page. `riskkit reproduce` adds PDF figures and full precision."
)
_FORMATS = {"pdf": "PDF", "png": "PNG", "csv": "CSV", "tex": "LaTeX"}


def _raw(markup: str) -> str:
    # On one line, nothing in a user's text can close the fence.
    one_line = " ".join(markup.splitlines())
    return f'```{{raw}} html\n<div class="tex2jax_ignore mathjax_ignore">{one_line}</div>\n```'


def _toctree(caption: str, pages: Sequence[str]) -> str:
    return "\n".join(["```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```"])


def _link(target: str, text: str) -> str:
    return f'<a href="{quote(target)}">{html.escape(text)}</a>'


def _picture(chapter: Contents, figure: Mapping[str, Any], kind: str = "") -> str:
    source = records.exhibit_files(chapter.document, figure)[-1]
    return f'<img class="{kind}" src="{quote(source)}" alt="{html.escape(figure["title"])}">'


def _data_used(chapters: Sequence[Contents], as_shipped: bool) -> list[str]:
    """One sentence on the whole run, then each chapter's datasets."""
    loaded = [record for chapter in chapters for record in chapter.records("data")]
    own = list(dict.fromkeys(r["label"] for r in loaded if r["label"].startswith("your file")))
    sentences = []
    if own:
        sentences.append(
            f"This run analyses {' and '.join(own)}. Results on another asset than a document's are shown, "
            "but not scored against it."
        )
    if any(record["missing"] or record["label"].startswith("stand-in") for record in loaded):
        sentences.append(
            "Some of the public data had not been downloaded, so stand-ins took their place, and each exhibit "
            "says where. Simulated data decide no claim. For the real results, run 'riskkit fetch' and then "
            "this again, or 'riskkit book'."
        )
    if loaded and not sentences:
        ran = "These are the notebooks as shipped, which were run" if as_shipped else "The chapters were run"
        sentences.append(f"{ran} on the public data: real prices and option quotes, with no stand-ins.")
    rows = []
    for chapter in chapters:
        labels = ", ".join(dict.fromkeys(record["label"] for record in chapter.records("data")))
        rows.append(
            f"<li>{html.escape(chapter.title)}: <i>{html.escape(labels or 'see the chapter')}</i></li>"
        )
    detail = f"<details><summary>The data of each chapter</summary><ul>{''.join(rows)}</ul></details>"
    return [_raw(f"<p><b>Data.</b> {html.escape(' '.join(sentences))}</p>{detail}")]


def front_page(
    chapters: Sequence[Contents], failures: Mapping[str, str], manual: Sequence[str], as_shipped: bool
) -> str:
    parts = [_WHAT_IT_IS]
    for document, failure in failures.items():
        text = f"{document} failed in the last run, at {failure} Any results shown for it are older."
        parts.append(_raw(f'<div class="admonition error"><p>{html.escape(text)}</p></div>'))
    parts += _data_used(chapters, as_shipped)
    for chapter in chapters:
        page = f"{chapter.page}.html"
        cover = (
            f'<a href="{quote(page)}">{_picture(chapter, chapter.cover, "cover")}</a>'
            if chapter.cover
            else ""
        )
        claims = "".join(claim.to_html(brief=True) for claim in chapter.claims)
        onward = f"<p>{_link(page, f'Read {chapter.title}')}</p>"
        parts += [f"## {chapter.title}", chapter.citation, _raw(cover + claims + onward)]
    parts += [
        _toctree("Chapters", [chapter.page for chapter in chapters]),
        _toctree("Results", ["scorecard", "gallery"]),
        _toctree("Manual", manual),
    ]
    return "\n\n".join(parts)


def scorecard_page(chapters: Sequence[Contents]) -> str:
    meanings = "\n".join(f"| {verdict} | {meaning} |" for verdict, meaning in VERDICTS.items())
    parts = [_SCORECARD, f"| Verdict | Meaning |\n|---|---|\n{meanings}"]
    scored = [chapter for chapter in chapters if len(chapter.scorecard)]
    if scored:
        counts = pd.DataFrame(
            [c.scorecard["verdict"].value_counts() for c in scored], [c.document for c in scored]
        )
        counts = counts.reindex(columns=list(VERDICTS)).fillna(0).astype(int)
        parts.append(_raw(tables.to_html(tables.rounded(counts, None), index=True)))
    for chapter in scored:
        shown = tables.rounded(chapter.scorecard[SHOWN_COLUMNS], None)
        parts += [f"## {chapter.title}", _raw(tables.to_html(shown, index=False))]
    return "\n\n".join(parts)


def gallery_page(chapters: Sequence[Contents], root: Path, as_shipped: bool) -> str:
    def caption(chapter: Contents, record: Mapping[str, Any]) -> str:
        files = [name for name in records.exhibit_files(chapter.document, record) if (root / name).is_file()]
        links = " · ".join(_link(name, _FORMATS[name.rpartition(".")[2]]) for name in files)
        return f"<b>{html.escape(record['exhibit'])}.</b> {html.escape(record['title'])} &nbsp;{links}"

    parts = [_GALLERY, _AS_SHIPPED * as_shipped]
    for chapter in chapters:
        cards = "".join(
            f"<div>{_picture(chapter, figure)}<p>{caption(chapter, figure)}</p></div>"
            for figure in chapter.records("figure")
        )
        items = "".join(f"<li>{caption(chapter, table)}</li>" for table in chapter.records("table"))
        parts += [
            f"## {chapter.title}",
            _raw(f'<div class="gallery">{cards}</div><ul class="gallery">{items}</ul>'),
        ]
    return "\n\n".join(parts)
