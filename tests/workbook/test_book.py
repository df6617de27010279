"""The committed notebooks as a whole: their scorecards, the students' edition, and the book in a browser."""

import functools
import http.server
import io
import os
import re
import shutil
import subprocess
import sys
import threading
from urllib.parse import unquote

import nbformat
import pandas as pd
import pytest
from nbformat.v4 import new_code_cell
from small_chapters import write_chapter

from riskkit.workbook import notebooks, records
from riskkit.workbook.cli import main
from riskkit.workbook.latex import to_latex

NOTEBOOKS = {notebooks.document_of(path): path for path in notebooks.select([])}


def numbered(kind, *labels):
    return [f"{kind} {label}" for label in labels]


EXHIBITS = {
    "garcin": ["Figure 1"],
    "malz": numbered("Figure", *(f"10.{i}" for i in range(1, 15)))
    + numbered("Table", 10.1, 10.2)
    + numbered("Example", 10.1, 10.2, 10.3),
    "ait-sahalia-lo": numbered("Figure", *range(1, 5)) + numbered("Table", *range(1, 8)),
    "alentorn-markose": numbered("Figure", *range(1, 10), "A.1")
    + numbered("Table", *range(1, 7), "A.1", "A.2"),
    "leiss-nax": numbered("Figure", 1, 2) + numbered("Table", *range(1, 5)),
}
TOPICS = [
    "Axioms", "Spectral and distortion", "Value at risk", "Expected shortfall", "Moments", "Entropic risk",
    "Risk aversion", "Monte Carlo", "Bootstrap", "Backtesting", "Stress tests",
]  # fmt: skip


def scorecard(document):
    text = nbformat.read(NOTEBOOKS[document], 4).cells[-1].outputs[0].data["text/plain"]
    return pd.read_csv(io.StringIO(text)).assign(document=document)


def test_all_55_exhibits_and_every_topic_have_a_number():
    assert sum(map(len, EXHIBITS.values())) == 55
    for document, exhibits in EXHIBITS.items():
        assert set(exhibits + TOPICS * (document == "garcin")) <= set(
            scorecard(document).dropna(subset="ours").exhibit
        )


@pytest.mark.parametrize("document", EXHIBITS)
def test_findings_carry_an_error_and_claims_a_control(document):
    rows, notebook = scorecard(document), nbformat.read(NOTEBOOKS[document], 4)
    assert rows.error[rows.verdict.isin(["holds", "differs"])].notna().all()
    assert rows.printed[rows.verdict == "matches"].notna().all()
    assert "score.near" not in str(notebook)
    claims = [record for _, _, record in records.recorded(notebook, "claim")]
    assert 3 <= len(claims) <= 6
    assert all(
        claim["control"] and claim["choices"] and claim["verdict"] != "illustrates" for claim in claims
    )


@pytest.mark.parametrize("document", NOTEBOOKS)
def test_commentary_is_marked_and_folded_cells_say_what_they_are(document):
    notebook = nbformat.read(NOTEBOOKS[document], 4)
    loaded = {record["name"] for _, _, record in records.recorded(notebook, "data")}
    for cell in notebook.cells:
        tags = set(notebooks.tags(cell))
        if cell.cell_type == "markdown":
            assert ("public-data" in tags) == ("**On the public data.**" in cell.source), cell.source
            assert "public-data" not in tags or not re.search("^#", cell.source, re.MULTILINE), cell.source
            assert {tag.partition(":")[2] for tag in tags if tag.startswith("describes:")} <= loaded
        else:
            folded = bool(tags & set(notebooks.FOLDS))
            assert cell.metadata.get("jupyter", {}).get("source_hidden", False) == folded, cell.source
            assert bool(tags & {"hide-input", "hide-cell"}) == folded, cell.source
            assert ("hide-cell" in tags) == ("solution" in tags), cell.source
            assert folded or not re.search(r"\bscore\.\w+\(|chapter\.claim\(", cell.source), cell.source
            assert not folded or "solution" in tags or cell.source.startswith("# "), cell.source


