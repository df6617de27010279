"""A public dataset that lacks a file serves the rest, and no chapter takes that for the whole."""

import shutil

import pandas as pd
import pytest

from riskkit.datasets import cache, load
from riskkit.errors import DataWarning, MissingDataError
from riskkit.workbook import Chapter, sources

pytestmark = pytest.mark.public_data


@pytest.fixture
def keep(tmp_path, monkeypatch):
    """Move to a cache that holds only these files of a dataset."""

    def copy(dataset, *files):
        (tmp_path / dataset).mkdir()
        for file in files:
            shutil.copyfile(cache.cache_folder() / dataset / file, tmp_path / dataset / file)
        monkeypatch.setenv("RISKKIT_DATA", str(tmp_path))
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))  # for the decoded copy

    return copy


@pytest.mark.parametrize(
    ("name", "file", "column"),
    [
        ("ted-tbill", "DTB3.csv", "bill"),
        ("implied-correlation", "VIXEQ_History.csv", "VIXEQ"),
        ("other-assets", "lbma_gold_daily.csv", "GOLDS"),
    ],
)
def test_a_table_of_series_keeps_its_other_columns(name, file, column, keep):
    whole = load(name)
    keep(name, file)
    with pytest.warns(DataWarning, match=f"{name} is incomplete"):
        pd.testing.assert_frame_equal(load(name).dropna(), whole[[column]].dropna(), check_freq=False)


@pytest.mark.parametrize(
    ("name", "files", "column", "values"),
    [
        ("spx-2013", ["sp500.2013.06.24.rda"], "spot", {1573.09}),
        ("spy-xsp-2023-09-14", ["xsp_quotedata.csv"], "root", {"XSP"}),
        ("spx-2008-2013", ["learnfin_ds_1.rda"], "kind", {"call", "put"}),
        ("spx-calls-2010", ["spx_eod_201002.csv", "treasury_rates.csv"], "dividend_yield", {0.02}),
    ],
)
def test_a_table_of_quotes_keeps_its_other_rows(name, files, column, values, keep):
    keep(name, *files)
    with pytest.warns(DataWarning, match=f"{name} is incomplete"):
        assert set(load(name)[column]) == values


def test_calls_without_the_treasury_curve_have_no_rate(keep):
    keep("spx-calls-2010", "spx_eod_201002.csv")
    with pytest.warns(DataWarning) as caught:
        assert "rate" not in load("spx-calls-2010")
    assert "pass rate=" in str(caught[-1].message)


def test_a_file_that_is_not_needed_is_not_missed(keep):
    keep("txo-2003-2006", "TX.csv")
    chapter = Chapter("example")
    assert len(chapter.load("txo-futures")) > 3000
    assert chapter.is_original("txo-futures")
    with pytest.raises(MissingDataError, match=r"TXO_2003\.csv"):
        load("txo-2003-2006")


def test_a_chapter_marks_a_part_as_a_part(keep):
    keep("other-assets", "fred_jpy_usd.csv")
    table, origin, banner = sources.dataset("other-assets", None)
    assert (list(table), origin.label, origin.substitute) == (["JPY"], "part of other-assets", True)
    assert "incomplete: it lacks lbma_gold_daily.csv" in banner


def test_a_chapter_that_needs_the_whole_takes_its_stand_in(keep):
    keep("ted-tbill", "DTB3.csv")
    _, origin, banner = sources.dataset("ted-tbill", "credit-spread")
    assert origin.substitute
    assert "it lacks TEDRATE.csv" in banner and "Standing in" in banner
