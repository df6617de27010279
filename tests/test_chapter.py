import pandas as pd
import pytest

from riskkit.workbook import Chapter, chapter, panels, style
from riskkit.workbook.scorecard import COLUMNS, DriftError


@pytest.fixture
def shown(monkeypatch, tmp_path):
    outputs = []
    monkeypatch.setenv("RISKKIT_DATA", str(tmp_path / "empty"))
    monkeypatch.setattr(chapter, "display", lambda bundle, **_: outputs.append(bundle))
    return outputs


def test_a_stand_in_gets_a_banner_a_stamp_and_no_match(shown, tmp_path):
    book = Chapter("demo", tmp_path)
    assert book.load("sp500", "sp500-bundled").index[0].year == 1950
    assert "riskkit fetch sp500" in shown[0]["text/plain"]
    figure = panels().figure
    book.figure("Figure 1", "A title", "sp500")
    assert "[stand-in: S&P 500" in figure.get_suptitle()
    assert sorted(p.name for p in (tmp_path / "figures" / "demo").iterdir()) == [
        "figure-1.pdf",
        "figure-1.png",
    ]
    book.score.matches("Table 1", "a", 1.0, 2.0, 0.01, "sp500")
    assert book.score.to_frame().verdict.tolist() == ["differs"]


def test_an_answer_key_has_no_stand_in(shown):
    assert Chapter("demo").load("boe-ftse-densities") is None
    assert "left out" in shown[0]["text/plain"]


def test_verdicts_can_fail(shown):
    score = Chapter("demo").score
    for ours in (1.02, float("nan")):
        with pytest.raises(DriftError):
            score.matches("Table 1", "a", 1.0, ours, 0.01)
    with pytest.raises(DriftError):
        score.misprint("Table 1", "b", 1.0, 1.0, "")
    score.finding("Table 1", "c", 1.0, 1.0, True, "positive", "simulated")
    assert list(score.to_frame().columns) == COLUMNS
    assert score.to_frame().verdict.tolist() == ["illustrates"]


def test_text_stays_text(shown, tmp_path):
    nasty = pd.DataFrame(
        {"=name": ["=1+1", "<b>x</b>", r"\input{a} 5% $"], "n": [-1.5, 2, 3]}, ["@a", "b_c", "d"]
    )
    Chapter("demo", tmp_path).table("Table 1", "<i>", "printed", nasty)
    assert "&lt;b&gt;x" in shown[0]["text/html"]
    assert "<i>" not in shown[0]["text/html"]
    lines = (tmp_path / "tables/demo/table-1.csv").read_text().splitlines()
    assert lines[:2] == [",'=name,n", "'@a,'=1+1,-1.5"]
    latex = (tmp_path / "tables/demo/table-1.tex").read_text()
    assert r"\textbackslash{}input\{a\} 5\% \$" in latex
    assert r"b\_c" in latex


def test_the_legend_is_outside_the_axes():
    style.use_style()
    ax = panels()
    ax.plot([0, 1], label="line")
    style.finish(ax.figure, "Title", "")
    ax.figure.draw_without_rendering()
    assert not ax.figure.legends[0].get_window_extent().overlaps(ax.get_window_extent())
