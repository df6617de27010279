"""The committed notebooks as a whole: their scorecards, the students' edition, and the book in a browser."""

import functools
import http.server
import io
import shutil
import threading

import nbformat
import pandas as pd
import pytest

from riskkit.workbook import book, runner
from riskkit.workbook.cli import main

NOTEBOOKS = {runner.document_of(path): path for path in runner.select([])}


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


def test_init_overwrites_nothing_and_can_leave_out_the_solutions(tmp_path, capsys):
    (tmp_path / "0_start.ipynb").write_text("mine")
    assert main(["init", str(tmp_path), "--no-solutions"]) == main(["init", str(tmp_path / "full")]) == 0
    assert "kept your" in capsys.readouterr().out
    assert (tmp_path / "0_start.ipynb").read_text() == "mine"
    for path in list(NOTEBOOKS.values())[1:]:
        students, full = ((folder / path.name).read_text() for folder in (tmp_path, tmp_path / "full"))
        assert students.count("# Your answer") == full.count("<summary>Solution") >= 3
        assert '"solution"' not in students


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on the PATH")
def test_the_book_in_a_browser(tmp_path):
    from playwright.sync_api import expect, sync_playwright

    (tmp_path / "notebooks").mkdir()
    shutil.copy(NOTEBOOKS["malz"], tmp_path / "notebooks")
    (tmp_path / "tables" / "malz").mkdir(parents=True)
    file_name = "<img src=x id=injected> $a$ \\(b\\)\n```"
    scorecard("malz").assign(data=file_name).to_csv(
        tmp_path / "tables" / "malz" / "scorecard.csv", index=False
    )
    book.build(tmp_path, {})

    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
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

        page.goto(home)
        expect(page.locator("td", has_text="<img src=x id=injected> $a$").first).to_be_visible()
        assert page.locator("#injected").count() == 0

        page.locator("article a", has_text="Fat tails").first.click()
        expect(page.locator("div.math mjx-container").first).to_be_visible()
        assert page.locator("mjx-merror").count() == 0
        answer = page.get_by_text("Every decay leaves dozens")
        expect(answer).to_be_hidden()
        page.get_by_text("Solution", exact=True).first.click()
        expect(answer).to_be_visible()

        page.goto(home + "search.html?q=butterfly")
        expect(page.locator("#search-results a").first).to_contain_text("Fat tails")
        assert outside == []
        server.shutdown()
