"""The model-free bounds, against the linear programmes that define them."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import riskkit as rk
from riskkit import Chain
from riskkit.errors import DataWarning, InputError


def chain_of(market="crisis", **options):
    quotes, truth = rk.datasets.simulated_chain(market, 30, rng=1, **options)
    return Chain.from_quotes(quotes), truth


def programme(chain, tail, quantile, direction):
    """The extreme mean below `quantile`, over masses on a grid for which it is the quantile. None if there are none."""
    quotes = chain.quotes
    grid = np.unique([0, *quotes.strike, quantile, 1e3 * chain.forward])
    lower, upper = grid[grid <= quantile], grid[grid >= quantile]
    x, in_tail = np.r_[lower, upper], np.r_[np.ones(lower.size), np.zeros(upper.size)]
    sign = np.where(quotes.kind == "call", 1, -1)[:, None]
    payoffs = chain.discount * np.maximum(sign * (x - quotes.strike.to_numpy()[:, None]), 0)
    found = optimize.linprog(
        direction * x * in_tail / tail,
        A_ub=np.r_[payoffs, -payoffs],
        b_ub=np.r_[quotes.ask, -quotes.bid],
        A_eq=[np.ones(x.size), x, in_tail],
        b_eq=[1, chain.forward, tail],
    )
    return direction * found.fun if found.success else None


@pytest.mark.parametrize("level", [0.5, 0.9, 0.99])
@pytest.mark.parametrize(("market", "strikes"), [("crisis", 25), ("calm", 12), ("event", 40)])
def test_against_linear_programmes(market, strikes, level):
    chain, _ = chain_of(market, strikes=strikes)
    bounds, tail = chain.bounds(level), 1 - level

    def price(loss):
        return (1 - loss) * chain.spot - (chain.spot / chain.discount - chain.forward)

    highest, lowest = map(price, bounds.var)
    for inside, outside in ((lowest + 0.02, lowest - 0.02), (highest - 0.02, highest + 0.02)):
        assert programme(chain, tail, inside, 1) is not None
        assert outside < 0 or programme(chain, tail, outside, 1) is None

    tried = np.union1d(
        np.linspace(lowest + 1e-3, highest - 1e-3, 40),
        chain.quotes.strike.clip(lowest + 1e-3, highest - 1e-3),
    )
    least, greatest = (
        np.array([programme(chain, tail, x, direction) for x in tried]) for direction in (1, -1)
    )
    assert price(bounds.es[1]) == pytest.approx(least.min(), abs=0.01)
    assert 0 <= price(bounds.es[0]) - greatest.max() + 1e-6 < 0.02 * (highest - lowest)


@pytest.mark.parametrize("market", ["calm", "crisis", "event", "lognormal"])
def test_the_truth_lies_inside(market):
    chain, truth = chain_of(market)
    bounds = chain.bounds(0.975)
    assert bounds.left_out == ()
    assert bounds.var[0] < rk.value_at_risk(truth.returns(), 0.975) < bounds.var[1]
    assert bounds.es[0] < rk.expected_shortfall(truth.returns(), 0.975) < bounds.es[1] < 1.2 * bounds.es[0]


def test_strikes_that_stop_short_leave_the_bound_wide():
    quotes, _ = rk.datasets.simulated_chain("crisis", 30, rng=1)
    low, high = Chain.from_quotes(quotes[quotes.strike.between(950, 1050)]).bounds(0.99).var
    assert low < 0.12
    assert high > 0.99


def puts(prices, half):
    strike = 80.0 + np.arange(len(prices))
    columns = {"strike": strike, "kind": "put", "bid": prices - half, "ask": prices + half}
    quotes = pd.DataFrame({"date": "2021-01-08", "expiry": "2021-04-09", **columns})
    return Chain.from_quotes(quotes, spot=100, rate=0, dividend_yield=0)


def test_quotes_that_no_distribution_fits_are_left_out():
    """A broad hump passes the butterflies of neighbouring strikes, and fails the wider ones."""
    x = np.arange(20.0)
    with pytest.warns(DataWarning, match="too narrow"):
        bounds = puts(1 + 0.3 * x - 0.004 * x**2, 0.02).bounds(0.8)
    assert 2 < len(bounds.left_out) < 18
    assert bounds.var[0] <= bounds.var[1]


def test_prices_alone_have_no_bounds():
    quotes, _ = rk.datasets.simulated_chain(rng=0)
    chain = Chain.from_quotes(quotes.assign(price=quotes.ask).drop(columns=["bid", "ask"]))
    with pytest.raises(InputError, match="bid and ask"):
        chain.bounds(0.99)
