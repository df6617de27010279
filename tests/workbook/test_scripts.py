"""A file's name may be in any script."""

import re
import shutil
import subprocess
import unicodedata

import pandas as pd
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

from riskkit.workbook import Chapter, chapter, glyphs, panels
from riskkit.workbook.latex import to_latex
from riskkit.workbook.latex_text import escape

pytestmark = pytest.mark.filterwarnings("error:Glyph", "error:constrained_layout")

NAMES = [
    "Γενικός Δείκτης ΐ",
    "上证指数历史数据二〇二四年一月至十二月每日收盘价",
    "Индекс",
    "Łódź ą þ ế",
    "日経 📈",
]


@pytest.fixture(autouse=True)
def fonts(monkeypatch):
    """Only matplotlib's own fonts, whatever this machine has."""
    own = [font for font in font_manager.fontManager.ttflist if "mpl-data" in font.fname]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    monkeypatch.setattr(chapter, "display", lambda *_, **__: None)
    glyphs._family_with.cache_clear()  # noqa: SLF001
    yield
    glyphs._family_with.cache_clear()  # noqa: SLF001


def exhibits(folder, name):
    """Save a figure and a table that name the user's file in every place."""
    days = pd.bdate_range("2024-01-01", periods=30)
    pd.Series(range(100, 130), days.rename("date"), name="close").to_csv(file := folder / f"{name}.csv")
    book = Chapter("demo", folder)
    book.load("sp500", "sp500-bundled", prices=file)
    asset = book.name("sp500")
    ax = panels()
    ax.bar([asset, "other"], [1, 2], label=asset)
    ax.set(title=asset, xlabel=rf"{asset}, $\xi$")
    book.figure("Figure 1", f"The fall of {asset}", "sp500")
    book.table("Table 1", f"The fall of {asset}", "sp500", pd.DataFrame({asset: [asset]}, [asset]))
    return ax, next((folder / "tables" / "demo").glob("*.tex")).read_text(encoding="utf-8")


def compile_latex(folder, body):
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex and booktabs")
    opening = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (folder / "all.tex").write_text(f"{opening}\n{body}\n\\end{{document}}", encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "all.tex"]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert result.returncode == 0, result.stdout[-2000:]
    log = (folder / "all.log").read_text(errors="replace")
    assert re.findall("Overfull.*|Float too large.*|Missing character.*", log) == []


@pytest.mark.parametrize("name", NAMES)
def test_a_figure_has_no_boxes_and_a_table_compiles(tmp_path, caplog, name):
    _, tex = exhibits(tmp_path, name)
    assert [record.getMessage() for record in caplog.records if record.levelname == "WARNING"] == []
    compile_latex(tmp_path, tex)


def test_every_latin_and_greek_letter_compiles(tmp_path):
    letters = [chr(code) for code in [*range(1, 0x400), *range(0x1E00, 0x2040), 0x20AC]]
    compile_latex(tmp_path, "\\raggedright\n" + " ".join(map(escape, letters)))


def test_what_latex_can_set_is_kept_and_the_rest_is_named():
    assert escape("Δείκτης") == r"$\Delta$$\epsilon$$\acute{\iota}$$\kappa$$\tau$$\eta$$\varsigma$"
    assert escape(unicodedata.normalize("NFD", "Zürich")) == r"Z\"{u}rich"
    assert r"\textless{}U+4E0A\textgreater{}" in to_latex(pd.DataFrame({"a": ["上"]}), False, "A table")


def test_greek_is_drawn_and_chinese_without_a_font_is_named(tmp_path):
    ax, _ = exhibits(tmp_path, "Δείκτης 上")
    assert ax.get_title("left") == ax.get_xticklabels()[0].get_text() == "Δείκτης <U+4E0A>"


def test_an_installed_font_draws_what_ours_lacks(tmp_path):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0)), pen.lineTo((500, 700)), pen.lineTo((900, 0)), pen.closePath()
    shapes = dict.fromkeys([".notdef", "up"], pen.glyph())
    font = FontBuilder(1000)
    font.setupGlyphOrder(list(shapes))
    font.setupCharacterMap({ord("上"): "up"})
    font.setupGlyf(shapes)
    font.setupHorizontalMetrics(dict.fromkeys(shapes, (1000, 0)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": "One Sign", "styleName": "Regular", "psName": "OneSign"})
    font.setupOS2()
    font.setupPost()
    font.save(tmp_path / "one.ttf")
    font_manager.fontManager.addfont(tmp_path / "one.ttf")

    ax, _ = exhibits(tmp_path, "上")
    assert ax.get_title("left") == "上"
    assert b"OneSign" in (tmp_path / "figures" / "demo" / "figure-1.pdf").read_bytes()
