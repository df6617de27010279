import numpy as np
import pandas as pd
import pytest
import scipy
from scipy import stats

import riskkit as rk
from riskkit import measures as m
from riskkit.errors import InputError
from riskkit.measures.methods import METHODS

Z, ES = stats.norm.ppf(0.95), stats.norm.pdf(stats.norm.ppf(0.95)) / 0.05


def options(method):
    return {"rng": 0} if method == "garch" else {"decay": 0.9999} if method == "age-weighted" else {}


def garch_path(size, seed=0):
    shocks, variance, gains, vols = np.random.default_rng(seed).standard_t(8, size) * 0.75**0.5, 1.0, [], []
    for shock in shocks:
        vols.append(variance**0.5)
        gains.append(vols[-1] * shock)
        variance = 0.02 + 0.1 * gains[-1] ** 2 + 0.88 * variance
    return np.array(gains) / 100, np.array(vols) / 100


@pytest.mark.parametrize("method", METHODS)
def test_every_estimator_recovers_a_normal(method):
    gains = np.random.default_rng(0).normal(size=20_000)
    assert m.estimate_risk(gains, 0.95, method, **options(method)) == pytest.approx((Z, ES), rel=0.06)


def test_the_histogram_against_scipy():
    gains = np.random.default_rng(0).standard_t(4, 500)
    law = stats.rv_histogram(np.histogram(gains, 20), density=False)
    tail = law.ppf((np.arange(100_000) + 0.5) / 100_000 * 0.05)
    assert m.estimate_risk(gains, 0.95, "histogram", bins=20) == pytest.approx(
        (-law.ppf(0.05), -tail.mean()), rel=1e-4
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_forecast_never_sees_its_day(method):
    gains = pd.Series(garch_path(330)[0])
    crashed = gains.where(gains.index < 315, -0.2)
    calm, shocked = (
        m.rolling_risk(g[:318], 0.95, method, window=300, **options(method)) for g in (gains, crashed)
    )
    pd.testing.assert_frame_equal(calm.loc[:315], shocked.loc[:315])
    assert shocked.es[316] > 1.2 * calm.es[316]
    assert tuple(calm.loc[300]) == pytest.approx(
        m.estimate_risk(gains[:300], 0.95, method, **options(method))
    )


@pytest.mark.parametrize("window", [20, 37, 250])
def test_the_fast_rolling_path_is_the_plain_one(window):
    gains = np.random.default_rng(0).normal(size=600).round(1)
    plain = [m.estimate_risk(gains[i - window : i], 0.9) for i in range(window, 600)]
    np.testing.assert_allclose(m.rolling_risk(gains, 0.9, window=window), plain)


@pytest.mark.parametrize("version", ["1.15.0", scipy.__version__])
def test_the_rolling_var_is_an_order_statistic_under_any_scipy(version, monkeypatch):
    monkeypatch.setattr(scipy, "__version__", version)
    for gains in np.random.default_rng(0).normal(size=(100, 200)):
        fourth_worst = np.sort(np.lib.stride_tricks.sliding_window_view(gains[:-1], 37))[:, 3]
        np.testing.assert_array_equal(m.rolling_risk(gains, 0.9, window=37)["var"], -fourth_worst)


@pytest.mark.parametrize("method", ["garch", "filtered"])
def test_garch_tracks_a_known_volatility(method):
    gains, vols = garch_path(3000)
    forecasts = m.rolling_risk(gains, 0.99, method, window=2500, refit=250, rng=0)
    assert np.median(np.abs(forecasts["var"] / (vols[2500:] * 0.75**0.5 * stats.t(8).ppf(0.99)) - 1)) < 0.08
    one, ten = (m.estimate_risk(gains, 0.99, method, horizon=h, rng=0).var for h in (1, 10))
    assert ten / one == pytest.approx(10**0.5, rel=0.2)


def test_block_intervals_are_wider_when_volatility_clusters():
    gains = garch_path(3000)[0]
    blocks, days = (m.risk_interval(gains, 0.95, block=block, draws=300, rng=0) for block in (None, 1))
    assert ((blocks.upper - blocks.lower) > 1.2 * (days.upper - days.lower)).all()
    with pytest.raises(InputError, match="shuffles"):
        m.risk_interval(gains, 0.95, "garch")
    with pytest.raises(InputError, match="no option 'decay'"):
        m.estimate_risk(gains, 0.95, "kernel", decay=0.9)


def test_backtest_values():
    assert rk.kupiec(np.zeros(250), 0.99) == pytest.approx((5.02517, 0.02498), abs=1e-5)
    assert rk.kupiec(np.arange(10_000) < 540, 0.95).statistic == pytest.approx(3.28658, abs=1e-5)
    assert m.christoffersen(np.zeros(250), 0.99).independence == (0, 1)
    assert [m.traffic_light(np.arange(250) < n).zone for n in (4, 5, 9, 10)] == [
        "green",
        "yellow",
        "yellow",
        "red",
    ]
    with pytest.raises(InputError, match="True or False"):
        rk.kupiec([0.01, -0.02], 0.99)


def test_berkowitz_against_statsmodels():
    from statsmodels.tsa.arima.model import ARIMA

    z = np.convolve(np.random.default_rng(0).normal(0.1, 1, 201), [1, 0.4], "valid")
    expected = 2 * (ARIMA(z, order=(1, 0, 0)).fit().llf - stats.norm.logpdf(z).sum())
    assert m.berkowitz(stats.norm.cdf(z)).statistic == pytest.approx(expected, abs=1e-4)
    assert m.berkowitz([0, 0.2, 0.4, 0.6, 0.8]).pvalue == 0


REJECTS = {
    "kupiec": lambda x: rk.kupiec(x < -Z, 0.95).pvalue < 0.05,
    "christoffersen": lambda x: m.christoffersen(x < -Z, 0.95).pvalue < 0.05,
    "traffic light": lambda x: m.traffic_light(x < -Z, 0.95).zone != "green",
    "acerbi-szekely": lambda x: (
        m.acerbi_szekely(x, Z, ES, 0.95, draws=199, rng=int(1e9 * abs(x[0]))).pvalue <= 0.05
    ),
    "berkowitz": lambda x: m.berkowitz(stats.norm.cdf(x)).pvalue < 0.05,
}


@pytest.mark.parametrize("name", REJECTS)
def test_size_and_power(name):
    paths = np.random.default_rng(0).normal(size=(800, 2000))
    assert 0.027 < np.mean([REJECTS[name](path) for path in paths]) < 0.073  # three standard errors
    assert np.mean([REJECTS[name](1.2 * path) for path in paths[:30]]) > 0.9
