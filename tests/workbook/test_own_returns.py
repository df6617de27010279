"""A file of returns in place of prices, and the arguments that `--read` passes on."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from riskkit.errors import InputError
from riskkit.workbook import Chapter, cli, runner

CASES = Path(__file__).parents[1] / "cases" / "prices"
MONTHS = ",Mkt,RF\n202312,2.5,0.4\n202401,-10,0.4\n202402,0,0.4\n202403,4,0.4\n"


@pytest.fixture
def file(tmp_path):
    (tmp_path / "factors.csv").write_text(MONTHS)
    return tmp_path / "factors.csv"


def test_every_return_comes_back_on_its_own_date(file):
    chapter = Chapter("demo", read={"column": "Mkt", "percent": True})
    returns = chapter.load("sp500", returns=file).pct_change().iloc[1:]
    assert returns.tolist() == pytest.approx([0.025, -0.1, 0, 0.04], abs=1e-15)
    assert returns.index.strftime("%Y-%m").tolist() == ["2023-12", "2024-01", "2024-02", "2024-03"]
    assert chapter.sampling(returns)[:2] == (12, "month")
    assert not chapter.is_comparable("sp500")


def test_a_total_loss_cannot_be_compounded(file):
    file.write_text(MONTHS.replace("-10", "-100"))
    with pytest.raises(InputError, match="2024-01-31"):
        Chapter("demo", read={"column": "Mkt", "percent": True}).load("sp500", returns=file)


def test_prices_and_returns_together_are_refused(file, capsys):
    with pytest.raises(InputError, match="both given"):
        Chapter("demo").load("sp500", prices=file, returns=file)
    with pytest.raises(SystemExit):
        cli.main(["reproduce", "--prices", str(file), "--returns", str(file)])
    assert "not allowed with" in capsys.readouterr().err


def test_returns_are_refused_by_a_chapter_that_has_no_use_for_them(file, tmp_path, capsys):
    assert cli.main(["reproduce", "start", "--returns", str(file), "--out", str(tmp_path / "out")]) == 2
    assert "--returns has no use in start" in capsys.readouterr().err


def test_the_command_passes_the_file_and_its_arguments(file, monkeypatch):
    given = {}
    monkeypatch.setattr(runner, "reproduce", lambda chapters, out, parameters, say: given.update(parameters))
    words = ["column=Mkt", "percent=true", "encoding=932"]
    cli.main(["reproduce", "malz", "--returns", str(file), *(f"--read={word}" for word in words)])
    assert given == {"returns": str(file), "read": {"column": "Mkt", "percent": True, "encoding": "932"}}


@pytest.mark.parametrize("held", [lambda days: days[::-1], lambda days: days.to_period("D")])
def test_a_seven_day_year_however_the_dates_are_held(held):
    days = pd.date_range("2021-01-01", "2022-12-31")
    assert Chapter.sampling(pd.Series(np.ones(len(days)), held(days))) == (365, "day", "daily", "2021-2022")


def test_returns_given_as_prices_are_sent_to_the_right_argument():
    with pytest.raises(InputError, match="--returns FILE"):
        Chapter("demo").load("sp500", prices=CASES / "returns-percent.csv")


@pytest.mark.parametrize(
    ("name", "argument", "first"), [("long-tickers", "ticker=BBB", 200.5), ("gbk", "encoding=gbk", 40.5)]
)
def test_a_ticker_and_an_encoding_reach_the_prices(name, argument, first, monkeypatch):
    given = {}
    monkeypatch.setattr(runner, "reproduce", lambda chapters, out, parameters, say: given.update(parameters))
    cli.main(["reproduce", "malz", "--prices", str(CASES / f"{name}.csv"), "--read", argument])
    assert Chapter("demo", read=given["read"]).load("sp500", prices=given["prices"]).iloc[0] == first


def test_the_volatility_of_a_seven_day_market_counts_365_days():
    chapter = Chapter("demo")
    returns = np.log(chapter.load("sp500", prices=CASES / "seven-day.csv")).diff().iloc[1:]
    assert returns.std() * np.sqrt(chapter.sampling(returns).per_year) == pytest.approx(0.38, abs=0.001)
