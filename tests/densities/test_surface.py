"""A day's surface: valid at every horizon, free of calendar arbitrage, and near a known truth."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.signal import find_peaks

import riskkit as rk
from riskkit.errors import DensityWarning, ExtrapolationWarning, InputError

DAY = pd.Timestamp("2001-01-08")


@cache
def expiry_of(market, days):
    quotes, truth = rk.datasets.simulated_chain(market, days, rng=days)
    assert quotes.date[0] == DAY
    return quotes, truth


def day_of(markets):
    return pd.concat([expiry_of(market, days)[0] for days, market in markets.items()], ignore_index=True)


def distance(density, truth):
    x = np.linspace(*truth.ppf([1e-5, 1 - 1e-5]), 2000)
    return np.trapezoid(np.abs(density.pdf(x) - truth.pdf(x)), x)


def peaks(density):
    heights = density.pdf(np.linspace(*density.ppf([0.001, 0.999]), 500))
    return len(find_peaks(heights, prominence=0.05 * heights.max())[0])


def least_calendar_spread(surface):
    horizons = np.union1d(surface.days, np.geomspace(0.3, surface.days[-1], 25))
    moneyness = np.exp(np.linspace(-1.5, 0.8, 150))
    calls = [d.call(moneyness * d.forward) / d.forward / d.discount for d in map(surface.density, horizons)]
    return np.diff(calls, axis=0).min()


@pytest.mark.parametrize("market", ["calm", "crisis", "lognormal"])
def test_an_expiry_that_was_left_out(market):
    surface = rk.fit_surface(day_of(dict.fromkeys([14, 28, 91, 182], market)))
    assert distance(surface.density(56), expiry_of(market, 56)[1]) < 0.05
    assert surface.density(56).forward == pytest.approx(expiry_of(market, 56)[1].forward, rel=1e-4)
    assert list(surface.expiries) == [DAY + pd.Timedelta(days=days) for days in (14, 28, 91, 182)]
    assert least_calendar_spread(surface) > -1e-9


@pytest.mark.filterwarnings("ignore::riskkit.errors.ExtrapolationWarning")
@pytest.mark.parametrize("days", [0.25, 28, 40.5, 400])
def test_every_horizon_is_a_valid_density(days):
    density = rk.fit_surface(day_of({28: "crisis", 91: "crisis"})).density(days)
    nodes, masses = density.grid.nodes, density.grid.masses
    assert (masses >= 0).all()
    assert (masses.sum(), (nodes * masses).sum() / density.forward) == pytest.approx((1, 1), abs=1e-6)
    p = np.array([1e-4, 0.05, 0.5, 0.99])
    strikes = density.ppf(p)
    assert density.cdf(strikes) == pytest.approx(p, rel=1e-8)
    by_quadrature = [(np.maximum(strike - nodes, 0) * masses).sum() * density.discount for strike in strikes]
    assert density.put(strikes) == pytest.approx(by_quadrature, rel=1e-3)
    assert rk.expected_shortfall(density.returns(), 0.9) > rk.value_at_risk(density.returns(), 0.9) > 0


def test_a_lognormal_market_is_lognormal_at_every_horizon():
    surface = rk.fit_surface(day_of({28: "lognormal", 91: "lognormal"}))
    with pytest.warns(ExtrapolationWarning, match="beyond the last expiry"):
        beyond = surface.density(300)
    for density in (surface.density(3), surface.density(50), beyond):
        assert density.returns(log=True, dividends=False).volatility() == pytest.approx(0.2, abs=0.002)


def test_an_event_stays_between_its_two_expiries():
    quotes = day_of({14: "calm", 21: "calm", 28: "calm", 35: "event", 56: "event"})
    thin = quotes[(quotes.expiry != DAY + pd.Timedelta(days=28)) | quotes.strike.between(995, 1005)]
    for some in (quotes, thin):
        surface = rk.fit_surface(some)
        assert [peaks(surface.density(days)) for days in (7, 18, 25, 28, 35, 45)] == [1, 1, 1, 1, 2, 2]
        assert distance(surface.density(28), expiry_of("calm", 28)[1]) < 0.1
        assert distance(surface.density(35), expiry_of("event", 35)[1]) < 0.1


@pytest.mark.parametrize("reach", [5, 40])
def test_a_thin_expiry_borrows_its_tail(reach):
    quotes, truth = day_of(dict.fromkeys([28, 56, 91], "crisis")), expiry_of("crisis", 56)[1]
    thin = quotes[(quotes.expiry != DAY + pd.Timedelta(days=56)) | ((quotes.strike - 1000).abs() <= reach)]
    density = rk.fit_surface(thin).density(56)
    assert density.ppf(0.01) == pytest.approx(truth.ppf(0.01), rel=0.02)
    with pytest.warns(ExtrapolationWarning):
        rk.value_at_risk(density.returns(), 0.99)


def test_contradictory_expiries_are_put_in_order_with_a_warning():
    with pytest.warns(DensityWarning, match="contradict"):
        surface = rk.fit_surface(day_of({28: "crisis", 35: "calm"}))
    assert least_calendar_spread(surface) > -1e-9


def test_so_are_contradictory_trades():
    quotes = day_of({28: "crisis", 35: "calm"}).query("bid > 0")
    trades = quotes.assign(price=(quotes.bid + quotes.ask) / 2).drop(columns=["bid", "ask"])
    with pytest.warns(DensityWarning, match="contradict those of other expiries"):
        rk.fit_surface(trades)


def test_a_day_of_thin_expiries_alone():
    quotes = day_of({28: "lognormal", 56: "lognormal"}).query("995 <= strike <= 1005")
    assert distance(rk.fit_surface(quotes).density(35), expiry_of("lognormal", 35)[1]) < 0.05


def test_bad_input():
    quotes = day_of({28: "calm"})
    with pytest.raises(InputError, match="every expiry"):
        rk.fit_surface(quotes, expiry="2001-02-05")
    with pytest.raises(InputError, match="No expiry"):
        rk.fit_surface(quotes.assign(bid=0.0))
    for days in (0, "2001-02-05"):
        with pytest.raises(InputError, match="days must be"):
            rk.fit_surface(quotes).density(days)


def test_the_moments_are_bakshi_kapadia_and_madans():
    """Their sums over option prices, on a fine grid of strikes."""
    truth = expiry_of("crisis", 56)[1]
    k = np.linspace(-4, 2, 20_001)
    strike = truth.forward * np.exp(k)
    value = np.where(k < 0, truth.put(strike), truth.call(strike)) / truth.discount / strike
    bends = [-1 + 0 * k, 2 - 2 * k, 6 * k - 3 * k**2, 12 * k**2 - 4 * k**3]
    m1, m2, m3, m4 = (np.trapezoid(bend * value, k) for bend in bends)
    variance = m2 - m1**2
    theirs = (
        (variance / truth.years) ** 0.5,
        (m3 - 3 * m1 * m2 + 2 * m1**3) / variance**1.5,
        (m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4) / variance**2,
    )
    logs = truth.returns(log=True, dividends=False)
    assert (logs.volatility(), logs.skewness(), logs.kurtosis()) == pytest.approx(theirs, rel=2e-3)
    assert truth.returns().skewness() == truth.skewness()


@pytest.mark.public_data
def test_the_crash_of_2020_has_no_calendar_arbitrage():
    surface = rk.fit_surface(rk.datasets.load("spx-2020-03-20"))
    assert least_calendar_spread(surface) > -1e-9
    assert np.mean([surface.density(days).diagnostics.inside_spread for days in surface.days]) > 0.97
