import numpy as np
import pandas as pd
import pytest

import riskkit as rk
from riskkit import Chain
from riskkit.errors import DataWarning, InputError

FORWARD = 100 * np.exp(0.02 * 91 / 365)


def table(days=91, strikes=range(80, 125, 2), half=0.02, vol=0.25):
    """Black's prices at a spot of 100, a rate of 3% and a yield of 1%."""
    years, strike = days / 365, np.repeat(np.array(strikes, float), 2)
    kind = np.resize(["call", "put"], strike.size)
    mid = rk.black_price(100 * np.exp(0.02 * years), strike, years, vol, kind, np.exp(-0.03 * years))
    day = pd.Timestamp("2021-01-08")
    columns = {"strike": strike, "kind": kind, "bid": np.maximum(mid - half, 0), "ask": mid + half}
    return pd.DataFrame({"date": day, "expiry": day + pd.Timedelta(days=days), **columns, "spot": 100.0})


def test_parity_and_selection():
    chain = Chain.from_quotes(table())
    assert (chain.forward, chain.rate, chain.years) == pytest.approx((FORWARD, 0.03, 91 / 365))
    assert ((chain.quotes.kind == "put") == (chain.quotes.strike < FORWARD)).all()
    assert chain.quotes.vol.to_numpy() == pytest.approx(0.25)
    assert set(chain.dropped.reason) == {"in the money"}
    assert chain.arbitrage.empty


def test_every_bad_row_has_its_reason_and_none_moves_the_forward():
    quotes = table()
    faults = {
        1: (0, 0, "no quote"), 3: (np.nan, np.nan, "no quote"), 5: (0.9, 0.1, "bid above ask"), 7: (0, 0.6, "no bid"),
        9: (-1, 1, "negative price"), 0: (1, 1.1, "not above intrinsic value"), 2: (150, 151, "above the upper bound"),
        34: (9, 9.1, "vertical spread arbitrage"), 4: (30, 30.1, "in the money"),
    }  # fmt: skip
    for row, (bid, ask, _) in faults.items():
        quotes.loc[row, ["bid", "ask"]] = bid, ask
    quotes.loc[26, ["bid", "ask"]] += 0.3
    quotes.loc[99] = quotes.loc[30]
    chain = Chain.from_quotes(quotes.assign(price=5.0))  # a stale last price must not bring a row back
    expected = {row: fault[2] for row, fault in faults.items()} | {26: "butterfly arbitrage", 99: "duplicate"}
    assert chain.dropped.reason[list(expected)].to_dict() == expected
    assert sorted([*chain.dropped.index, *chain.quotes.index]) == sorted(quotes.index)
    assert (chain.forward, chain.rate) == pytest.approx((FORWARD, 0.03), rel=1e-6)


def test_a_bump_among_penny_calls_is_flagged_and_the_default_stays_valid():
    quotes = table(strikes=[*range(80, 130, 5), 150, 155, 160])
    quotes = quotes.assign(price=(quotes.pop("bid") + quotes.pop("ask")) / 2)
    quotes.loc[(quotes.kind == "call") & (quotes.strike >= 150), "price"] = [0.01, 0.02, 0.01]
    chain = Chain.from_quotes(quotes)
    assert set(chain.arbitrage[chain.arbitrage.strike == 155].spread) == {"vertical", "butterfly"}
    assert not rk.fit_density(chain).diagnostics.problems


def test_a_given_rate_takes_precedence():
    assert Chain.from_quotes(table().assign(rate=0.05)).rate == pytest.approx(0.05)
    assert Chain.from_quotes(table().assign(rate=0.05), rate=0.01).rate == pytest.approx(0.01)


@pytest.mark.parametrize("rate", [4.5, -0.62])
def test_a_rate_in_percent(rate):
    with pytest.raises(InputError, match="in percent"):
        Chain.from_quotes(table(), rate=rate)


def test_a_short_noisy_chain_borrows_its_rate_or_says_that_it_has_none():
    short = table(days=3, strikes=range(97, 104))
    short[["bid", "ask"]] += np.random.default_rng(0).uniform(0, 0.08, (len(short), 1))
    assert Chain.from_quotes(pd.concat([short, table()]), "2021-01-11").rate == pytest.approx(0.03)
    with pytest.warns(DataWarning, match="rate="):
        Chain.from_quotes(short.assign(expiry=pd.Timestamp("2021-01-18")))
    chain = Chain.from_quotes(short)  # three days' interest is not worth an alarm
    assert "assumed" in chain.notes[0]
    assert (chain.discount, chain.forward) == pytest.approx((1, 100), rel=1e-3)


