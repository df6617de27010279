"""Histories as users hold them: thinly traded, in any order, with a column of dates, and on to the backtests."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import riskkit as rk
from riskkit import measures as m
from riskkit.errors import DataWarning, ExtrapolationWarning, FitError, InputError
from riskkit.measures.methods import METHODS

GARCH = ["garch", "filtered"]


@pytest.fixture(scope="module")
def stocks():
    return rk.datasets.load("us-stocks").pct_change().iloc[1:]


@pytest.fixture(scope="module")
def crisis():
    return rk.datasets.load("sp500-bundled").pct_change()[:"2008-10-31"].iloc[-400:]


# Thin trading


@pytest.mark.parametrize("method", GARCH)
def test_garch_names_the_unchanged_days(stocks, method, request):
    path = request.config.rootpath / "tests" / "cases" / "prices" / "thin-trading.csv"
    thin = pd.read_csv(path, index_col=0)["close"].pct_change().iloc[1:]
    early = stocks["RRC"][:"1992-04-16"].iloc[-500:]
    for gains, unchanged in [(thin, 391), (np.log1p(thin), 391), (early, 457), (early - 0.0002, 457)]:
        with pytest.raises(FitError, match=f"unchanged on {unchanged} of these 500 days"):
            m.estimate_risk(gains, 0.99, method)
    # The method that the message recommends.
    assert m.estimate_risk(thin, 0.99).var == pytest.approx(0.035, abs=0.005)
    assert m.estimate_risk(early, 0.99).var == pytest.approx(0.13, abs=0.01)


@pytest.mark.parametrize("start", [200, 440])
def test_a_halt_in_trading_is_named_and_its_remedy_works(stocks, start):
    gains = stocks["KO"]["2010":].iloc[:500].copy()
    before = m.estimate_risk(gains, 0.99, "filtered").var
    gains.iloc[start : start + 60] = 0
    with pytest.raises(FitError, match=r"6\d of them in a row"):
        m.estimate_risk(gains, 0.99, "filtered")
    assert m.estimate_risk(gains[gains != 0], 0.99, "filtered").var == pytest.approx(before, rel=0.5)


def test_a_rolling_forecast_says_which_window_is_thin(stocks):
    with pytest.raises(FitError, match=r"forecast for 1991-12-2. failed: The price is unchanged"):
        m.rolling_risk(stocks["RRC"][:600], 0.99, "filtered")


def test_filled_weekends_and_a_short_halt_are_no_thin_trading(crisis):
    filled = crisis.asfreq("D", fill_value=0.0)
    filled.iloc[100:110] = 0
    expected = m.estimate_risk(crisis, 0.99, "filtered").var
    assert m.estimate_risk(filled, 0.99, "filtered").var == pytest.approx(expected, rel=0.5)


def test_every_bundled_stock_gets_a_plausible_var_or_a_refusal(stocks):
    windows = [(name, 500) for name in stocks] + [("RRC", end) for end in range(600, 1400, 100)]
    refused = set()
    for name, end in windows:
        gains = stocks[name].iloc[end - 500 : end]
        try:
            var = m.estimate_risk(gains, 0.99, "garch", rng=0).var
        except FitError:
            refused.add(name)
        else:
            assert 0.25 < var / -np.quantile(gains, 0.01) < 4, (name, end)
    assert refused == {"RRC"}


def test_a_search_that_reports_success_far_from_the_maximum_is_repeated(crisis, monkeypatch):
    from arch.univariate import ConstantMean

    right, search = m.estimate_risk(crisis, 0.99, "filtered").var, ConstantMean.fit

    def stops_at_once(model, starting_values, **options):
        if starting_values is None:
            starting_values, options["tol"] = np.array([3.0, 5.0, 0.1, 0.8, 5.0]), 1e9
        return search(model, starting_values=starting_values, **options)

    monkeypatch.setattr(ConstantMean, "fit", stops_at_once)
    assert m.estimate_risk(crisis, 0.99, "filtered").var == pytest.approx(right, rel=0.01)


# Order

SPELLINGS = {
    "timestamps": lambda days: days,
    "dates": lambda days: days.date,
    "datetimes": lambda days: pd.Index(days.to_pydatetime(), dtype=object),
    "periods": lambda days: days.to_period("D"),
    "numbers": lambda days: days.strftime("%Y%m%d").astype(int),
    "categories": lambda days: pd.CategoricalIndex(days.strftime("%Y-%m-%d")),
    "with a ticker": lambda days: pd.MultiIndex.from_product([["SPX"], days]),
} | {
    layout: lambda days, layout=layout: days.strftime(layout)
    for layout in (
        "%Y-%m-%d",
        "%Y-%m-%d 16:00:00-05:00",
        "%Y%m%d",
        "%m/%d/%Y",
        "%d/%m/%Y",
        "%d.%m.%Y",
        "%m/%d/%y",
        "%d/%m/%y",
        "%b %d, %Y",
        "%d-%b-%y",
    )
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_newest_first_is_refused_however_the_dates_are_held(crisis, spelling):
    gains = crisis.set_axis(SPELLINGS[spelling](crisis.index))
    for ordered in (
        lambda g: m.estimate_risk(g, 0.99, "filtered"),
        lambda g: m.estimate_risk(g, 0.99, "age-weighted"),
        lambda g: m.rolling_risk(g, 0.99, window=250),
        m.ewma_volatility,
    ):
        np.testing.assert_array_equal(ordered(gains), ordered(crisis.to_numpy()))
        with pytest.raises(InputError, match="oldest to newest"):
            ordered(gains.iloc[::-1])
    assert m.estimate_risk(gains.iloc[::-1], 0.99) == pytest.approx(m.estimate_risk(crisis, 0.99))


@pytest.mark.parametrize("layout", ["%Y-%m", "%Y%m", "%b %Y", "%b-%y", "%m/%Y", "%d/%m/%Y"])
def test_months_as_text(layout):
    gains = pd.Series(np.sin(np.arange(48)), pd.date_range("1998-01", periods=48, freq="MS").strftime(layout))
    assert len(m.rolling_risk(gains, 0.9, window=24)) == 24
    with pytest.raises(InputError, match=r"pd\.to_datetime"):
        m.rolling_risk(gains.iloc[::-1], 0.9, window=24)


@pytest.mark.parametrize("label", [int, str, "run {}".format, "path{:02d}".format, lambda i: 200_000 + i])
def test_labels_that_are_no_dates_may_come_in_any_order(label):
    gains = pd.Series(np.sin(np.arange(30)), [label(i) for i in range(30, 0, -1)])
    assert len(m.rolling_risk(gains, 0.9, window=20)) == 10


def test_the_bootstrap_takes_a_reversed_history_and_no_shuffled_one(crisis):
    backward = m.risk_interval(crisis.iloc[::-1], 0.95, draws=20, rng=0)
    assert backward.loc["var", "estimate"] == rk.value_at_risk(crisis, 0.95)
    with pytest.raises(InputError, match="oldest to newest"):
        m.risk_interval(crisis.sort_values(), 0.95)


# Tables and levels


@pytest.mark.parametrize("spelling", ["timestamps", "dates", "periods", "numbers", "%Y-%m-%d", "%d/%m/%Y"])
def test_a_column_of_dates_is_refused(crisis, spelling):
    table = pd.DataFrame({"day": SPELLINGS[spelling](crisis.index), "gain": crisis.to_numpy()})
    for call in (rk.value_at_risk, m.estimate_risk, m.rolling_risk):
        for given in (table, table[["day"]], table["day"]):
            with pytest.raises(InputError, match=r"holds dates.*set_index\('day'\)"):
                call(given, 0.95)
    assert rk.value_at_risk(table.set_index("day"), 0.95) == -np.sort(crisis)[19]


def test_whole_amounts_of_money_are_no_dates():
    assert rk.value_at_risk(pd.Series([202_401, -202_402, 202_403, 202_404]), 0.75) == 202_402


def test_several_levels():
    losses = pd.DataFrame({"a": -np.arange(1, 101), "b": -2 * np.arange(1, 101)})
    assert rk.value_at_risk(losses["a"], [0.95, 0.99]).to_dict() == {0.95: 96, 0.99: 100}
    assert rk.value_at_risk(stats.norm(), (0.95, 0.99)).tolist() == pytest.approx([1.644854, 2.326348])
    for measure in (rk.expected_shortfall, m.tail_conditional_expectation, m.worst_conditional_expectation):
        table = measure(losses, np.array([0.95, 0.99]))
        assert table.round(9).to_dict() == {"a": {0.95: 98, 0.99: 100}, "b": {0.95: 196, 0.99: 200}}
    with pytest.raises(InputError, match=r"pass 0\.99"):
        rk.value_at_risk(losses, [0.95, 99])
    with pytest.raises(InputError, match="empty"):
        rk.value_at_risk(losses, [])


@pytest.mark.parametrize("call", [m.estimate_risk, m.rolling_risk, m.risk_interval, rk.kupiec])
@pytest.mark.parametrize("level", [[0.95, 0.99], np.array([0.95, 0.99]), "0.99"])
def test_where_one_level_is_needed_the_error_says_so(call, level):
    with pytest.raises(InputError, match="one number"):
        call(np.zeros(600), level)


# Tails


def test_a_bounded_tail_is_remarked():
    gains = np.random.default_rng(0).uniform(-1, 1, 500)
    with pytest.warns(DataWarning, match=r"limit of the search.*bounded"):
        assert m.fit_tail(gains, 0.8).xi == pytest.approx(-0.95, abs=0.01)
    assert m.estimate_risk(gains, 0.99, "evt").var == pytest.approx(
        0.98, abs=0.02
    )  # within the sample: no alarm
    with pytest.warns(DataWarning, match="limit of the search"):
        m.estimate_risk(gains, 0.999, "evt")


def test_a_tail_too_heavy_for_the_search_is_remarked():
    with pytest.warns(DataWarning, match="stopped at 5"):
        m.fit_tail(-stats.genpareto(8).rvs(200, random_state=0), 0)


def test_a_level_far_beyond_the_sample_is_remarked():
    tail = m.fit_tail(np.random.default_rng(0).standard_t(4, 500), 1.5)
    assert tail.value_at_risk(0.9999) > tail.value_at_risk(0.99)
    for measure in (tail.value_at_risk, tail.expected_shortfall):
        with pytest.warns(ExtrapolationWarning, match="the sample has 500"):
            measure(1 - 1e-9)


# Backtests


def test_berkowitz_treats_a_far_gain_much_as_a_far_loss():
    scores = np.random.default_rng(0).normal(size=500)
    scores[100] = 8.5
    loss = m.berkowitz(stats.norm.cdf(-scores))
    with pytest.warns(DataWarning, match="exactly 1"):
        gain = m.berkowitz(stats.norm.cdf(scores))
    assert 0.8 * loss.statistic < gain.statistic < loss.statistic


@pytest.mark.parametrize(
    "test",
    [
        lambda gains, var: rk.kupiec(gains < -var, 0.99),
        lambda gains, var: m.christoffersen(gains < -var, 0.99),
        lambda gains, var: m.traffic_light(gains < -var, 0.99),
        lambda gains, var: m.acerbi_szekely(gains, var, 2.67, 0.99, draws=99),
    ],
)
def test_a_var_of_the_wrong_sign_is_questioned_and_a_bad_one_is_not(test):
    gains = np.random.default_rng(0).normal(size=500)
    test(gains, 0.1)
    with pytest.warns(DataWarning, match=r"49\d of 500 days are hits.*wrong sign") as caught:
        test(gains, -2.33)
    assert len(caught) == 1


@pytest.mark.parametrize("method", METHODS)
def test_the_outcomes_agree_with_the_forecasts(crisis, method):
    options = {"window": 300, "refit": 25} | ({"rng": 0} if method == "garch" else {})
    table = m.rolling_risk(crisis, 0.95, method, outcomes=True, **options)
    pd.testing.assert_frame_equal(table[["var", "es"]], m.rolling_risk(crisis, 0.95, method, **options))
    assert table["gain"].equals(crisis.iloc[300:])
    assert table["hit"].equals(crisis.iloc[300:] < -table["var"])
    assert table["hit"].sum() >= 5
    assert table["probability"][table["hit"]].max() < 0.053
    assert table["probability"][~table["hit"]].min() > 0.047


@pytest.mark.parametrize("method", METHODS)
def test_the_probabilities_are_the_true_ones_when_the_window_is_long(method):
    gains = np.random.default_rng(0).normal(0.001, 0.01, 5200)
    options = {"decay": 0.9999} if method == "age-weighted" else {}
    table = m.rolling_risk(gains, 0.99, method, window=5000, refit=200, outcomes=True, **options)
    np.testing.assert_allclose(table["probability"], stats.norm.cdf(gains[5000:], 0.001, 0.01), atol=0.025)


def test_a_record_loss_is_not_called_impossible():
    table = m.rolling_risk([1, -1, 2, -9, 9, 2], 0.5, window=3, outcomes=True)
    assert table["probability"].tolist() == [0.5 / 4, 3.5 / 4, 2 / 4]
