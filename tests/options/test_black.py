import numpy as np
import pytest
from scipy import integrate, stats

import riskkit as rk
from riskkit.errors import DataWarning, InputError


@pytest.mark.parametrize("strike", [20, 80, 100, 130, 500])
def test_prices_agree_with_quadrature(strike):
    law = stats.lognorm(0.3, scale=100 * np.exp(-0.045))
    call = integrate.quad(law.sf, strike, np.inf, epsabs=0)[0]
    put = integrate.quad(law.cdf, 0, strike, epsabs=0)[0]
    assert rk.black_price(100, strike, 1, 0.3, ["call", "put"], 0.9) == pytest.approx(
        [0.9 * call, 0.9 * put], rel=1e-7
    )


def test_six_hours_at_the_money():
    years = 6 / 24 / 365
    assert rk.black_price(100, 100, years, 0.2, "call") == pytest.approx(0.208816, abs=5e-7)
    assert rk.implied_vol(0.208816, 100, 100, years, "call") == pytest.approx(0.2, abs=1e-6)


def test_round_trip_from_hours_to_decades_and_thirty_deviations_out():
    rng = np.random.default_rng(0)
    years = np.exp(rng.uniform(np.log(1 / 8760), np.log(30), 100_000))
    vol = np.minimum(np.exp(rng.uniform(np.log(0.01), np.log(3), years.size)), 7 / np.sqrt(years))
    strike = 100 * np.exp(
        rng.uniform(-30, 30, years.size) * rng.random(years.size) ** 3 * vol * np.sqrt(years)
    )
    kind = np.where(strike > 100, "call", "put")
    price = rk.black_price(100, strike, years, vol, kind, 0.8)
    assert np.abs(rk.implied_vol(price, 100, strike, years, kind, 0.8) - vol).max() < 1e-10


def test_round_trip_in_the_money_with_broadcasting():
    strike, kind = np.linspace(60, 160, 11)[:, None], ["call", "put"]
    vols = rk.implied_vol(rk.black_price(100, strike, 1, 0.25, kind), 100, strike, 1, kind)
    assert vols.shape == (11, 2)
    assert np.abs(vols - 0.25).max() < 1e-10


def test_prices_that_no_volatility_gives():
    assert np.isnan(rk.implied_vol([9.9, 100, 101, -1, np.nan], 100, 90, 1, "call")).all()
    assert np.isnan(rk.implied_vol(11, 100, 90, 0, "call"))
    assert rk.implied_vol(10, 100, 90, 1, "call") == 0
    assert rk.black_price(100, [90, 100, 110], 0, 0.2, "call").tolist() == [10, 0, 0]


def test_bad_arguments():
    with pytest.raises(InputError, match="'call' or 'put', not 'straddle'"):
        rk.implied_vol(1, 100, 100, 1, "straddle")
    with pytest.raises(InputError, match="strike must be positive"):
        rk.black_price(100, -1, 1, 0.2, "call")


def test_implied_correlation_recovers_a_common_correlation():
    vols, weights = np.array([0.2, 0.3, 0.5]), np.array([0.5, 0.3, 0.2])
    covariance = np.outer(vols, vols) * (0.4 + 0.6 * np.eye(3))
    index_vol = np.sqrt(weights @ covariance @ weights)
    assert rk.options.implied_correlation(index_vol, vols, weights) == pytest.approx(0.4)
    with pytest.warns(DataWarning, match="outside"):
        rk.options.implied_correlation(20, vols, weights)
    with pytest.raises(InputError, match="sum to 1"):
        rk.options.implied_correlation(0.2, vols, [50, 30, 20])


def test_currency_correlation_is_the_sample_correlation():
    a, b = np.random.default_rng(0).multivariate_normal([0, 0], [[1, -0.6], [-0.6, 2]], 500).T
    assert rk.options.currency_correlation(a.std(), b.std(), (a - b).std()) == pytest.approx(
        np.corrcoef(a, b)[0, 1]
    )
