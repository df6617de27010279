"""The invented files of tests/cases/options give the right tables, at once or by following the message."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import riskkit as rk
from riskkit.errors import DataWarning, InputError

CASES = Path(__file__).parents[1] / "cases" / "options"
FORWARDS = pd.read_csv(CASES / "answers.csv", index_col="file")["forward"]
DATE, EXPIRY = {"date": "2024-03-15"}, {"expiry": "2024-05-14"}
REFUSED = {
    "barchart-futures.csv": DATE | EXPIRY,
    "barchart-short-rows.csv": EXPIRY,
    "blank-trade-date.csv": DATE,
    "chinese-gbk.csv": {"encoding": "gbk"},
    "contract-month.csv": {"expiry": "2024-05-17"},
    "kind-one-zero.csv": {"kinds": {1: "call", 0: "put"}},
    "stale-strikes-after-split.csv": {"date": "2025-01-30"},
    "trailing-empty-rows.csv": DATE | EXPIRY | {"kind": "call"},
}
SCALED = {
    "strikes-in-cents.csv": {"strike_scale": 0.01},
    "strikes-in-thousandths.csv": {"strike_scale": 0.001},
}
WARNED = {
    "nse-udiff-futures-row.csv": "futures: line 22",
    "yahoo-before-the-open.csv": "'price': 'lastPrice'",
}
# Calls alone have no parity, and that of American options is off.
NO_PARITY = {"trailing-empty-rows.csv", "american-one-year.csv", "eve-of-dividend.csv"}


def read(name):
    options = (REFUSED | SCALED).get(name, {})
    if name not in WARNED:
        return rk.read_quotes(CASES / name, **options)
    with pytest.warns(DataWarning, match=WARNED[name]):
        return rk.read_quotes(CASES / name, **options)


@pytest.mark.parametrize("name", REFUSED)
def test_one_message_names_every_argument_needed(name):
    with pytest.raises(InputError) as error:
        rk.read_quotes(CASES / name)
    assert [argument for argument in REFUSED[name] if f"{argument}=" not in str(error.value)] == []


@pytest.mark.parametrize("name", sorted(set(FORWARDS.index) - NO_PARITY))
def test_calls_and_puts_cross_at_the_true_forward_with_a_slope_of_one(name):
    quotes, forward = read(name), FORWARDS[name]
    quotes = quotes[(quotes.expiry == quotes.expiry.max()) & (quotes.get("root", quotes.kind) != "EX1")]
    quotes = quotes.assign(mid=quotes["price"] if "price" in quotes else (quotes.bid + quotes.ask) / 2)
    mids = quotes.pivot_table(index="strike", columns="kind", values="mid").dropna()
    near = mids.iloc[np.argsort(np.abs(mids.index - forward))[:4]]
    slope, intercept = np.polyfit(near.index, near.call - near.put, 1)
    assert -intercept / slope == pytest.approx(forward, rel=1e-3)
    assert slope == pytest.approx(-1, abs=0.1)


@pytest.mark.parametrize("name", FORWARDS.index)
def test_a_table_that_was_read_comes_back_unchanged(name, tmp_path):
    quotes = read(name)
    pd.testing.assert_frame_equal(rk.read_quotes(quotes), quotes)
    quotes.to_csv(tmp_path / "saved.csv", index=False)
    pd.testing.assert_frame_equal(rk.read_quotes(tmp_path / "saved.csv"), quotes)


@pytest.mark.parametrize(
    "name", sorted(set(FORWARDS.index) - {*WARNED, "records.json", "cboe-in-french.csv", "chinese-gbk.csv"})
)
def test_pandas_reading_of_a_file_gives_the_same_table(name):
    frame = pd.read_csv(CASES / name)
    pd.testing.assert_frame_equal(rk.read_quotes(frame, **(REFUSED | SCALED).get(name, {})), read(name))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("adjusted-root.csv", {"root": {"EX", "EX1"}}),
        ("barchart-futures.csv", {"futures": {True}}),
        ("barchart-short-rows.csv", {"date": {pd.Timestamp("2024-03-15")}, "futures": None}),
        ("blank-trade-date.csv", {"expiry": {pd.Timestamp("2024-05-14")}, "hours": None}),
        ("cboe-in-french.csv", {"date": {pd.Timestamp("2024-03-15")}, "spot": {69.74}, "hours": None}),
        ("coin-prices.csv", {"hours": {28 * 24 - 2}, "futures": {True}, "weekends": {True}}),
        ("no-spot.csv", dict.fromkeys(["spot", "hours", "weekends", "exercise", "futures"])),
        ("nse-udiff-untraded-closes.csv", {"volume": {0, 30}, "exercise": {"european"}}),
        ("strikes-in-cents.csv", {"spot": {78.4}}),
        ("symbol-is-a-contract.csv", {"root": {"SOL"}, "weekends": {True}, "futures": None}),
        ("unknown-bid-columns.csv", {"price": None}),
        ("volatilities-only.csv", {"exercise": {"european"}}),
        ("weekend-expiries.csv", {"weekends": {True}}),
        ("yahoo-before-the-open.csv", {"bid": None}),
        ("zero-days.csv", {"hours": {6}}),
    ],
)
def test_what_each_file_says_of_its_market(name, values):
    quotes = read(name)
    assert {column: set(quotes[column]) if column in quotes else None for column in values} == values
