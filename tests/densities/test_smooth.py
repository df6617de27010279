"""The default estimator on quotes that mislead, and its bands."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import find_peaks

import riskkit as rk
from riskkit.datasets import simulated_chain
from riskkit.densities.mixture import LognormalMixture
from riskkit.errors import InputError
from riskkit.options.terms import Terms

CASES = Path(__file__).parents[1] / "cases" / "options"
UNSYNCHRONISED = {"spread": 0.2, "jitter": 0.0005}
TERMS = Terms(100.0, 100.0, 1.0, 1.0)


def fit(quotes):
    return rk.fit_density(rk.Chain.from_quotes(quotes))


def peaks(density):
    pdf = density.pdf(np.linspace(*density.ppf([1e-4, 1 - 1e-4]), 1000))
    return len(find_peaks(np.r_[0, pdf, 0], prominence=0.005 * pdf.max())[0])


def quotes_of(truth, strikes, half_spread, moves=0.0):
    """Calls and puts centred on the truth, but with the underlying off by the share `moves` at each strike."""
    sides, level = [], 1 + moves
    for kind, price in (("call", truth.call), ("put", truth.put)):
        mid = level * price(strikes / level)
        bid = np.maximum(mid - half_spread, 0)
        sides.append(pd.DataFrame({"strike": strikes, "kind": kind, "bid": bid, "ask": mid + half_spread}))
    table = pd.concat(sides, ignore_index=True)
    return table.assign(date="2021-01-04", expiry="2022-01-04", spot=100.0, rate=0.0)


@pytest.mark.parametrize("name", ["tight-unsynchronised-quotes.csv", "one-day-tick-bids.csv"])
def test_misleading_quotes_give_one_peak_and_the_true_quantile(name):
    answer = pd.read_csv(CASES / "answers.csv", index_col="file").quantile_1pct[name]
    density = fit(rk.read_quotes(CASES / name))
    assert density.fit.converged
    assert peaks(density) == 1
    assert density.ppf(0.01) == pytest.approx(answer, abs=0.02 * density.std())


@pytest.mark.parametrize("period", [7, 10, 14])
def test_an_underlying_that_drifts_along_the_strikes_makes_no_waves(period):
    truth, strikes = LognormalMixture(TERMS, "", 1.0, 100.0, 0.06), np.arange(90, 110, 0.5)
    moves = 0.0005 * np.sin(2 * np.pi * np.arange(strikes.size) / period)
    density = fit(quotes_of(truth, strikes, 0.0015, moves))
    assert peaks(density) == 1
    assert density.pdf(strikes) == pytest.approx(truth.pdf(strikes), rel=0.05)


@pytest.mark.parametrize("quoting", [{"spread": 0.05, "jitter": 0.001}, {"tick_bids": True}])
@pytest.mark.parametrize(("market", "expected"), [("calm", 1), ("crisis", 1), ("event", 2)])
def test_peaks_are_neither_invented_nor_lost(market, expected, quoting):
    for seed in range(4):
        density = fit(simulated_chain(market, 30, rng=seed, **quoting)[0])
        assert density.fit.converged
        assert peaks(density) == expected


def test_an_unlikely_outcome_keeps_its_peak():
    truth = LognormalMixture(TERMS, "", (0.1, 0.9), (80, 92 / 0.9), (0.04, 0.035))
    density = fit(quotes_of(truth, np.arange(72.0, 113), 0.02))
    assert peaks(density) == 2
    assert density.cdf(90) == pytest.approx(0.1, abs=0.003)


@pytest.mark.parametrize("seed", range(3))
def test_the_tail_beyond_the_strikes_has_no_bump(seed):
    density = fit(simulated_chain("calm", 30, rng=seed)[0])
    assert (np.diff(density.pdf(np.linspace(600, density.quoted[0], 200))) > 0).all()


def test_cheap_puts_far_from_the_money_are_priced_on_the_last_day():
    truth = LognormalMixture(TERMS, "", (0.002, 0.998), (90, 99.82 / 0.998), (0.1, 0.004))
    density = fit(quotes_of(truth, np.arange(82, 101, 0.2), 0.001))
    assert density.fit.converged
    assert density.diagnostics.inside_spread > 0.97


@pytest.mark.parametrize("quoting", [{}, UNSYNCHRONISED])
@pytest.mark.parametrize("market", ["calm", "crisis", "lognormal", "event"])
def test_bands_hold_the_truth_about_as_often_as_they_say(market, quoting):
    levels, held = np.linspace(0.02, 0.98, 13), []
    for seed in range(10):
        quotes, truth = simulated_chain(market, 30, rng=seed, **quoting)
        density, x = fit(quotes), truth.ppf(levels)
        for of, where, value in (("pdf", x, truth.pdf(x)), ("cdf", x, levels), ("ppf", levels, x)):
            bands = (density.band(where, level, of=of) for level in (0.5, 0.9))
            held.append([np.mean((lower <= value) & (value <= upper)) for lower, upper in bands])
    narrow, wide = np.mean(held, axis=0)
    assert wide > 0.8
    assert narrow < 0.8  # a band that is merely wide would pass the first


@pytest.mark.parametrize("market", ["calm", "lognormal"])
def test_bands_are_valid_everywhere(market):
    density = pickle.loads(pickle.dumps(fit(simulated_chain(market, 30, rng=0)[0])))
    prices = np.array([[-1, 0, 1e-9, 300], [900, 1100, 1500, np.inf]])
    for of, x, most in (("pdf", prices, np.inf), ("cdf", prices, 1), ("ppf", [0, 1e-9, 0.5, 1], np.inf)):
        lower, upper = density.band(x, of=of)
        value = getattr(density, of)(x)
        assert ((lower >= 0) & (lower <= value) & (value <= upper) & (upper <= most)).all()
    assert np.ndim(density.band(1000.0)[0]) == 0
    with pytest.raises(InputError, match="of must be"):
        density.band(1000.0, of="sf")


@pytest.mark.parametrize("market", ["calm", "crisis", "event"])
def test_the_band_of_a_rising_curve_rises(market):
    density = rk.fit_density(rk.Chain.from_quotes(rk.datasets.simulated_chain(market, rng=0)[0]))
    p = np.r_[np.geomspace(1e-8, 0.5, 150), 1 - np.geomspace(0.49, 1e-8, 150)]
    for of, x in {"ppf": p, "cdf": density.ppf(p)}.items():
        lower, upper = density.band(x, of=of)
        assert ((lower <= getattr(density, of)(x)) & (getattr(density, of)(x) <= upper)).all()
        assert (np.diff([lower, upper]) >= -0.01 * np.array([lower, upper])[:, 1:]).all()


def test_a_put_without_a_bid_reaches_the_tail_only_if_it_is_offered_cheaply():
    quotes, truth = rk.datasets.simulated_chain("crisis", rng=0)
    low = (quotes.kind == "put") & (quotes.strike < truth.ppf(0.05))
    unbid = quotes.assign(bid=quotes.bid.mask(low, 0.0))
    rk.value_at_risk(rk.fit_density(rk.Chain.from_quotes(unbid)).returns(), 0.99)
    lazy = unbid.assign(ask=quotes.ask.mask(low, quotes.ask[low].max()))
    with pytest.warns(rk.errors.ExtrapolationWarning):
        rk.value_at_risk(rk.fit_density(rk.Chain.from_quotes(lazy)).returns(), 0.99)
