import numpy as np
import pytest

import riskkit as rk
from riskkit.datasets import load
from riskkit.datasets.cache import catalogue
from riskkit.datasets.registry import DATASETS
from riskkit.densities.fit import fit_quietly
from riskkit.errors import FitError

ROWS = {
    "spx-2008-2013": 131_902, "spx-calls-2010": 233_248, "spx-2011-01-24": 1920, "spx-2013": 688,
    "spx-2020-03-20": 19_000, "ftse-2004-03-26": 80, "spx-2008-11": 32_285, "spxw-2018-02": 14_438,
    "ftse-2018": 34_388,
}  # fmt: skip


def test_every_download_has_a_loader():
    assert set(catalogue()) == {d.part_of or name for name, d in DATASETS.items() if d.tier == "public"}


@pytest.mark.public_data
@pytest.mark.parametrize("name", ROWS)
def test_each_expiry_gives_a_valid_density_or_a_reason(name):
    quotes = load(name)
    assert len(quotes) == ROWS[name]
    built, _ = rk.options.chains(quotes, date=quotes.date.iloc[0])
    shares = []
    for chain in built:
        try:
            diagnostics = fit_quietly(chain, "smooth").diagnostics
        except FitError:
            assert len(chain.quotes) < 5
        else:
            assert not diagnostics.problems
            shares.append(diagnostics.inside_spread)
    assert shares
    assert "bid" not in quotes or np.mean(shares) >= 0.98


@pytest.mark.public_data
def test_the_vix_formula_against_cboes_close():
    assert 100 * rk.options.vix(load("spx-2011-01-24")) == pytest.approx(load("vix")["2011-01-24"], abs=0.3)
    assert 100 * rk.options.vix(load("spx-2020-03-20")) == pytest.approx(load("vix")["2020-03-20"], abs=0.05)


@pytest.mark.public_data
def test_known_values():
    assert load("ftse100")["1987-10-20"] == pytest.approx(1801.6)
    assert load("ted-tbill").ted["2008-10-10"] == pytest.approx(0.0458)
    assert load("natixis").iloc[0] == 5.621


@pytest.mark.public_data
def test_short_expiries_do_not_invent_their_own_interest_rates():
    rates = [chain.rate for chain in rk.options.chains(load("spx-2020-03-20"))[0]]
    assert 0 < min(rates) < max(rates) < 0.012


@pytest.mark.public_data
def test_taiwan_expires_on_its_last_quoted_day():
    quotes = load("txo-2003-2006")
    assert (len(quotes), quotes.date.nunique()) == (135_274, 994)
    last_quoted = quotes.groupby("expiry").date.max()[:"2006"]
    assert (last_quoted == last_quoted.index).all()


@pytest.mark.public_data
def test_taiwans_options_and_futures_move_together():
    level = load("txo-2003-2006").groupby("date").spot.first()
    gaps = (level.pct_change() - load("txo-futures").pct_change()).dropna()
    assert gaps.abs().median() < 0.001
    # The futures were locked at their limit of 7%, and the options saw through it.
    assert load("txo-futures").pct_change()["2004-03-22"] == pytest.approx(-0.07, abs=1e-4)
    assert level.pct_change()["2004-03-22"] < -0.11


@pytest.mark.public_data
def test_the_ftse_has_no_holidays():
    days = load("ftse-2018").date.drop_duplicates()
    assert len(days) == 275 - 9  # the weekdays, less England's bank holidays
    assert not days.isin(np.array(["2018-01-01", "2018-05-07", "2018-12-26"], "datetime64[us]")).any()
