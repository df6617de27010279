"""The test of a risk premium and the percentile bands, in economies whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import riskkit as rk
from riskkit.datasets import black_scholes_economy
from riskkit.errors import InputError
from riskkit.studies import ImpliedAversion, KernelSurface, risk_premium_test

VOL, CARRY, MONTH = 0.0974, 0.0032, 21 / 252
PANEL, PRICES = black_scholes_economy(7.72, noise=0, quotes=2000, rng=0)
EXACT = KernelSurface(PANEL)


def test_on_a_flat_smile_it_is_students_test_of_the_mean_return():
    returns = np.diff(np.log(PRICES.to_numpy()[-1009::21]))
    neutral_mean = (CARRY - VOL**2 / 2) * MONTH
    theirs = stats.ttest_1samp(returns, neutral_mean, alternative="greater")
    ours = risk_premium_test(EXACT, PRICES)
    assert (ours.statistic, ours.pvalue) == pytest.approx((theirs.statistic, theirs.pvalue), rel=1e-5)
    assert ours.mean == pytest.approx((returns.mean() - neutral_mean) / (VOL * MONTH**0.5), rel=1e-5)
    assert (ours.periods, ours.beyond_quotes) == (48, 0)


def test_the_periods_end_on_the_panels_last_day():
    later = pd.Series(1.0, pd.date_range("1994-01-01", periods=50))
    expected = risk_premium_test(EXACT, PRICES)
    assert risk_premium_test(EXACT, pd.concat([PRICES[-1009:], later]), window=1020) == expected


def rejects(panel, prices):
    return risk_premium_test(KernelSurface(panel), prices).pvalue < 0.05


@pytest.mark.parametrize("aversion", [0, 7.72])
def test_size_and_power_against_the_noncentral_t(aversion):
    seeds = 400
    economies = (black_scholes_economy(aversion, daily_shock=0.01, quotes=1000, rng=s) for s in range(seeds))
    rate = np.mean([rejects(*economy) for economy in economies])
    theory = stats.nct.sf(stats.t.ppf(0.95, 47), 47, aversion * VOL * 4**0.5)  # 5% and 44%
    assert rate == pytest.approx(theory, abs=3 * np.sqrt(theory * (1 - theory) / seeds))


def test_skewed_returns_that_follow_a_sloping_smile_are_ranked_evenly():
    x = np.linspace(0.7, 1.2, 5001)
    calls = rk.black_price(1.0, x, MONTH, VOL - 0.04 * np.tanh((x - 1) / 0.1), "call")
    ranks = np.random.default_rng(0).permutation((np.arange(500) + 0.5) / 500)
    returns = np.log(np.interp(ranks, 1 + np.gradient(calls, x), x)) + CARRY * MONTH
    panel, dated = black_scholes_economy(skew=-0.4, history=500 * 21 + 1, rng=0)
    prices = pd.Series(np.exp(np.r_[0, np.repeat(returns / 21, 21).cumsum()]), dated.index)
    result = risk_premium_test(KernelSurface(panel, smoother="local-polynomial"), prices, window=500 * 21)
    assert stats.skew(returns) < -0.2
    assert result.mean == pytest.approx(0, abs=0.01)
    assert result.error == pytest.approx(500**-0.5, rel=0.03)


def test_one_crash_is_counted_and_does_not_decide():
    def after(fall):
        return risk_premium_test(EXACT, PRICES.where(PRICES.index < "1993-06-01", PRICES * (1 - fall)))

    assert after(0.4).statistic == pytest.approx(after(0.9).statistic)
    assert after(0.4).beyond_quotes == 1


@pytest.mark.parametrize(
    ("prices", "options", "message"),
    [
        (PRICES, {"days": 126}, "holds 8 periods.*Lower days="),
        (PRICES, {"days": 0}, "days must be"),
        (PRICES[-500:], {}, "need 1009 daily closes"),
        (PRICES * 0 + 1, {}, "same return"),
        (PRICES * np.exp(0.05 * np.arange(1200)), {}, "one far tail"),
        (lambda days: stats.norm(), {}, "Series of closes"),
    ],
)
def test_what_cannot_be_tested_is_refused(prices, options, message):
    with pytest.raises(InputError, match=message):
        risk_premium_test(EXACT, prices, **options)


def test_the_ratios_band_covers_the_truth():
    states, covered = np.array([440.0, 460.0, 480.0]), []
    densities = [
        stats.norm.pdf(np.log(states / 451), (CARRY + (a - 0.5) * VOL**2) / 2, VOL * 0.5**0.5)
        for a in (0, 7.72)
    ]
    truth = densities[0] / densities[1]
    for seed in range(40):
        panel, prices = black_scholes_economy(7.72, daily_shock=0.01, quotes=3000, rng=seed)
        bands = ImpliedAversion(KernelSurface(panel), prices).bands(states, draws=199, rng=seed)
        covered.append((bands["low", "ratio"] < truth) & (truth < bands["high", "ratio"]))
    assert np.mean(covered) > 0.88


def test_with_f_known_the_band_is_as_wide_as_proposition_3_says():
    panel, _ = black_scholes_economy(rng=0)
    study = ImpliedAversion(KernelSurface(panel), lambda days: stats.norm(0, VOL * 0.5**0.5))
    bands, table = study.bands([430, 451], 0.9, block=1, rng=0), study.table([430, 451])
    width = bands["high", "ratio"] - bands["low", "ratio"]
    assert width.to_numpy() == pytest.approx(2 * 1.645 * table["asymptotic", "ratio"].to_numpy(), rel=0.3)
    assert bands["estimate"].equals(table["estimate"])


def test_the_band_is_lopsided_never_negative_and_absent_with_the_estimate():
    noisy, prices = black_scholes_economy(noise=0.02, quotes=1000, rng=0)
    bands = ImpliedAversion(KernelSurface(noisy, scale=0.5), prices).bands(rng=0)
    ratio = bands.xs("ratio", axis=1, level=1)
    assert ratio.low.isna().equals(ratio.estimate.isna())
    assert ratio.low.min() == 0
    ratio = ratio.dropna()
    assert (ratio.low < ratio.high).all()
    assert (ratio.high - ratio.estimate).median() > 2 * (ratio.estimate - ratio.low).median()


def test_a_band_needs_enough_draws():
    with pytest.raises(InputError, match="draws must be a whole number of at least 199"):
        ImpliedAversion(EXACT, PRICES).bands(level=0.99, draws=100)
