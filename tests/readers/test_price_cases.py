"""Invented price files in the layouts that users bring, each with its right answer."""

from pathlib import Path

import pandas as pd
import pytest

import riskkit as rk
from riskkit.errors import DataWarning, InputError

CASES = Path(__file__).parents[1] / "cases" / "prices"
WEEK = pd.bdate_range("2024-03-11", "2024-03-15")
FORTIES = [40.5, 41.5, 42.5, 43.5, 44.5]
BBB = [200.5, 201.5, 202.5, 203.5, 204.5]
THOUSANDS = [990, 995, 1005, 1010, 998]
RATES = [1.201, 1.211, 1.221, 1.231, 1.241]
MONTHS = pd.date_range("2023-01-31", periods=4, freq="ME")


def assert_series(series, values, days):
    assert series.tolist() == pytest.approx(values)
    assert series.index.tolist() == days.tolist()


@pytest.mark.parametrize(
    ("name", "closes", "days"),
    [
        ("adjusted", [100, 101, 102, 101, 103], WEEK),
        ("value-column", [50, 51, 52, 51, 53], WEEK),
        ("year-first-short", [100, 101, 102, 103, 104, 105], pd.bdate_range("2024-01-29", periods=6)),
        ("yymmdd", FORTIES, pd.bdate_range("2005-03-14", periods=5)),
        ("epoch-before-1973", [50.5, 51.5, 52.5, 53.5, 54.5], pd.bdate_range("1969-12-29", periods=5)),
        ("epoch-volume", FORTIES, WEEK),
        ("klines-ms", FORTIES, WEEK),
        ("klines-us", FORTIES, WEEK),
        ("metastock", FORTIES, WEEK),
        ("row-names", FORTIES, WEEK),
        ("no-header", RATES, WEEK),
        ("months-iso", [10.5, 11.5, 12.5], MONTHS[:3]),
        ("months-yyyymm", [10.5, 11.5, 12.5], MONTHS[:3]),
        ("months-named", [1210.75, 1220, 1230.25, 1240.5], MONTHS),
    ],
)
def test_read_at_once(name, closes, days):
    assert_series(rk.read_prices(CASES / f"{name}.csv"), closes, days)


@pytest.mark.parametrize("name", ["seven-day", "thin-trading"])
def test_an_unusual_market_is_no_fault(name):
    written = pd.read_csv(CASES / f"{name}.csv", index_col="date", parse_dates=True)["close"]
    assert_series(rk.read_prices(CASES / f"{name}.csv"), written.tolist(), written.index)


@pytest.mark.parametrize(
    ("name", "message", "argument", "closes"),
    [
        ("two-tickers.csv", "'AAA', 'BBB'.*ticker=", {"ticker": "BBB"}, BBB),
        ("two-rics.csv", "'AAA.X', 'BBB.X'.*ticker=", {"ticker": "BBB.X"}, BBB),
        ("two-rics.csv", "ticker=", {"ticker": "bbb"}, BBB),
        ("two-tickers.csv", "ticker=", {"column": 3}, BBB),
        ("long-tickers.csv", "'AAA', 'BBB'.*ticker=", {"ticker": "BBB"}, BBB),
        ("two-sheets.xlsx", r"\['First', 'Second'\].*sheet=", {"sheet": "Second"}, BBB),
        ("thousands-semicolon.csv", r"1005 or 1\.005.*decimal=", {"decimal": "."}, THOUSANDS),
        ("thousands-tab.txt", r"1\.005 or 1005.*decimal=", {"decimal": ","}, THOUSANDS),
        ("gbk.csv", "encoding='gbk'", {"encoding": "gbk"}, FORTIES),
        ("cp932.csv", "encoding='cp932'", {"encoding": "cp932"}, FORTIES),
        ("cp1251.csv", "encoding='cp1251'", {"encoding": "cp1251"}, FORTIES),
    ],
)
def test_read_by_the_argument_that_the_message_names(name, message, argument, closes):
    with pytest.raises(InputError, match=message):
        rk.read_prices(CASES / name)
    assert_series(rk.read_prices(CASES / name, **argument), closes, WEEK)


@pytest.mark.parametrize("column", [6, "6"])
def test_a_column_by_its_number(column):
    assert_series(rk.read_prices(CASES / "no-header.csv", column=column), RATES, WEEK)


@pytest.mark.parametrize(
    ("name", "message", "argument", "closes"),
    [
        ("r-day-numbers", "date_format='r'", {"date_format": "r"}, FORTIES),
        ("epoch-evening", "one day later.*timezone=", {"timezone": "Asia/Tokyo"}, RATES),
    ],
)
def test_dates_told_by_their_weekdays_are_remarked_on(name, message, argument, closes):
    with pytest.warns(DataWarning, match=message):
        assert_series(rk.read_prices(CASES / f"{name}.csv"), closes, WEEK)
    assert_series(rk.read_prices(CASES / f"{name}.csv", **argument), closes, WEEK)


@pytest.mark.parametrize(
    ("name", "message", "rows"),
    [("weekends-filled", "200 Saturdays and Sundays", 701), ("gap", "from 2024-01-17 to 2024-07-15", 6)],
)
def test_a_fault_is_remarked_on_and_left(name, message, rows):
    with pytest.warns(DataWarning, match=message):
        assert len(rk.read_prices(CASES / f"{name}.csv")) == rows


def test_returns_lead_to_their_own_reader():
    file = CASES / "returns-percent.csv"
    with pytest.raises(InputError, match=r"read_returns\(path, column='Mkt'\)"):
        rk.read_prices(file)
    with pytest.raises(InputError, match="percent=True for the first, which is likely"):
        rk.read_returns(file)
    assert_series(rk.read_returns(file, percent=True), [0.004, -0.012, 0.001, -0.003, 0.009], WEEK)
