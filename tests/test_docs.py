"""The manual's examples run, and the manual names what there is."""

import importlib
import re
from pathlib import Path

import pytest

import riskkit as rk
from riskkit.datasets.registry import DATASETS
from tests.output_text import OutputText

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = {page.name: re.findall(r"```python\n(.*?)```", page.read_text(), re.S) for page in PAGES}


def test_the_readmes_lines_run_in_a_clone_and_find_the_true_risk(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec("\n".join(EXAMPLES["README.md"]), {})
    truth = rk.datasets.SimulatedMarket("2010-05-03", "2010-05-03").density("2010-05-03", "2010-06-18")
    printed = float(capsys.readouterr().out.split()[0])
    assert printed == pytest.approx(rk.value_at_risk(truth.returns(), 0.99), abs=0.005)


@pytest.mark.parametrize("page", [page.name for page in PAGES[1:] if EXAMPLES[page.name]])
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    market = rk.datasets.SimulatedMarket("2005-01-01", "2009-03-20")
    market.prices.to_csv("spx.csv")
    quotes = market.quotes(["2009-03-20"])  # the weekdays of 2009 came again in 2020
    for name in ("date", "expiry"):
        quotes[name] = quotes[name].dt.strftime("%Y-%m-%d").str.replace("2009", "2020")
    quotes.to_csv("quotedata.csv", index=False)
    namespace = {"__name__": "example"}
    for block in EXAMPLES[page]:
        exec(block, namespace)
    assert "table" not in namespace or set(namespace["table"].get("outcome", ["ok"])) == {"ok"}


def test_the_backtest_prints_what_its_page_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "backtesting.md").read_text()
    steps, namespace = re.findall(r"```python\n(.*?)```\n\n```text\n(.*?)```", page, re.S), {}
    assert len(steps) == len(EXAMPLES["backtesting.md"])
    for code, shown in steps:
        exec(code, namespace)
        assert OutputText(capsys.readouterr().out.strip()) == OutputText(shown.strip())


@pytest.mark.parametrize("page", [*PAGES, ROOT / "data" / "README.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    assert [
        link for link in re.findall(r"\]\(([^)#]+)", page.read_text()) if not (page.parent / link).exists()
    ] == []


def test_every_public_name_is_documented_and_used():
    manual = (ROOT / "docs" / "api.md").read_text()
    book = "".join(path.read_text() for path in (ROOT / "notebooks").glob("*.ipynb"))
    book += "".join(block for blocks in EXAMPLES.values() for block in blocks)
    for module in ("", ".options", ".densities", ".measures", ".studies", ".datasets", ".workbook"):
        for name in set(importlib.import_module("riskkit" + module).__all__) - {"errors"}:
            assert f"`{name}`" in manual
            assert name in book, f"no notebook or example uses {name}"


def test_every_dataset_is_documented():
    page = (ROOT / "docs" / "datasets.md").read_text()
    assert [name for name in DATASETS if f"`{name}`" not in page] == []
