import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import riskkit as rk
from riskkit import studies
from riskkit.densities.fit import fit_quietly
from riskkit.densities.gev import GEV
from riskkit.errors import DensityWarning, InputError
from riskkit.options.terms import Terms

QUIET = {"workers": 1, "progress": False}


def by_the_general_measures(density):
    logs = density.returns(dividends=False, log=True)
    return {
        "fh": rk.foster_hart(density.returns()),
        "var": rk.value_at_risk(logs, 0.95) / density.years,
        "es": rk.expected_shortfall(logs, 0.95) / density.years,
        "volatility": density.returns().std() / density.years**0.5,
        "skewness": density.skewness(),
        "kurtosis": density.kurtosis() - 3,
        "left_tail": density.left_xi,
    }


@pytest.mark.parametrize("spreads", [True, False])
@pytest.mark.parametrize(("market", "days"), [("calm", 30), ("calm", 200), ("crisis", 30), ("crisis", 400)])
def test_the_vectorised_bootstrap_is_the_plain_fit_draw_for_draw(market, days, spreads):
    quotes, _ = rk.datasets.simulated_chain(market, days, spread=2, rng=0)
    quotes = quotes if spreads else quotes.assign(price=(quotes.pop("bid") + quotes.pop("ask")) / 2)
    chain = rk.Chain.from_quotes(quotes, rate=0.002)
    plain = pd.DataFrame(map(by_the_general_measures, fit_quietly(chain, "figlewski").bootstrap(12, rng=1)))
    fast = studies.figlewski_measures(chain, draws=12, rng=1)
    assert plain["var"].nunique() == 12
    pd.testing.assert_frame_equal(fast[plain.columns], plain, rtol=1e-4, atol=1e-5)


def test_a_tail_that_would_pass_zero_is_cut_and_keeps_its_mass():
    heavy, strikes = GEV(Terms.from_carry(1000, 1, 0.01, 0.02), 50, 0.3), np.arange(700.0, 1110, 10)
    quotes = pd.DataFrame(
        {
            "date": "2021-01-04",
            "expiry": "2022-01-04",
            "strike": strikes,
            "kind": "call",
            "price": heavy.call(strikes),
        }
    )
    chain = rk.Chain.from_quotes(quotes, spot=1000, rate=0.005, dividend_yield=0.015)
    density = fit_quietly(chain, "figlewski")
    assert any("cut at zero" in note for note in density.diagnostics.notes)
    assert (density.cdf(0), density.diagnostics.mass) == pytest.approx((0, 1))
    dividends, pinned = (
        chain.spot / chain.discount - chain.forward,
        studies.figlewski_measures(chain).fh_pinned[0],
    )

    def growth(x):
        return np.log1p(
            pinned * ((x * chain.forward / density.mean() + dividends) / chain.spot - 1)
        ) * density.pdf(x)

    assert 0 < pinned < 1
    assert integrate.quad(growth, 0, 4000, points=density.joins)[0] == pytest.approx(0, abs=1e-7)


def test_a_fallback_is_named():
    quotes, _ = rk.datasets.simulated_chain("event", 10, rng=0)
    with pytest.warns(DensityWarning, match="the quartic being negative"):
        rk.fit_density(rk.Chain.from_quotes(quotes), "figlewski")


def test_the_daily_table_against_the_truth():
    market = rk.datasets.SimulatedMarket("2008-10-01", "2008-11-05")
    quotes = market.quotes(["2008-10-09", "2008-10-10", "2008-10-13", "2008-10-14"])
    quotes = quotes[(quotes.date != "2008-10-09") | quotes.strike.between(900, 915)]
    table = studies.foster_hart_panel(quotes, market.prices, draws=50, rng=0, workers=1, progress=False)
    assert table.outcome.tolist() == ["failed", "ok", "ok", "ok"]
    assert "needs 6 strikes" in table.reason.iloc[0]
    table = table[1:]
    assert table.days.tolist() == [7, 39, 38]
    assert table.realised.iloc[0] == pytest.approx(np.log(940.55 / 899.22))
    assert table.realised[1:].isna().all()  # the prices end before that expiry
    truth = [rk.foster_hart(market.density(day, expiry).returns()) for day, expiry in table.expiry.items()]
    assert table.fh_pinned.tolist() == pytest.approx(truth, rel=0.05)
    assert (table.es_sd > 0).all()


def test_the_papers_sample_drops_the_last_week_and_still_knows_its_closes():
    market = rk.datasets.SimulatedMarket("2008-03-12", "2008-03-24")  # the third Friday was Good Friday
    quotes = market.quotes(monthly=2, quarterly=0)
    table = studies.foster_hart_panel(quotes, roll=False, **QUIET)
    assert table.outcome.tolist() == ["ok"] * 2 + ["last week"] * 5 + ["ok"]
    assert table.days.tolist() == [8, 7, 6, 3, 2, 1, 0, 25]
    assert table.fh[table.outcome == "last week"].isna().all()
    assert table.realised.iloc[0] == pytest.approx(np.log(1329.51 / 1308.77))
    rolled = studies.foster_hart_panel(quotes, **QUIET)
    assert rolled.days.tolist() == [8, 7, 35, 32, 31, 30, 29, 25]
    assert rolled.es[table.outcome == "ok"].tolist() == table.es.dropna().tolist()


