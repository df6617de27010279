import pandas as pd
import pytest

from riskkit.datasets import load
from riskkit.workbook import Chapter, Evidence, chapter, panels, style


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
    assert book.score.to_frame().verdict.tolist() == ["illustrates"]


def test_the_daily_table_is_saved_whole_with_its_dates_and_stamp(shown, tmp_path):
    book = Chapter("demo", tmp_path)
    table = pd.DataFrame({"xi": [1 / 3, None]}, pd.to_datetime(["2010-05-03", "2010-05-04"]))
    book.daily(table, "simulated")
    assert (tmp_path / "tables/demo/daily.csv").read_text().splitlines() == [
        "date,xi,data",
        f"2010-05-03,{1 / 3},simulated data",
        "2010-05-04,,simulated data",
    ]
    with pytest.raises(ValueError, match="needs dates"):
        book.daily(table.reset_index(drop=True), "simulated")


def test_a_part_of_a_download_names_the_download(shown):
    assert Chapter("demo").load("txo-futures") is None
    assert "riskkit fetch txo-2003-2006" in shown[0]["text/plain"]


def test_an_answer_key_has_no_stand_in(shown):
    assert Chapter("demo").load("boe-ftse-densities") is None
    assert "left out" in shown[0]["text/plain"]


@pytest.mark.parametrize(
    ("frequency", "per_year", "period"),
    [("D", 365, "day"), ("B", 261, "day"), ("W", 52, "week"), ("ME", 12, "month"), ("QE", 4, "quarter")],
)
@pytest.mark.parametrize("end", ["2011-06-30", "2019-12-31"])
def test_the_frequency_comes_from_the_dates(frequency, per_year, period, end):
    series = pd.Series(1.0, pd.date_range("2010-01-01", end, freq=frequency))
    sampling = Chapter.sampling(series[series.index.year != 2015])  # a missing year changes nothing
    assert sampling.per_year == pytest.approx(per_year, rel=0.005)
    assert (sampling.period, sampling.span) == (period, f"2010-{end[:4]}")


@pytest.mark.parametrize(
    ("change", "comparable"),
    [
        (lambda s: s, True),
        (lambda s: s / 10, False),
        (lambda s: s.groupby(s.index.to_period("M")).tail(1), False),
    ],
    ids=["the index", "another asset", "monthly"],
)
def test_a_users_file_is_scored_only_if_it_is_the_documents_market(shown, tmp_path, change, comparable):
    change(load("sp500-bundled")["2000":]).to_csv(tmp_path / "mine.csv")
    book = Chapter("demo")
    book.load("sp500", prices=tmp_path / "mine.csv")
    book.score.judge("Table 1", "a", Evidence(5, 1), "sp500", above=0, printed=4)
    book.score.misprint("Table 1", "b", 1900, 2000, "A year.", "sp500")
    rows = book.score.to_frame()
    assert rows.verdict.tolist() == ["holds" if comparable else "illustrates", "illustrates"]
    assert rows.printed.notna().tolist() == [comparable] * 2
    assert book.name("sp500") == "mine"
    table = pd.DataFrame({"x": [1, 2]}, ["a", "b"])
    assert book.beside(table, 10 * table, "sp500").x.tolist() == ([1, 10, 2, 20] if comparable else [10, 20])


def test_dates_do_not_wrap_and_text_goes_left(shown):
    table = pd.DataFrame(
        {"day": pd.to_datetime(["2020-03-20"]), "note": ["a long sentence about 2020-03-23"], "x": 1.5}
    )
    Chapter("demo").table("Table 1", "A title", "formula", table)
    markup = shown[0]["text/html"]
    assert '<td style="text-align:left;white-space:nowrap">2020-03-20</td>' in markup
    assert '<span style="white-space:nowrap">2020-03-23</span>' in markup
    assert "<td>1.5</td>" in markup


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
