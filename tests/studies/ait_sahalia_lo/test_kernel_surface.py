import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import riskkit as rk
from riskkit.datasets import black_scholes_economy
from riskkit.errors import ExtrapolationWarning, InputError
from riskkit.studies import (
    ImpliedAversion,
    KernelSurface,
    kernel_constants,
    preference_test,
    risk_neutrality_test,
    volatility_panel,
)
from riskkit.studies.ait_sahalia_lo.preference_tests import undersmoothed

SMOOTHERS = [{}, {"order": 4}, {"maturity_order": 4}, {"smoother": "local-polynomial"}]
SKEWED, PRICES = black_scholes_economy(7.72, skew=-0.3, rng=0)


def law(aversion):
    return lambda days: stats.norm(
        (0.0032 + (aversion - 0.5) * 0.0974**2) * days / 252, 0.0974 * (days / 252) ** 0.5
    )


@pytest.mark.filterwarnings("ignore::FutureWarning")  # of its seed, which the older versions do not take
def test_the_level_is_statsmodels():
    from statsmodels.nonparametric.kernel_regression import KernelReg

    surface = KernelSurface(SKEWED[::10])
    theirs = KernelReg(
        SKEWED.vol[::10], SKEWED[["moneyness", "days"]][::10], "cc", "lc", surface.bandwidths()
    )
    assert surface.vol([0.9, 1.05], 60) == pytest.approx(theirs.fit(np.array([[0.9, 60], [1.05, 60]]))[0])


@pytest.mark.parametrize("options", SMOOTHERS)
def test_derivatives_against_differences(options):
    below, here, above = (
        KernelSurface(SKEWED, **options).derivatives(0.95 + np.array([-1e-5, 0, 1e-5]), 100)[..., 0].T
    )
    assert here[1:] == pytest.approx((above - below)[:3] / 2e-5, rel=1e-5)


def test_the_local_polynomial_reproduces_a_quadratic():
    panel = SKEWED.assign(vol=0.2 + 2 * (SKEWED.moneyness - 1) ** 2 + 1e-4 * SKEWED.days)
    found = KernelSurface(panel, smoother="local-polynomial").derivatives(1.1, 100).ravel()
    assert found == pytest.approx([0.23, 0.4, 4, 0], abs=1e-7)


def test_constants_and_bandwidths():
    assert [kernel_constants(2, m)[0] * np.pi**0.5 for m in range(4)] == pytest.approx(
        [1 / 2, 1 / 4, 3 / 8, 15 / 16]
    )
    assert [kernel_constants(4, m)[0] * np.pi**0.5 for m in range(4)] == pytest.approx(
        [27 / 32, 55 / 64, 273 / 128, 2025 / 256]
    )
    assert [kernel_constants(2, m)[1] * (2 * np.pi) ** 0.5 for m in range(3)] == pytest.approx(
        [1 / 2, 3 / 32, 105 / 512]
    )
    assert (*KernelSurface(SKEWED).bandwidths(), KernelSurface(SKEWED).bandwidths(3)[0]) == pytest.approx(
        (0.040, 20.52, 0.047), rel=0.02
    )
    assert undersmoothed((0.074, 72.32), 14_431, 2) == pytest.approx((0.011856, 4.62255), rel=0.004)


def test_the_density_and_its_slope_against_black_prices():
    study = ImpliedAversion(KernelSurface(SKEWED), PRICES)
    density, x = study.state_prices, 440 + 0.5 * np.arange(-2, 3)
    calls = rk.black_price(density.forward, x, 0.5, study.surface.vol(x / density.forward, 126), "call")
    assert density.pdf(440) == pytest.approx(np.diff(calls, 2)[1] / 0.25, rel=1e-3)
    assert density.slope(440) == pytest.approx(np.diff(calls, 3).mean() / 0.125, rel=2e-3)
    assert study.table([440])["estimate", "state_price"].iloc[0] == pytest.approx(density.pdf(440), rel=1e-6)
    assert integrate.quad(study.statistical.pdf, 200, 451 * (1 - study.s_var(0.95)))[0] == pytest.approx(0.05)