@pytest.mark.parametrize("kind", ["call", "put"])
def test_one_kind_only(kind):
    quotes = table().query("kind == @kind")
    with pytest.raises(InputError, match="Pass rate= and dividend_yield="):
        Chain.from_quotes(quotes)
    chain = Chain.from_quotes(quotes, rate=0.03, dividend_yield=0.01)
    assert chain.quotes.vol.to_numpy() == pytest.approx(np.full(23, 0.25))


def test_two_series_on_one_expiry_stay_apart():
    quotes = pd.concat([table(vol=0.3).assign(root="SPXW"), table().assign(root="SPX")])
    standard, weekly = Chain.from_quotes(quotes), Chain.from_quotes(quotes, root="SPXW")
    assert (standard.root, standard.quotes.vol.mean(), weekly.quotes.vol.mean()) == (
        "SPX",
        pytest.approx(0.25),
        pytest.approx(0.3),
    )
    assert (standard.dropped.reason == "another root").sum() == 46
    with pytest.raises(InputError, match="SPX, SPXW"):
        Chain.from_quotes(quotes, root="SPY")


@pytest.mark.parametrize(
    ("saturday", "settles"), [("2008-06-21", "2008-06-20"), ("2008-03-22", "2008-03-20")]
)
def test_old_roots_and_saturday_expiries(saturday, settles):
    quotes = table().assign(expiry=saturday, date=pd.Timestamp(settles) - pd.Timedelta(days=91))
    chain = Chain.from_quotes(quotes.assign(root=np.where(quotes.strike < 100, "SXB", "SPQ")), saturday)
    assert (len(chain.quotes), chain.expiry) == (23, pd.Timestamp(settles))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda q: q.assign(expiry=q.date), "has expired"),
        (lambda q: pd.concat([q, table(days=28)]), "2 values of expiry.*expiry="),
        (lambda q: q.drop(columns="ask"), "no bid and ask, or price"),
        (lambda q: q.assign(bid=0.0, ask=0.0), "46 no quote"),
        (lambda q: q.assign(strike=q.strike * 1000), "same unit"),
        (lambda q: q.assign(kind=q.kind[::-1].to_numpy()), "swapped"),
        (lambda q: q.assign(spot=1000.0), "Check spot="),
        (lambda q: q.assign(date="01/02/2021"), "not a clear date"),
        (lambda q: q.assign(bid="x"), "must hold numbers"),
    ],
)
def test_errors_name_the_remedy(change, message):
    with pytest.raises(InputError, match=message):
        Chain.from_quotes(change(table()))


def test_without_a_spot_returns_are_from_the_discounted_forward():
    density = rk.fit_density(Chain.from_quotes(table().drop(columns="spot")))
    assert density.mean() == pytest.approx(FORWARD)
    assert density.returns().ppf(0.05) == pytest.approx(
        density.ppf(0.05) / (100 * np.exp(-0.01 * 91 / 365)) - 1
    )
    assert "discounted forward" in density.chain.notes[-1]
    assert np.isnan(density.spot)


def test_vix_interpolates_total_variance():
    strikes = np.arange(50, 180, 0.25)
    quotes = pd.concat([table(21, strikes, 1e-6, 0.2), table(42, strikes, 1e-6, 0.3)])
    variance = (12 * 0.04 * 21 + 9 * 0.09 * 42) / 21 / 30
    assert rk.options.vix(quotes) == pytest.approx(variance**0.5, rel=1e-3)
    with pytest.raises(InputError, match="two expiries"):
        rk.options.vix(quotes, days=300)


def test_vix_takes_fridays_where_they_bracket_the_horizon():
    strikes = np.arange(50, 180, 0.25)
    flat = {
        days: table(days, strikes, 1e-6, vol) for days, vol in {28: 0.2, 31: 0.3, 33: 0.3, 35: 0.2}.items()
    }
    assert rk.options.vix(pd.concat(flat.values())) == pytest.approx(0.2, rel=1e-3)
    assert rk.options.vix(pd.concat([flat[28], flat[31], flat[33]]), 32) == pytest.approx(0.3, rel=1e-3)
    # 2 April 2021 was Good Friday, so that week's expiry was the Thursday, 83 days on.
    easter = pd.concat([table(days, strikes, 1e-6, vol) for days, vol in {77: 0.3, 83: 0.2, 91: 0.3}.items()])
    assert rk.options.vix(easter, 83) == pytest.approx(0.2, rel=1e-3)


def test_vix_stops_at_two_missing_bids():
    quotes = table(28)
    quotes.loc[quotes.strike.isin([88, 90]) & (quotes.kind == "put"), "bid"] = 0
    assert rk.options.vix(quotes, 28) == pytest.approx(rk.options.vix(quotes[quotes.strike > 90], 28))
