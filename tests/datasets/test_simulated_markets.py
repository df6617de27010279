import numpy as np
import pandas as pd
import pytest
from scipy import stats

import riskkit as rk
from riskkit.datasets import SimulatedMarket, model, simulated_chain
from riskkit.errors import InputError
from riskkit.options.terms import Terms

TERMS = Terms(100.0, 100.0, 1.0, 1.0)


def test_the_simulated_law_against_monte_carlo():
    rng, paths, steps, years = np.random.default_rng(0), 60_000, 100, 0.25
    dt, variance, log_price = years / steps, np.full(paths, 0.06), np.zeros(paths)
    growth = model.DOWN_SHARE / (1 + model.DOWN_SIZE) + (1 - model.DOWN_SHARE) / (1 - model.UP_SIZE) - 1
    for _ in range(steps):
        v, (a, b) = np.maximum(variance, 0), rng.normal(size=(2, paths))
        rate = (model.CALM_JUMPS + model.JUMPS_PER_VARIANCE * v) * dt
        size = rng.exponential(size=paths) * np.where(
            rng.random(paths) < model.DOWN_SHARE, -model.DOWN_SIZE, model.UP_SIZE
        )
        log_price += np.sqrt(v * dt) * a - v * dt / 2 + (rng.random(paths) < rate) * size - rate * growth
        shock = model.CORRELATION * a + np.sqrt(1 - model.CORRELATION**2) * b
        variance += (
            model.REVERSION * (model.LONG_RUN_VARIANCE - v) * dt
            + model.VOL_OF_VARIANCE * np.sqrt(v * dt) * shock
        )
    truth = model.true_density(TERMS._replace(years=years), 0.06)
    assert stats.kstest(100 * np.exp(log_price), truth.cdf).statistic < 0.008
    assert truth.mean() == pytest.approx(100, rel=1e-7)


def test_the_simulated_market():
    market = SimulatedMarket("2008-10-01", "2008-10-03")
    quotes = market.quotes()
    one_day = market.quotes(["2008-10-02"])
    pd.testing.assert_frame_equal(one_day, quotes[quotes.date == "2008-10-02"].reset_index(drop=True))
    assert (one_day.expiry.dt.day_of_week == 4).all()
    chain, truth = rk.Chain.from_quotes(one_day, "2008-11-21"), market.density("2008-10-02", "2008-11-21")
    calls = chain.quotes[chain.quotes.kind == "call"]
    assert ((calls.bid < truth.call(calls.strike)) & (truth.call(calls.strike) < calls.ask)).all()
    assert 100 * rk.options.vix(one_day) == pytest.approx(market.vix["2008-10-02"], rel=0.02)
    draws = market.outcomes("2008-10-02", "2008-11-21", aversion=3, size=5000, rng=0)
    assert np.average(draws, weights=draws**-3.0) == pytest.approx(truth.forward, rel=0.015)


def test_unsynchronised_quotes_are_off_by_their_delta_times_the_move():
    quotes, truth = simulated_chain("lognormal", 120, spread=0.01, jitter=0.002, rng=0)
    strike, sign = quotes.strike.to_numpy(), np.where(quotes.kind == "call", 1.0, -1.0)
    width = 0.2 * np.sqrt(truth.years)
    delta = stats.norm.cdf(sign * (np.log(truth.forward / strike) / width + width / 2))
    moves = ((quotes.bid + quotes.ask) / 2 - truth.prices(strike, sign)) / (delta * truth.forward)
    assert moves[delta > 0.3].std() == pytest.approx(0.002, rel=0.25)
    with pytest.raises(InputError, match=r"pass 0\.0005"):
        simulated_chain(jitter=0.05)


def test_tick_bids_stand_for_worthless_puts():
    quotes, truth = simulated_chain("lognormal", 30, tick_bids=True, rng=0)
    assert (quotes.bid >= 0.05).all()
    assert (quotes.ask > quotes.bid).all()
    assert (truth.put(quotes.strike.unique()) < 0.001).sum() > 10
