"""Each invented file gives its true forward and quantile, at once or by the argument that its message names."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import find_peaks

import riskkit as rk
from riskkit.errors import DataWarning, ExtrapolationWarning, InputError

CASES = Path(__file__).parents[1] / "cases" / "options"
ANSWERS = pd.read_csv(CASES / "answers.csv", index_col="file")
DAY = {"date": "2024-03-15", "expiry": "2024-05-14"}
# What the messages ask for, one step after another.
STEPS = {
    "barchart-futures.csv": [DAY],
    "barchart-short-rows.csv": [{"expiry": "2024-05-14"}],
    "blank-trade-date.csv": [{"date": "2024-03-15"}],
    "chinese-gbk.csv": [{"encoding": "gbk"}],
    "contract-month.csv": [{"expiry": "2024-05-17"}],
    "kind-one-zero.csv": [{"kinds": {1: "call", 0: "put"}}],
    "rate-futures.csv": [{"futures": True}],
    "stale-strikes-after-split.csv": [{"date": "2025-01-30"}],
    "strikes-in-cents.csv": [{"strike_scale": 0.01}],
    "strikes-in-thousandths.csv": [{"strike_scale": 0.001}],
    "trailing-empty-rows.csv": [DAY | {"kind": "call"}, {"spot": 69.74, "rate": 0.04, "dividend_yield": 0}],
    "vix-options-with-index-as-spot.csv": [{"futures": True}],
}
# The reader rightly tells of rows or prices that it did not take as they stood.
REMARKED = {"nse-udiff-futures-row.csv", "yahoo-before-the-open.csv"}


def chain_of(file, futures=None, **read):
    with warnings.catch_warnings(action="ignore" if file in REMARKED else "error", category=DataWarning):
        quotes = rk.read_quotes(CASES / file, **read)
    return rk.Chain.from_quotes(quotes, quotes.expiry.max(), futures=futures)


def density_of(file):
    given = {}
    for step in STEPS.get(file, []):
        with pytest.raises((InputError, DataWarning)) as refusal:
            chain_of(file, **given)
        assert all(re.search(rf"\b{name}=", str(refusal.value)) for name in step)
        given |= step
    return rk.fit_density(chain_of(file, **given))


@pytest.mark.parametrize("file", ANSWERS.index.drop("near-the-money-only.csv"))
def test_the_forward_and_the_tail(file):
    density, (forward, quantile) = density_of(file), ANSWERS.loc[file]
    assert density.forward == pytest.approx(forward, rel=3e-4)
    # The four lowest puts on the rate future all settle at one tick, which hides the shape of that tail.
    share = 0.08 if file == "rate-futures.csv" else 0.01
    assert density.ppf(0.01) == pytest.approx(quantile, abs=share * (forward - quantile))
    if file != "rate-futures.csv":  # whose market does have two outcomes
        heights = density.pdf(np.linspace(*density.ppf([0.001, 0.999]), 400))
        assert len(find_peaks(heights, prominence=0.02 * heights.max())[0]) == 1


@pytest.mark.parametrize(
    ("file", "var"),
    [
        ("american-one-year.csv", 0.497),
        ("rate-futures.csv", 0.0053),
        ("vix-options-with-index-as-spot.csv", 0.56),
        ("no-spot.csv", 1 - 50.9651 / 69.74),
        ("records.json", 1 - (50.9651 + 70 * np.exp(0.04 * 60 / 365) - 70.2) / 70),
        ("zero-days.csv", 1 - 5152.69 / 5200),
    ],
)
def test_the_value_at_risk(file, var):
    assert rk.value_at_risk(density_of(file).returns(), 0.99) == pytest.approx(var, rel=0.01, abs=5e-4)


@pytest.mark.parametrize(
    "measure",
    [
        lambda gains: rk.value_at_risk(gains, 0.99),
        lambda gains: rk.expected_shortfall(gains, 0.975),
        lambda gains: rk.entropic_risk(gains, 15),
        lambda gains: rk.measures.spectral_risk(gains, rk.measures.spectrum("exponential", 20)),
    ],
)
def test_a_risk_beyond_the_strikes_is_warned_of(measure):
    with pytest.warns(ExtrapolationWarning, match="lower strikes"):
        measure(density_of("near-the-money-only.csv").returns())
    measure(density_of("strikes-in-cents.csv").returns())


def test_the_level_that_the_warning_names_is_within_the_strikes():
    gains = density_of("near-the-money-only.csv").returns()
    with pytest.warns(ExtrapolationWarning) as caught:
        rk.value_at_risk(gains, 0.99)
    rk.value_at_risk(gains, float(re.search(r"reach: ([\d.]+)", str(caught[0].message))[1]))


def test_each_day_of_a_weekend_is_an_expiry():
    built, _ = rk.options.chains(
        pd.read_csv(CASES / "weekend-expiries.csv").rename(columns={"type": "kind"}), rate=0
    )
    assert [round(365 * chain.years) for chain in built] == [1, 2, 3]


def test_the_last_day_is_counted_in_hours():
    assert chain_of("zero-days.csv").years == pytest.approx(6 / 24 / 365)
    table = pd.read_csv(CASES / "zero-days.csv", parse_dates=[0, 1])
    table.columns = ["date", "expiry", "strike", "kind", "bid", "ask", "spot"]
    assert rk.Chain.from_quotes(table).years == pytest.approx(6 / 24 / 365)
    with pytest.raises(InputError, match="expiry_time="):
        rk.Chain.from_quotes(table.assign(expiry=table.expiry.dt.normalize()))


def test_strikes_from_before_a_split_are_dropped_with_that_reason():
    for spot in (None, 120.0):
        chain = chain_of("stale-strikes-after-split.csv", date="2025-01-30", spot=spot)
        assert set(chain.dropped.query("strike >= 800").reason) == {"left from before a split"}
    quotes = rk.read_quotes(CASES / "stale-strikes-after-split.csv", date="2025-01-30", spot=120.0)
    unpaired = rk.Chain.from_quotes(quotes.query("strike < 800 or kind == 'call'"))
    assert unpaired.quotes.strike.max() == 150
    assert rk.Chain.from_quotes(quotes, spot=1150.0).forward == pytest.approx(
        1150, rel=1e-3
    )  # a reverse split
