import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import riskkit as rk
from riskkit import studies
from riskkit.densities.fit import fit_quietly
from riskkit.densities.gev import GEV
from riskkit.errors import DensityWarning
from riskkit.options.terms import Terms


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
