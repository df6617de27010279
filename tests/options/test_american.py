"""Early exercise, against a binomial tree written here, printed values, and SPY's European twin."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.signal import find_peaks

import riskkit as rk
from riskkit import Chain
from riskkit.errors import DataWarning
from riskkit.options.lattice import Carry, american_vol, premium

DAY, VOL = pd.Timestamp("2023-06-20"), 0.3


def binomial(strike, sign, days, rate, borrowing=0.0, dividends=(), steps_a_day=3):
    """Cox, Ross and Rubinstein's prices at a spot of 100, and the forward. Dividends are (days to the eve, cash)."""
    steps, dt = days * steps_a_day, 1 / 365 / steps_a_day
    up = np.exp(VOL * dt**0.5)
    chance = (np.exp((rate - borrowing) * dt) - 1 / up) / (up - 1 / up)

    def cash(step):
        return sum(
            d * np.exp(-rate * (eve * steps_a_day - step) * dt)
            for eve, d in dividends
            if eve * steps_a_day >= step
        )

    def exercise(step):
        return sign * ((100 - cash(0)) * up ** np.arange(-step, step + 1, 2.0)[:, None] + cash(step) - strike)

    value = np.maximum(exercise(steps), 0)
    for step in reversed(range(steps)):
        value = np.maximum(
            np.exp(-rate * dt) * (chance * value[1:] + (1 - chance) * value[:-1]), exercise(step)
        )
    return value[0], (100 - cash(0)) * np.exp((rate - borrowing) * days / 365)