def test_the_last_week_of_another_calendar():
    quotes = rk.datasets.SimulatedMarket("2010-05-12", "2010-05-14").quotes(monthly=2, quarterly=0)
    quotes["expiry"] -= pd.Timedelta(days=2)  # Wednesdays
    table = studies.foster_hart_panel(quotes, monthly=False, roll=False, **QUIET)
    assert table.outcome.tolist() == ["ok", "last week", "last week"]
    only = studies.foster_hart_panel(quotes[quotes.date > "2010-05-12"], monthly=False, roll=False, **QUIET)
    assert set(only.outcome) == {"last week"}


def test_a_series_of_rates_sets_the_bound_and_never_looks_ahead(tmp_path):
    market = rk.datasets.SimulatedMarket("2008-10-01", "2008-12-01", rate=0.05)
    quotes = market.quotes(["2008-10-01", "2008-10-20", "2008-10-21", "2008-12-01"], monthly=1, quarterly=0)
    bills = pd.Series([0.02, np.nan, 0.01], pd.to_datetime(["2008-10-21", "2008-10-20", "2008-10-02"]))
    table = studies.foster_hart_panel(quotes, rate=bills, resume=tmp_path / "run", **QUIET)
    assert table.rate.tolist() == pytest.approx([0.05, 0.01, 0.02, 0.05])
    assert table.warnings.str.contains("does not cover").tolist() == [True, False, False, True]
    assert table.fh_pinned.tolist() == pytest.approx(list(2 * table.rate / table.volatility**2), rel=0.1)
    with pytest.raises(InputError, match="another function"):
        studies.foster_hart_panel(quotes, rate=2 * bills, resume=tmp_path / "run", **QUIET)


@pytest.mark.parametrize(
    "rate", ["0.03", np.nan, 5.0, pd.Series([0.03]), pd.Series([5.0], pd.to_datetime(["2010-05-03"]))]
)
def test_a_rate_that_is_none_is_refused(rate):
    with pytest.raises(InputError, match="rate"):
        studies.foster_hart_panel(rk.datasets.simulated_chain(rng=0)[0], rate=rate, **QUIET)


def test_the_bound_does_not_hang_on_the_spot():
    """Parity's spot ignores dividends, but the dividends are then taken as nil, and the mean return is the same."""
    market = rk.datasets.SimulatedMarket("2010-05-24", "2010-05-24", rate=0.01, dividend_yield=0.04)
    quotes = market.quotes(monthly=1, quarterly=0)
    chain = studies.monthly_chain(quotes)
    true, low = (
        studies.foster_hart_panel(quotes.assign(spot=spot), **QUIET)[["fh", "fh_pinned"]].iloc[0]
        for spot in (chain.spot, chain.forward * chain.discount)
    )
    assert 0 < true.fh_pinned < 1
    assert low.tolist() == pytest.approx(true.tolist(), rel=0.01)  # the spot is 0.3% low


def test_a_bad_fit_is_never_ok_even_from_a_checkpoint(tmp_path):
    quotes = rk.datasets.SimulatedMarket("2008-10-20", "2008-12-31").quotes(monthly=2, quarterly=0)
    quotes = quotes[(quotes.strike / quotes.spot - 1).abs() < 0.08]  # too narrow for a crisis
    noise = np.random.default_rng(0).lognormal(0, 0.01, len(quotes))
    quotes = quotes.assign(price=(quotes.pop("bid") + quotes.pop("ask")) / 2 * noise)
    for _ in range(2):
        table = studies.foster_hart_panel(quotes, resume=tmp_path / "run", **QUIET).query(
            "outcome != 'failed'"
        )
        missed, no_tail = table.mean_error.abs() > 0.01, table.fallback.str.contains("Gumbel")
        assert (missed & ~no_tail).any() and (no_tail & ~missed).any() and (~no_tail & ~missed).any()
        assert table.outcome.tolist() == np.where(missed | no_tail, "misfit", "ok").tolist()
        assert table.reason[missed].str.contains("misses the forward").all()
        assert table.fh.notna().all()


def test_logit_against_a_closed_form():
    x = pd.DataFrame({"x": [0.0] * 10 + [1.0] * 10})
    events = pd.Series([1, 0, 0, 0, 0] * 2 + [1, 1, 1, 0, 0] * 2)
    fit = studies.fit_logit(events, x).result
    assert (fit.params["x"], fit.bse["x"]) == pytest.approx(
        (np.log(6), (1 / 2 + 1 / 8 + 1 / 6 + 1 / 4) ** 0.5)
    )
    repeated = np.repeat(np.arange(20), 9)
    clustered = studies.fit_logit(events[repeated], x.loc[repeated], pd.Series(repeated, repeated)).result
    assert clustered.bse["x"] == pytest.approx(
        fit.bse["x"], rel=0.04
    )  # nine copies of a day tell no more than one


@pytest.mark.parametrize(
    ("events", "x", "problem"),
    [
        ([0, 0, 0, 0], [1, 2, 3, 4], "no events"),
        ([0, 0, 1, 1], [1, 2, 3, 4], "perfect separation"),
        ([0, 0, 1, 1], [1, 2, 2, 4], "perfect separation"),
        ([0, 1, 0, 1], [1, 1, 1, 1], "a regressor is constant or repeats others"),
        ([], [], "no events"),
    ],
)
def test_nothing_to_estimate_is_said_plainly(events, x, problem):
    assert studies.fit_logit(pd.Series(events, dtype=float), pd.DataFrame({"x": x})) == (None, problem)