def test_black_scholes_is_recovered():
    panel, prices = black_scholes_economy(7.72, noise=0.0005, history=400_000, rng=0)
    states = np.linspace(420, 500, 5)
    exact = ImpliedAversion(KernelSurface(panel), law(7.72)).table(states)["estimate"]
    assert exact.state_price.to_numpy() == pytest.approx(
        law(0)(126).pdf(np.log(states / 451)) / states, rel=0.003
    )
    assert exact.aversion.to_numpy() == pytest.approx(7.72, abs=0.05)
    table3 = ImpliedAversion(KernelSurface(panel), law(7.72)).table([400, 425, 450, 475, 500])[
        "estimate", "expected_return"
    ]
    assert table3.tolist() == pytest.approx([-2.09, -1.16, -0.27, 0.56, 1.35], abs=0.015)
    assert ImpliedAversion(KernelSurface(panel), prices, window=399_000).average_aversion() == pytest.approx(
        7.72, abs=0.8
    )


def test_a_small_monte_carlo():
    rows = []
    for seed in range(20):
        panel, prices = black_scholes_economy(0, rng=seed)
        surface = KernelSurface(panel)
        known = ImpliedAversion(surface, law(0)).table([430, 451, 475])
        estimated = ImpliedAversion(surface, prices).table([430, 451, 475], draws=40, rng=seed)
        real = risk_neutrality_test(surface, prices, draws=39, rng=seed)
        rows.append(
            {
                "band, f known": np.mean(
                    abs(known["estimate", "aversion"]) < 1.96 * known["asymptotic", "aversion"]
                ),
                "band": np.mean(
                    abs(estimated["estimate", "aversion"]) < 1.96 * estimated["asymptotic", "aversion"]
                ),
                "bootstrap band": np.mean(
                    abs(estimated["estimate", "aversion"]) < 1.96 * estimated["bootstrap", "aversion"]
                ),
                "neutrality, f known": risk_neutrality_test(surface, law(0)).statistic,
                "constant, f known": preference_test(surface, law(3)).statistic,
                "power": risk_neutrality_test(surface, law(3)).pvalue < 0.05,
                "size": real.pvalue < 0.05,
                "bootstrap size": real.bootstrap_pvalue <= 0.05,
            }
        )
    rows = pd.DataFrame(rows)
    mean = rows.mean()
    assert mean["band"] < 0.3 < 0.75 < min(mean["band, f known"], mean["bootstrap band"])
    assert mean["bootstrap size"] <= 0.2 < 0.8 < min(mean["size"], mean["power"])
    for name in ("neutrality, f known", "constant, f known"):
        assert abs(mean[name]) < 1.2
        assert 0.5 < rows[name].std() < 1.6


def test_the_preference_test_takes_a_constant_or_a_curve():
    surface = KernelSurface(black_scholes_economy(0, noise=0.001, rng=0)[0])
    assert preference_test(surface, law(3)).aversion == pytest.approx(3, abs=0.1)
    assert (
        preference_test(surface, law(3), 3.0).statistic
        < 4
        < preference_test(surface, law(3), lambda s: 5 * s).statistic
    )


def test_no_confident_curve_without_data():
    surface = KernelSurface(SKEWED)
    assert np.isnan(surface.vol([0.4, 1.0], [100, 5000])).tolist() == [[True, True], [False, True]]
    table = ImpliedAversion(surface, PRICES, 21).table([200, 380, 451])["estimate"]
    assert (table.state_price.isna().tolist(), table.aversion.isna().tolist()) == (
        [True, False, False],
        [True, True, False],
    )
    with pytest.raises(InputError, match="quoted maturity"):
        surface.density(5000)
    narrow = KernelSurface(SKEWED[SKEWED.moneyness.between(0.95, 1.05)])
    with pytest.warns(ExtrapolationWarning, match="below the quoted strikes"):
        ImpliedAversion(narrow, PRICES).e_var(0.99)
    with pytest.raises(InputError, match=r"need 1134 daily closes.* have 500"):
        ImpliedAversion(surface, PRICES[-500:])


def test_preparation_with_puts_and_without():
    quotes = rk.datasets.SimulatedMarket("2010-05-03", "2010-05-04").quotes()
    both, no_rate, calls = map(
        volatility_panel, (quotes, quotes.drop(columns="rate"), quotes[quotes.kind == "call"])
    )
    assert len(both) + sum(both.attrs["dropped"].values()) == len(quotes)
    at_the_money = [KernelSurface(panel).vol(1.0, 60) for panel in (both, no_rate, calls)]
    assert at_the_money == pytest.approx([at_the_money[0]] * 3, abs=0.005)
    with pytest.raises(InputError, match="dividend_yield="):
        volatility_panel(quotes[quotes.kind == "call"].drop(columns="dividend_yield"))