@cache
def market(days=364, rate=0.06, borrowing=0.0, dividends=(), spread=0.0):
    strike, sign = (
        np.repeat(100 * np.exp(VOL * (days / 365) ** 0.5 * np.linspace(-2.2, 1.6, 30)), 2),
        np.resize([1, -1], 60),
    )
    price, forward = binomial(strike, sign, days, rate, borrowing, dividends, max(1, 500 // days))
    half = 0.02 + spread * (2 + price)
    mid = price + 0.3 * (half - 0.02) * np.random.default_rng(0).uniform(-1, 1, price.size)
    columns = {
        "strike": strike,
        "kind": np.where(sign > 0, "call", "put"),
        "bid": mid - half,
        "ask": mid + half,
    }
    quotes = pd.DataFrame({"date": DAY, "expiry": DAY + pd.Timedelta(days=days), **columns, "spot": 100.0})
    return quotes.assign(bid=quotes.bid.clip(0)), forward


def test_longstaff_and_schwartzs_puts():
    """Their Table 1: a strike of 40 and 6% for a year. Their 50 dates of exercise are worth up to 0.01 less."""
    spot, vol = np.array([36.0, 40, 44, 36, 44]), np.array([0.2, 0.2, 0.2, 0.4, 0.4])
    carry, strike = Carry(spot, spot * np.exp(0.06), 0.06, 1.0), np.full(5, 40.0)
    european = rk.black_price(carry.forward, 40, 1, vol, "put", np.exp(-0.06))
    excess = european + premium(carry, strike, -np.ones(5), vol) - [4.478, 2.314, 1.110, 7.101, 3.948]
    assert ((excess > 0) & (excess < 0.014)).all()


def test_a_call_without_dividends_is_never_exercised():
    carry = Carry(100.0, 100 * np.exp(0.05), 0.05, 1.0)
    assert premium(carry, np.array([50.0, 100, 150]), np.ones(3), np.full(3, 0.4)) == pytest.approx(
        0, abs=1e-7
    )


MARKETS = {
    "interest": {},
    "hard to borrow": {"borrowing": 0.12},
    "quarterly dividends": {"dividends": ((30, 1.0), (121, 1.0), (212, 1.0), (303, 1.0))},
    "one dividend a year": {"dividends": ((150, 6.0),)},
    "two dividends a year": {"dividends": ((110, 2.5), (292, 2.5))},
    "a dividend tomorrow": {"days": 7, "dividends": ((0, 1.5),)},
    "a dividend in a month": {"days": 49, "dividends": ((29, 2.0),), "borrowing": 0.01},
}


@pytest.mark.parametrize("name", MARKETS)
def test_implied_volatilities(name):
    terms = {"days": 364, "dividends": ()} | MARKETS[name]
    quotes, forward = market(**MARKETS[name])
    quotes = quotes[((quotes.kind == "call") == (quotes.strike > 100)) & (quotes.bid > 0)]
    carry = Carry(
        100.0, forward, 0.06, terms["days"] / 365, tuple((eve / 365, d) for eve, d in terms["dividends"])
    )
    sign = np.where(quotes.kind == "call", 1.0, -1.0)
    vols = american_vol(carry, quotes.strike.to_numpy(), sign, (quotes.ask - 0.02).to_numpy())
    assert vols == pytest.approx(VOL, abs=6e-4)


@pytest.mark.parametrize("told", [False, True])
@pytest.mark.parametrize("name", MARKETS)
def test_the_chain_is_the_european_one(name, told):
    quotes, forward = market(**MARKETS[name])
    ex_dates = {DAY + pd.Timedelta(days=eve + 1): cash for eve, cash in MARKETS[name].get("dividends", ())}
    given = {"exercise": "american", "dividends": pd.Series(ex_dates, dtype=float)} if told else {}
    chain = Chain.from_quotes(quotes, rate=0.06 if told or "days" in MARKETS[name] else None, **given)
    assert any("American" in note for note in chain.notes)
    assert chain.forward == pytest.approx(forward, rel=2e-4 if told else 1.5e-3)
    assert chain.rate == pytest.approx(0.06, abs=0.004)
    assert chain.quotes.vol.to_numpy() == pytest.approx(VOL, abs=1e-3 if told else 6e-3)
    assert len(chain.quotes) + len(chain.dropped) == len(quotes)


@pytest.mark.parametrize("days", [182, 364, 728])
@pytest.mark.parametrize("spread", [0.02, 0.045])
@pytest.mark.parametrize(
    "dividends", [tuple((30 + 91 * i, 1.5) for i in range(8)), ((150, 6.0), (515, 6.0))], ids=["4", "1"]
)
def test_wide_quotes_on_a_stock_that_pays_much_are_right_or_say_what_to_pass(days, spread, dividends):
    dividends = tuple(each for each in dividends if each[0] < days)
    quotes, forward = market(days, dividends=dividends, spread=spread)
    years, width = days / 365, VOL * (days / 365) ** 0.5
    low = forward * np.exp(-1.644854 * width - width**2 / 2)
    true_var = 1 - (low + 100 * np.exp(0.06 * years) - forward) / 100

    with warnings.catch_warnings(record=True, action="always") as caught:
        chain = Chain.from_quotes(quotes)
    if caught:
        assert "rate=" in str(caught[0].message)
        chain = Chain.from_quotes(quotes, exercise="american", rate=0.06, futures=False)
    assert rk.value_at_risk(rk.fit_density(chain).returns(), 0.95) == pytest.approx(true_var, abs=0.012)


@pytest.mark.parametrize("days", [91, 728])
def test_early_exercise_on_a_future_is_found_or_harmless(days):
    quotes, _ = market(days, borrowing=0.06)
    for rate in (None, 0.06):
        chain = Chain.from_quotes(quotes, futures=True, rate=rate)
        assert chain.quotes.vol.to_numpy() == pytest.approx(VOL, abs=3e-3)
        assert chain.rate == pytest.approx(0.06, abs=0.004) or "too low" in chain.notes[0]


def test_taken_as_european_the_same_quotes_mislead():
    quotes, _ = market()
    assert Chain.from_quotes(quotes, exercise="european").rate < 0.05


def test_options_on_a_future():
    quotes, _ = market(borrowing=0.06)
    chain = Chain.from_quotes(quotes.drop(columns="spot"), exercise="american", futures=True)
    assert (chain.forward, chain.rate) == pytest.approx((100, 0.06), abs=0.01)
    assert chain.quotes.vol.to_numpy() == pytest.approx(VOL, abs=1e-3)


def test_puts_alone_cannot_show_their_style():
    puts = market()[0].query("kind == 'put'")
    with pytest.warns(DataWarning, match="exercise='american'"):
        Chain.from_quotes(puts, rate=0.06, dividend_yield=0)
    chain = Chain.from_quotes(puts, rate=0.06, dividends={}, exercise="american")
    assert chain.quotes.query("strike < 125").vol.to_numpy() == pytest.approx(VOL, abs=2e-3)
    assert "worth exercising now" in set(chain.dropped.reason)


@pytest.mark.public_data
@pytest.mark.filterwarnings("ignore::riskkit.errors.ExtrapolationWarning")
@pytest.mark.parametrize("expiry", ["2023-09-15", "2023-10-20", "2024-01-19", "2024-09-20"])
def test_spy_against_xsp(expiry):
    quotes = rk.datasets.load("spy-xsp-2023-09-14")
    spy, xsp = (rk.fit_density(Chain.from_quotes(quotes, expiry, root=root)) for root in ("SPY", "XSP"))
    assert rk.value_at_risk(spy.returns(), 0.95) == pytest.approx(
        rk.value_at_risk(xsp.returns(), 0.95), abs=0.005
    )
    x = np.linspace(*xsp.ppf([1e-4, 1 - 1e-4]), 2000) / xsp.forward
    ours, theirs = (density.pdf(x * density.forward) * density.forward for density in (spy, xsp))
    assert np.trapezoid(np.abs(ours - theirs), x) < 0.06
    assert len(find_peaks(ours, prominence=0.05 * ours.max())[0]) == 1
    if expiry == "2023-09-15":
        assert spy.terms.income == pytest.approx(1.58, abs=0.1)
