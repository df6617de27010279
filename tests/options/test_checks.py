"""A chain checks itself, whatever it was told."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import riskkit as rk
from riskkit import Chain
from riskkit.errors import DataWarning, DensityWarning, InputError


def table(days=182, spot=250.0, rate=0.03, paid=0.01, date="2021-01-08", half=0.02):
    years, strike = days / 365, np.repeat(spot * np.linspace(0.7, 1.3, 25), 2)
    kind, forward = np.resize(["call", "put"], strike.size), spot * np.exp((rate - paid) * years)
    mid = rk.black_price(forward, strike, years, 0.25, kind, np.exp(-rate * years))
    columns = {
        "strike": strike,
        "kind": kind,
        "bid": np.maximum(mid - half, 0),
        "ask": mid + half,
        "spot": spot,
    }
    return pd.DataFrame(
        {"date": pd.Timestamp(date), "expiry": pd.Timestamp(date) + pd.Timedelta(days=days), **columns}
    )


def scaled(quotes, factor):
    return quotes.assign(bid=quotes.bid * factor, ask=quotes.ask * factor)


@pytest.mark.parametrize("given", [{}, {"rate": 0.0}, {"rate": 0.03, "dividend_yield": 0.01}])
@pytest.mark.parametrize(
    ("change", "remedy"),
    [
        (lambda q: scaled(q, 1 / 250), "prices_in='underlying'"),
        (lambda q: q.assign(strike=100 * q.strike), "strike_scale=0.01 "),
        (lambda q: scaled(q, 100), "strike_scale=100 "),
        (lambda q: q.assign(kind=q.kind[::-1].to_numpy()), "kinds="),
    ],
)
def test_no_argument_switches_off_the_check_of_units(change, remedy, given):
    with pytest.raises(InputError, match=remedy):
        Chain.from_quotes(change(table()), **given)


def test_two_stale_pairs_prove_nothing_about_units():
    quotes = (
        table()
        .query("245 < strike < 260")
        .assign(price=[18.0, 17.9, 15.0, 15.0])
        .drop(columns=["bid", "ask"])
    )
    assert Chain.from_quotes(quotes, rate=0.03, dividend_yield=0.01).forward > 250


def test_calls_alone_in_the_wrong_unit_break_their_bounds():
    with pytest.warns(DataWarning, match="impossible.*prices_in="):
        Chain.from_quotes(scaled(table().query("kind == 'call'"), 1 / 250), rate=0.03, dividend_yield=0.01)


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("spot", [248.0, 252.0])
def test_one_kind_alone_shows_a_stale_spot_by_its_deep_options(kind, spot):
    quotes = pd.concat([table(days=3), table(days=182)]).query("kind == @kind")
    terms = {"expiry": "2021-07-09", "rate": 0.03, "dividend_yield": 0.01}
    Chain.from_quotes(quotes, **terms)
    with pytest.warns(DataWarning, match=r"deep in the money.*spot=250\."):
        Chain.from_quotes(quotes, spot=spot, **terms)


def test_a_given_rate_is_compared_with_paritys():
    with pytest.raises(InputError, match=r"in percent.*rate=0\.0045"):
        Chain.from_quotes(table(rate=0.0045), rate=0.45)
    with pytest.warns(DataWarning, match=r"rate=0\.030"):
        Chain.from_quotes(table(), rate=0.09)
    assert Chain.from_quotes(table(rate=0.45), rate=0.45).rate == pytest.approx(0.45)


@pytest.mark.parametrize(("spot", "remedy"), [(215, "futures=True"), (320, "dividends=")])
def test_a_forward_far_from_the_spot(spot, remedy):
    with pytest.warns(DataWarning, match=remedy):
        Chain.from_quotes(table(), spot=spot, exercise="european")


def test_a_gap_that_passes_for_a_dividend_is_told_of():
    with pytest.warns(DataWarning, match=r"borrowing the stock, pass dividends=\{\}.*spot="):
        Chain.from_quotes(table(days=60), spot=270)
    assert any("income of 4." in note for note in Chain.from_quotes(table(days=60), spot=260).notes)
    assert not any("income" in note for note in Chain.from_quotes(table(days=60)).notes)


def test_an_adjusted_root_is_not_taken_for_a_future():
    with pytest.warns(DataWarning, match="ABC1.*spot=") as caught:
        Chain.from_quotes(table().assign(root="ABC1"), spot=215)
    assert "futures" not in str(caught[0].message)


def test_a_stale_spot_is_noticed_although_the_yield_was_given():
    with pytest.warns(DataWarning, match="spot"):
        Chain.from_quotes(table(), spot=320, rate=0.03, dividend_yield=0.01)


def test_a_future_has_no_carry():
    quotes = table(paid=0.03)
    with pytest.warns(DataWarning, match="futures=True"):
        Chain.from_quotes(quotes)
    width = 0.25 * (182 / 365) ** 0.5
    for some in (quotes, quotes.drop(columns="spot"), quotes.query("kind == 'put'").assign(rate=0.03)):
        gains = rk.fit_density(Chain.from_quotes(some, futures=True)).returns()
        assert gains.mean() == pytest.approx(0, abs=1e-9)
        assert gains.ppf(0.05) == pytest.approx(
            np.expm1(stats.norm.ppf(0.05) * width - width**2 / 2), abs=1e-4
        )
    assert rk.fit_density(Chain.from_quotes(quotes, futures=False)).returns().mean() > 0.014
    # Another expiry, whose forward is not the spot, shows that this one's was so by chance.
    Chain.from_quotes(pd.concat([quotes, table(days=91)]), "2021-07-09")


def binaries(quotes):
    chance = stats.norm.cdf(np.log(250 / quotes.strike) / 0.18)
    mid = np.where(quotes.kind == "call", chance, 1 - chance)
    return quotes.assign(bid=mid * 0.98, ask=mid * 1.02, strike=quotes.strike + 1)


@pytest.mark.parametrize("date", ["2009-01-09", "2021-01-08"])
@pytest.mark.parametrize(
    ("root", "other"),
    [
        ("BSZ", binaries),
        ("BSZ", lambda q: binaries(q).query("kind == 'call'")),
        ("X1", lambda q: table(spot=290.0, date=q.date[0]).assign(spot=250.0)),
        ("ABC", lambda q: table(spot=290.0, date=q.date[0]).assign(spot=250.0)[:-20]),
    ],
)
def test_series_that_deliver_something_else_stay_apart(root, other, date):
    quotes = table(date=date)
    chain = Chain.from_quotes(pd.concat([other(quotes).assign(root=root), quotes.assign(root="XYZ")]))
    assert (chain.root, chain.forward) == ("XYZ", pytest.approx(250 * np.exp(0.02 * 182 / 365)))


def test_trades_that_contradict_each_other():
    """The options at the money traded last, after volatility had risen."""
    quotes = (
        table(days=28).drop(columns=["bid", "ask"]).assign(strike=np.repeat(np.linspace(220, 280, 25), 2))
    )
    vol = np.where((quotes.strike - 250).abs() < 9, 0.29, 0.25)
    quotes["price"] = rk.black_price(250, quotes.strike, 28 / 365, vol, quotes.kind)
    with pytest.warns(DensityWarning, match="contradict each other"):
        rk.fit_density(Chain.from_quotes(quotes, rate=0))


def test_two_peaks_from_noisy_trades_are_doubted():
    quotes, _ = rk.datasets.simulated_chain("event", rng=0)
    settled = quotes[quotes.bid > 0].assign(price=lambda q: (q.pop("bid") + q.pop("ask")) / 2)
    settled = settled.drop(columns=["bid", "ask", "volume"], errors="ignore")
    rk.fit_density(Chain.from_quotes(settled))
    noise = np.random.default_rng(0).normal(0, 0.04, len(settled)) * np.minimum(settled.price, 50)
    with pytest.warns(DensityWarning, match="several peaks"):
        rk.fit_density(Chain.from_quotes(settled.assign(price=settled.price + noise)))


def test_a_majority_of_placeholder_spreads_does_not_set_the_forward():
    quotes = table()
    lazy = (quotes.kind == "call") & (quotes.index > 10)
    quotes.loc[lazy, "ask"] += 40
    assert Chain.from_quotes(quotes, rate=0.03).forward == pytest.approx(
        250 * np.exp(0.02 * 182 / 365), rel=1e-5
    )


@pytest.mark.parametrize("strikes", [200, 3000])
def test_no_tradable_arbitrage_is_left_among_noisy_strikes(strikes):
    strike, kind = np.repeat(np.linspace(60, 140, strikes), 2), np.resize(["call", "put"], 2 * strikes)
    mid = rk.black_price(100, strike, 0.25, 0.3, kind) + np.random.default_rng(0).normal(0, 0.03, strike.size)
    columns = {"strike": strike, "kind": kind, "bid": mid - 0.02, "ask": mid + 0.02}
    chain = Chain.from_quotes(pd.DataFrame({"date": "2021-01-08", "expiry": "2021-04-09", **columns}), rate=0)
    used = chain.quotes
    to_call = ((used.kind == "put") * (chain.forward - used.strike)).to_numpy()
    bid, ask = used.bid.to_numpy() + to_call, used.ask.to_numpy() + to_call
    assert len(used) > strikes / 3
    assert (bid[1:] <= np.minimum.accumulate(ask)[:-1] + 1e-6).all()
    share = np.diff(used.strike)[1:] / (used.strike[2:].to_numpy() - used.strike[:-2].to_numpy())
    assert (bid[1:-1] <= share * ask[:-2] + (1 - share) * ask[2:] + 1e-6).all()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"exercise": "bermudan"}, "'american' or"),
        ({"futures": "yes"}, "True or False"),
        ({"dividends": 1.5}, "ex-date"),
    ],
)
def test_bad_arguments(given, message):
    with pytest.raises(InputError, match=message):
        rk.options.chains(table(), **given)


@pytest.mark.public_data
@pytest.mark.parametrize("name", ["spx-2008-11", "spx-2008-2013", "txo-2003-2006", "spx-2020-03-20"])
def test_real_european_chains_raise_no_alarm(name):
    days = [rows for _, rows in rk.datasets.load(name).groupby("date")]
    for rows in days[:: -(-len(days) // 40)]:
        assert not any("American" in note for chain in rk.options.chains(rows)[0] for note in chain.notes)
