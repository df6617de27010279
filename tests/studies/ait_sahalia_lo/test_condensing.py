"""The quick kernel sums, against sums over every point."""

import numpy as np
import pytest
from scipy import stats

import riskkit as rk
from riskkit.studies.ait_sahalia_lo.condensing import condensed
from riskkit.studies.ait_sahalia_lo.kernel_regression import Smoother
from riskkit.studies.ait_sahalia_lo.statistical_density import History

PANEL, _ = rk.datasets.black_scholes_economy(skew=-0.4, rng=0)
X, TAU, VOL = (PANEL[name].to_numpy() for name in ("moneyness", "days", "vol"))


@pytest.mark.parametrize(("width", "fewer"), [(1.0, True), (0.2, True), (1e-3, False), (1e-7, False)])
def test_condensed_points_give_the_same_sums(width, fewer):
    rng = np.random.default_rng(0)
    points, weights = rng.standard_t(5, 9000), rng.random((2, 9000))
    blocks = list(condensed(points, width, lambda rows: weights[:, rows]))

    def sums(centres, shares):
        z = (points[:40, None] - centres) / width
        return np.array([z**power * np.exp(-z * z / 2) for power in range(4)]) @ shares.T

    exact = sums(points, weights)
    assert sum(sums(*block) for block in blocks) == pytest.approx(exact, abs=1e-10 * exact.max())
    assert (sum(centres.size for centres, _ in blocks) < points.size / 2) == fewer


@pytest.mark.parametrize("smoother", [Smoother((0.02, 9.0), (4, 4)), Smoother((0.03, 12.0), degree=2)])
def test_the_sums_of_each_date_are_those_of_its_own_quotes(smoother):
    grid, values = (np.array([0.9, 1.0, 1.1]), np.array([20.0, 60.0])), np.array([np.ones(VOL.size), VOL])
    date = np.random.default_rng(0).integers(7, size=VOL.size)  # in no order
    by_date = smoother.sums_by_date(*grid, X, TAU, values, date)
    for number, sums in enumerate(by_date):
        rows = date == number
        assert sums == pytest.approx(smoother.sums(*grid, X[rows], TAU[rows], values[:, rows]), abs=1e-6)


def test_a_surface_answers_alike_whatever_it_was_asked_before():
    used = rk.studies.KernelSurface(PANEL)
    questions = [(m, days, widths) for m in (0.95, 1.0) for days in (30, 60) for widths in (None, (0.05, 20))]
    for question in questions * 2:
        used.derivatives(*question)[:] = 0  # the caller's copy is its own
        fresh = rk.studies.KernelSurface(PANEL)
        assert used.derivatives(*question) == pytest.approx(fresh.derivatives(*question))


def test_the_density_of_a_long_history_is_scipys():
    _, closes = rk.datasets.black_scholes_economy(history=20_100, rng=0)
    history, u = History(closes, closes.index[-1], 20_000, 21), np.linspace(-0.08, 0.08, 9)
    returns = history.returns(21)
    pdf = stats.gaussian_kde(returns, history.bandwidth(21, 1) / returns.std(ddof=1)).pdf
    density, slope = history.density(u, 21, 1)
    assert density == pytest.approx(pdf(u), rel=1e-9)
    assert slope == pytest.approx((pdf(u + 1e-6) - pdf(u - 1e-6)) / 2e-6, rel=1e-5)
