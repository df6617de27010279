"""Every chapter on a user's file: a seven-day series, a monthly one, and a single stock's options."""

import re

import numpy as np
import pandas as pd
import pytest

import riskkit as rk
from riskkit.workbook import notebooks, records, runner
from riskkit.workbook.folder import Folder


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("files"), np.random.default_rng(0)
    for name, dates, per_year in [
        ("coin", pd.date_range("2021-01-01", "2024-12-31"), 365),
        ("fund", pd.date_range("2011-01-01", "2024-12-31", freq="ME"), 12),
    ]:
        steps = rng.standard_t(4, len(dates) - 1)
        steps *= 0.72 / np.sqrt(per_year * np.mean(steps**2))  # exactly 72% a year
        pd.DataFrame({"date": dates, "close": 100 * np.exp(np.r_[0, steps.cumsum()])}).to_csv(
            folder / f"{name}.csv", index=False
        )
        pd.DataFrame({"Fund": 100 * np.expm1(steps), "RF": 0.1}, dates[1:]).to_csv(
            folder / f"{name}-returns.csv"
        )
    market = rk.datasets.SimulatedMarket("2012-01-01", "2017-06-30")
    quotes = market.quotes(market.prices["2016-10":].index[::5], monthly=3, quarterly=2).assign(root="ACME")
    quotes[["strike", "bid", "ask", "spot"]] /= 25
    quotes.to_csv(folder / "acme.csv", index=False)
    quotes[quotes.date == quotes.date.max()].to_csv(folder / "acme-day.csv", index=False)
    (market.prices / 25).rename("close").to_csv(folder / "acme-closes.csv")
    return folder


def report(document, out, **parameters):
    """Run a chapter, check what must be true of every report, and return the text of its exhibits on the file."""
    given = {name: value if name == "read" else str(value) for name, value in parameters.items()}
    assert runner.run_chapters(notebooks.select([document]), Folder(out), given, print) == {}
    notebook = notebooks.read(next((out / "notebooks").iterdir()))
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert not [output for output in outputs if output.get("name") == "stderr"]
    assert not list(records.recorded(notebook, "caveat"))

    replaced = {r["name"] for _, _, r in records.recorded(notebook, "data") if r["substitute"]}
    for cell in notebook.cells:
        if cell.cell_type == "markdown" and "On the public data" in cell.source:
            described = {
                tag.partition(":")[2] for tag in notebooks.tags(cell) if tag.startswith("describes:")
            }
            assert described and not described & replaced, cell.source

    if (card := out / "tables" / document / "scorecard.csv").exists():
        own = pd.read_csv(card).loc[lambda rows: rows.data.str.contains("your ")]
        assert set(own.verdict) == {"illustrates"}
        assert own.printed.isna().all()

    exhibits = [(o, r) for _, o, r in records.recorded(notebook, "figure", "table") if "your " in r["title"]]
    text = "\n".join(output.data["text/plain"] for output, _ in exhibits)
    assert len(exhibits) >= 3
    assert re.findall(r"S&P|SPX|FTSE|Natixis|Lehman|printed|200[89]|2010", text) == []
    return text, prose


def history(files, name):
    """The coin is given by its prices, and the fund by its returns."""
    if name == "coin":
        return {"prices": files / "coin.csv"}
    return {"returns": files / "fund-returns.csv", "read": {"column": "Fund", "percent": True}}


@pytest.mark.parametrize(
    ("name", "adjective", "other"), [("coin", "daily", "month"), ("fund", "monthly", "daily")]
)
def test_malz_on_a_series_of_another_frequency(files, tmp_path, name, adjective, other):
    text, _ = report("malz", tmp_path, **history(files, name))
    statistics = pd.read_csv(tmp_path / "tables" / "malz" / "long-run-statistics.csv")
    assert statistics["RMS (% a year)"].item() == pytest.approx(72, rel=0.001)
    assert f"{adjective} log returns" in text
    assert other not in text


@pytest.mark.parametrize(("name", "period", "other"), [("coin", "day", "month"), ("fund", "month", "day")])
def test_garcin_on_a_series_of_another_frequency(files, tmp_path, name, period, other):
    text, _ = report("garcin", tmp_path, **history(files, name))
    assert f"one {period}'s loss" in text
    assert other not in text


@pytest.mark.parametrize("document", ["ait-sahalia-lo", "alentorn-markose", "leiss-nax"])
def test_a_panel_chapter_on_a_single_stock(files, tmp_path, document):
    report(document, tmp_path, quotes=files / "acme.csv", prices=files / "acme-closes.csv")


@pytest.mark.parametrize("document", ["start", "side-by-side"])
def test_a_days_chapter_on_a_single_stock(files, tmp_path, document):
    _, prose = report(document, tmp_path, quotes=files / "acme-day.csv")
    assert "no interest rate" not in prose