def test_init_overwrites_nothing_and_can_leave_out_the_solutions(tmp_path, capsys):
    (tmp_path / "0_start.ipynb").write_text("mine")
    assert main(["init", str(tmp_path), "--no-solutions"]) == main(["init", str(tmp_path / "full")]) == 0
    assert "kept your" in capsys.readouterr().out
    assert (tmp_path / "0_start.ipynb").read_text() == "mine"
    for path in list(NOTEBOOKS.values())[1:]:
        students, full = ((folder / path.name).read_text() for folder in (tmp_path, tmp_path / "full"))
        assert students.count("# Your answer") == full.count("<summary>Solution") >= 3
        assert '"solution"' not in students


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The shipped book, made with an empty cache and with any kernel made to fail, beside a chapter of a user's."""
    folder = tmp_path_factory.mktemp("book")
    awkward = folder / "<img src=x id=injected> $a$ ```.csv"
    awkward.write_text("date,close\n2024-03-11,1\n2024-03-12,2\n")
    cell = new_code_cell(
        "chapter.load('sp500', prices=prices)\nchapter.score.illustrates('a', 'b', 1, 'sp500')"
    )
    own = write_chapter(folder / "index.ipynb", last="chapter.scorecard()", cells=[cell])
    assert main(["reproduce", own, "--prices", str(awkward), "--out", str(folder / "site")]) == 0
    (folder / "ipykernel_launcher.py").write_text("raise SystemExit('a kernel was started')")
    environment = os.environ | {"RISKKIT_DATA": str(folder / "empty"), "PYTHONPATH": str(folder)}
    program = "import sys; from riskkit.workbook.cli import main; sys.exit(main())"
    subprocess.run(
        [sys.executable, "-c", program, "book", "--out", folder / "site"], env=environment, check=True
    )
    return folder / "site"


def test_the_shipped_book_has_the_real_results_and_no_dead_link(site):
    claims = pd.read_csv(site / "claims.csv")
    assert set(claims.document) == set(EXHIBITS)
    assert "illustrates" not in set(claims.verdict)
    assert len(pd.read_csv(site / "scorecard.csv")) == 2 + sum(len(scorecard(name)) for name in EXHIBITS)
    assert "fit_density" in (site / "reference" / "riskkit.html").read_text()
    for page in [*site.glob("*.html"), *site.glob("manual/*.html"), *site.glob("reference/*.html")]:
        text = page.read_text()
        assert "xref myst" not in text, page.name
        links = {
            unquote(link) for link in re.findall(r'<(?:a|img) [^>]*?(?:href|src)="([^"#?:]+)["#?]', text)
        }
        assert [link for link in links if not (page.parent / link).exists()] == [], page.name


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex and booktabs")
def test_every_latex_table_fits_an_article_page(site, tmp_path):
    names = [f"a heading of some length, {i} ξ" for i in range(14)]
    large = pd.DataFrame("-1234.56*** (0.12)", [f"{'W' * 40} {i}" for i in range(70)], names)
    tables = [path.read_text() for path in sorted(site.glob("tables/*/*.tex"))]
    assert len(tables) > 60
    body = "\n\\clearpage\n".join([*tables, to_latex(large, True, "Too wide and too long")])
    opening = "\\documentclass{article}\\usepackage{booktabs}\\begin{document}"
    (tmp_path / "all.tex").write_text(f"{opening}\n{body}\n\\end{{document}}")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "all.tex"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert result.returncode == 0, result.stdout[-2000:]
    assert re.findall("Overfull.*|Float too large.*", result.stdout) == []


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on the PATH")
def test_the_book_in_a_browser(site):
    from playwright.sync_api import expect, sync_playwright

    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=site)
    with (
        http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server,
        sync_playwright() as playwright,
    ):
        threading.Thread(target=server.serve_forever, daemon=True).start()
        home, outside = f"http://127.0.0.1:{server.server_port}/", []
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.route(
            lambda url: not url.startswith(home),
            lambda route: (outside.append(route.request.url), route.abort()),
        )
        expect.set_options(timeout=60_000)

        for name, holder in {"scorecard.html": "td", "index.html": "p"}.items():
            page.goto(home + name)
            expect(page.locator(holder, has_text="<img src=x id=injected> $a$").first).to_be_visible()
            assert page.locator("#injected").count() == 0
        assert page.locator("img.cover").count() == len(NOTEBOOKS) + 1
        assert page.locator("div.claim").count() == len(pd.read_csv(site / "claims.csv"))

        page.locator("article a", has_text="Fat tails").first.click()
        expect(page.locator("div.math mjx-container").first).to_be_visible()
        for label, hidden in {
            "Solution": "The shortfall is the VaR plus",
            "Show the drawing code": "# Draw Figure 10.1",
        }.items():
            text = page.get_by_text(hidden).first
            expect(text).to_be_hidden()
            page.get_by_text(label, exact=True).first.click()
            expect(text).to_be_visible()

        for path in NOTEBOOKS.values():
            page.goto(f"{home}{path.stem}.html")
            page.evaluate("MathJax.startup.promise")
            assert page.locator("mjx-merror").count() == 0, path.name

        page.goto(home + "search.html?q=butterfly")
        expect(page.locator("#search-results a", has_text="Fat tails").first).to_be_visible()
        assert outside == []
        server.shutdown()
