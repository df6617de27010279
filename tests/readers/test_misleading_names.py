"""A column whose name or place suggests one series, and which holds another."""

import numpy as np
import pandas as pd
import pytest

import riskkit as rk
from riskkit.errors import DataWarning

DAYS = pd.bdate_range("2023-01-02", periods=60, name="Date")
RETURNS = np.random.default_rng(0).normal(0, 0.01, (2, 60))
STOCK, INDEX = [[150], [400]] * np.cumprod(1 + RETURNS, axis=1)
ADJUSTED = STOCK * np.where(np.arange(60) < 30, 0.98, 1)


def saved(folder, columns):
    pd.DataFrame(columns, DAYS).round(4).to_csv(folder / "file.csv")
    return folder / "file.csv"


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"Close": STOCK, "SPY Adj Close": INDEX}, "'Close' looks like the prices of another asset"),
        ({"AAPL": STOCK, "SP500 Close": INDEX}, "'AAPL' looks like the prices of another asset"),
        ({"Close": STOCK, "Oikaistu": ADJUSTED}, "'Oikaistu' looks like the same closes, adjusted"),
        ({"Return": 1 + RETURNS[0]}, "gross returns"),
        ({"log_price": np.log(STOCK)}, "logarithm"),
    ],
)
def test_doubtful_prices(tmp_path, columns, message):
    with pytest.warns(DataWarning, match=message):
        rk.read_prices(saved(tmp_path, columns))


@pytest.mark.parametrize(
    ("columns", "read"),
    [
        ({"Slot": STOCK, "Aangepast slot": ADJUSTED}, "Aangepast slot"),
        ({"AAPL.Close": STOCK, "AAPL.Adjusted": ADJUSTED}, "AAPL.Adjusted"),
        ({"Close": STOCK, "SPY": INDEX}, "Close"),
        ({"Total Return": INDEX}, "Total Return"),
    ],
)
def test_plain_prices_raise_nothing(tmp_path, columns, read):
    assert rk.read_prices(saved(tmp_path, columns)).name == read


@pytest.mark.parametrize(("name", "message"), [("Loss", "sign"), ("Cumulative Return", "pct_change")])
def test_doubtful_returns(tmp_path, name, message):
    with pytest.warns(DataWarning, match=message):
        rk.read_returns(saved(tmp_path, {name: RETURNS[0]}), percent=False)
