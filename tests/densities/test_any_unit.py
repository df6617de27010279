"""A chain and its density depend on neither the unit of money nor the order of the rows."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import riskkit as rk
from riskkit.densities.fit import ESTIMATORS
from riskkit.errors import RiskkitWarning
from tests.seeded import seeded

LEVELS = [0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99]
MONEY = ["strike", "bid", "ask", "spot"]

markets = st.sampled_from([("calm", 30), ("crisis", 120), ("event", 30)])
units = st.floats(-5, 5).filter(lambda power: abs(power) > 0.1).map(lambda power: 10**power)
seeds = st.integers(0, 2**16)


def quotes_of(market):
    return rk.datasets.simulated_chain(*market, rng=0)[0]


def damaged(quotes, seed):
    """With a few quotes crossed, without a bid, far off and repeated. Of unequal repeats the first wins."""
    rows = np.random.default_rng(seed).choice(quotes.index, (4, 2), replace=False)
    quotes.loc[rows[0], "bid"] = 1.5 * quotes.loc[rows[0], "ask"]
    quotes.loc[rows[1], "bid"] = 0.0
    quotes.loc[rows[2], ["bid", "ask"]] *= 3
    return pd.concat([quotes, quotes.loc[rows[3]]], ignore_index=True)


def changed(quotes, unit, seed):
    return quotes.assign(**{name: unit * quotes[name] for name in MONEY}).sample(frac=1, random_state=seed)


def chain_of(quotes):
    with warnings.catch_warnings(action="ignore", category=RiskkitWarning):
        return rk.Chain.from_quotes(quotes)


def quantiles(quotes, method):
    with warnings.catch_warnings(action="ignore", category=RiskkitWarning):
        return rk.fit_density(chain_of(quotes), method).ppf(LEVELS)


@cache
def usual_quantiles(market, method):
    return quantiles(quotes_of(market), method)


@seeded(30)
@given(markets, units, seeds, st.sampled_from([[], ["rate", "dividend_yield"]]))
def test_a_chain_is_the_same_in_any_unit_and_order(market, unit, seed, unknown):
    quotes = damaged(quotes_of(market), seed).drop(columns=unknown, errors="ignore")
    usual, other = chain_of(quotes), chain_of(changed(quotes, unit, seed))
    assert other.forward / unit == pytest.approx(usual.forward, rel=1e-8)
    assert other.rate == pytest.approx(usual.rate, abs=1e-7)
    assert other.dropped.reason.value_counts().to_dict() == usual.dropped.reason.value_counts().to_dict()
    assert other.quotes.kind.tolist() == usual.quotes.kind.tolist()
    for name in ("strike", "bid", "ask"):
        np.testing.assert_allclose(other.quotes[name] / unit, usual.quotes[name], rtol=1e-7)


@pytest.mark.parametrize("method", ESTIMATORS)
@seeded(4)
@given(markets, units, seeds)
def test_a_density_is_the_same_in_any_unit_and_order(method, market, unit, seed):
    found = quantiles(changed(quotes_of(market), unit, seed), method)
    np.testing.assert_allclose(found / unit, usual_quantiles(market, method), rtol=1e-5)
