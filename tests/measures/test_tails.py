import numpy as np
import pandas as pd
import pytest
from scipy import stats

import riskkit as rk
from riskkit.errors import FitError, InputError
from riskkit.measures import (
    ewma_volatility,
    exceedances,
    fit_tail,
    hill_index,
    kernel_density,
    threshold_diagnostics,
)

WORST = rk.datasets.printed("malz-example-10.2")["return"]


def test_malz_examples():
    assert [hill_index(WORST, k) for k in (22, 5)] == pytest.approx([4.474, 4.559], abs=0.01)
    tail = fit_tail(WORST, 0.075, observations=20_921)
    assert (1 / tail.xi, tail.scale) == pytest.approx((4.514, 0.0177), rel=0.005)
    assert (tail.probability(0.1), tail.value_at_risk(0.9999)) == pytest.approx((0.000307, 0.1296), rel=0.002)


@pytest.mark.parametrize("xi", [-0.3, 0.0, 0.4])
def test_the_pareto_fit_agrees_with_scipy(xi):
    losses = stats.genpareto(xi).rvs(2000, random_state=0)
    tail = fit_tail(-losses, 0)
    shape, _, scale = stats.genpareto.fit(losses, floc=0)
    assert (tail.xi, tail.scale) == pytest.approx((shape, scale), abs=1e-3)
    law = stats.genpareto(tail.xi, scale=tail.scale)
    assert tail.value_at_risk(0.99) == pytest.approx(law.ppf(0.99))
    assert tail.expected_shortfall(0.99) == pytest.approx(
        law.expect(lb=law.ppf(0.99), conditional=True), rel=1e-6
    )


def test_intervals_cover_the_truth():
    law, rng = stats.genpareto(0.2), np.random.default_rng(0)
    truth = {"xi": 0.2, "var": law.ppf(0.99), "es": law.expect(lb=law.ppf(0.99), conditional=True)}
    fits = [fit_tail(-law.rvs(150, random_state=rng), 0) for _ in range(60)]
    for name, value in truth.items():
        low, high = np.transpose([fit.interval(name, 0.99, confidence=0.8) for fit in fits])
        assert 0.64 < np.mean((low < value) & (value < high)) < 0.96  # three standard errors


def test_a_tail_without_a_mean_has_infinite_shortfall():
    assert fit_tail(-stats.genpareto(1.5).rvs(500, random_state=0), 0).expected_shortfall(0.99) == np.inf


def test_threshold_diagnostics_follow_the_pareto_line():
    table = threshold_diagnostics(-stats.genpareto(0.2).rvs(50_000, random_state=0), [0.5, 2])
    assert table.mean_excess.tolist() == pytest.approx([1.1 / 0.8, 1.4 / 0.8], rel=0.05)


def test_questions_that_a_tail_cannot_answer():
    with pytest.raises(InputError, match="short of the threshold"):
        fit_tail(WORST, 0.075, observations=20_921).value_at_risk(0.99)
    with pytest.raises(FitError, match="Lower the threshold"):
        fit_tail(WORST, 0.1)
    with pytest.raises(InputError, match=r"pass 0\.075"):
        fit_tail(WORST, -0.075)
    with pytest.raises(InputError, match="fewer than k=30"):
        hill_index(WORST, 30)


def test_ewma_is_pandas_ewm_of_the_window_before():
    gains = pd.Series(np.random.default_rng(0).normal(size=200))
    forecast = ewma_volatility(gains)
    assert forecast[:90].isna().all()
    assert forecast[150] ** 2 == pytest.approx((gains[60:150] ** 2).ewm(alpha=0.06).mean().iloc[-1])
    with pytest.raises(InputError, match="sort_index"):
        ewma_volatility(gains.set_axis(pd.date_range("2020", periods=200)[::-1]))


def test_exceedances_of_exact_normal_quantiles():
    row = exceedances(stats.norm.ppf((np.arange(1000) + 0.5) / 1000), np.ones(1000), [0.9]).iloc[0]
    assert (row.negative, row.positive, row.expected) == pytest.approx((50, 50, 100))


def test_the_kernel_density_is_scipys():
    sample, x = np.random.default_rng(0).standard_t(4, 300), np.linspace(-5, 5, 11)
    ours, theirs = kernel_density(sample), stats.gaussian_kde(sample, 1.06 * 299**-0.2)
    assert ours.pdf(x) == pytest.approx(theirs(x))
    assert ours.cdf(1.0) == pytest.approx(theirs.integrate_box_1d(-np.inf, 1))
    assert ours.cdf(ours.ppf([1e-6, 0.3, 0.999])) == pytest.approx([1e-6, 0.3, 0.999])


@pytest.mark.parametrize("k", [1, 7, 99])
def test_neighbour_distances_against_brute_force(k):
    sample = np.sort(np.random.default_rng(0).standard_t(3, 100))
    expected = np.sort(np.abs(sample[:, None] - sample), axis=1)[:, k]
    assert kernel_density(sample, neighbours=k).bandwidths == pytest.approx(expected)


def test_jumps_are_compensated_and_add_their_variance():
    end = rk.datasets.jump_diffusion(252, 20_000, rng=0).iloc[-1]
    assert end.mean() == pytest.approx(100 * np.exp(0.12**2 / 2), rel=0.004)
    assert np.log(end).var() == pytest.approx(0.12**2 + np.log(1.1) ** 2, rel=0.04)
