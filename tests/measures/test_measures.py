import itertools
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import riskkit as rk
from riskkit import entropic_risk, expected_shortfall, foster_hart, value_at_risk
from riskkit import measures as m
from riskkit.densities.gev import GEV
from riskkit.densities.mixture import LognormalMixture
from riskkit.errors import DataWarning, InputError, ShortSampleWarning
from riskkit.options.terms import Terms

HUNDRED = -np.arange(1.0, 101)


def lognormal(rate=0.005, vol=0.2, years=1 / 12, dividend_yield=0.0):
    terms = Terms.from_carry(100, years, rate, dividend_yield)
    return LognormalMixture(terms, "", 1, terms.forward, vol * years**0.5)


@pytest.mark.parametrize(
    ("function", "arguments", "expected"),
    [
        (value_at_risk, (HUNDRED, 0.95), 96),
        (expected_shortfall, (HUNDRED, 0.95), 98),
        (expected_shortfall, (HUNDRED[:10], 0.9), 10),
        (expected_shortfall, ([0, -1, -2, -3, -4], 0.75), 3.8),
        (expected_shortfall, ([0, 0, 0, -10], 0.5), 5),
        (value_at_risk, ([1], 0.99), -1),
        (value_at_risk, (pd.DataFrame(HUNDRED), 0.95), 96),
        (expected_shortfall, (stats.norm(), 0.975), 2.337803),
        (expected_shortfall, (stats.t(4), 0.975), 3.993557),
        (expected_shortfall, (stats.cauchy(), 0.975), np.inf),
        (entropic_risk, (stats.t(4), 0.1), np.inf),
        (entropic_risk, (stats.t(200, scale=0.01), 1), np.inf),
        (entropic_risk, ([-100, 1], 10), 99.930685),
        (entropic_risk, (stats.norm(0.1, 0.2), 10), 0.1),
        (entropic_risk, (stats.norm(0, 1000), 1), 500_000),
        (entropic_risk, (stats.laplace(), 0.5), -2 * np.log(0.75)),
        (entropic_risk, (stats.laplace(), 1), np.inf),
        (entropic_risk, ([-1, 3], 1e-14), -1),
        (m.critical_wealth, ([120, -100],), 600),
        (m.aumann_serrano, ([120, -100],), 601.6595),
        (m.aumann_serrano, (stats.norm(0.1, 0.2),), 0.2),
        (m.aumann_serrano, (stats.t(4, loc=1),), np.inf),
        (m.aumann_serrano, ([1, -2],), np.inf),
        (foster_hart, ([0.1, -0.1],), 0),
        (foster_hart, ([0.1, -0.2],), 0),
        (foster_hart, ([0.5, -0.1],), 1),
        (m.critical_wealth, (stats.uniform(-100, 400),), 100),  # no root: the worst loss
        (m.kelly_fraction, ([0.5, -0.1],), 4),
        (m.standard_deviation, (stats.t(5),), (5 / 3) ** 0.5),
        (m.standard_deviation, (stats.t(2),), np.inf),
        (m.semideviation, (stats.norm(3, 2),), 2**0.5),
        (m.mean_absolute_deviation, (stats.expon(),), 2 / np.e),
        (
            expected_shortfall,
            (stats.t(1.2), 0.99),
            (1.2 + stats.t(1.2).ppf(0.99) ** 2) * stats.t(1.2).pdf(stats.t(1.2).ppf(0.99)) / 0.002,
        ),
        (expected_shortfall, (stats.bernoulli(0.98, loc=-1), 0.95), 0.4),
        (value_at_risk, (stats.rv_discrete(values=([-2.5, 0.5], [0.1, 0.9])), 0.9), 2.5),
    ],
)
def test_known_values(function, arguments, expected):
    assert function(*arguments) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    "law",
    [stats.skewnorm(-4), stats.genextreme(0.2), stats.lognorm(0.5, -1), stats.logistic(), stats.nct(5, -1)],
)
def test_scipy_distributions_against_quadrature(law):
    assert expected_shortfall(law, 0.99) == pytest.approx(
        -integrate.quad(law.ppf, 0, 0.01)[0] / 0.01, rel=1e-6
    )
    assert m.standard_deviation(law) == pytest.approx(law.std(), rel=1e-6)


MEASURES = {
    "var": partial(value_at_risk, level=0.9),
    "es": partial(expected_shortfall, level=0.9),
    "tce": partial(m.tail_conditional_expectation, level=0.9),
    "wce": partial(m.worst_conditional_expectation, level=0.9),
    "entropic": partial(entropic_risk, aversion=2.0),
    **{
        name: partial(m.spectral_risk, spectrum=m.spectrum(name, 0.5))
        for name in ("exponential", "power", "wang")
    },
    "sd": m.standard_deviation,
    "semi": m.semideviation,
    "mad": m.mean_absolute_deviation,
}


@pytest.mark.parametrize("function", [*MEASURES.values(), foster_hart, m.aumann_serrano, m.kelly_fraction])
def test_every_way_in_agrees(function):
    density = lognormal(rate=0.01, years=1)
    law = stats.lognorm(0.2, loc=-1, scale=np.exp(0.01 - 0.02))
    sample = law.ppf((np.arange(200_000) + 0.5) / 200_000)
    assert function(density.returns()) == pytest.approx(function(law), rel=1e-5)
    assert function(sample) == pytest.approx(function(law), rel=3e-3)
    assert function(pd.DataFrame({"a": sample, "b": sample[::-1]})).to_dict() == pytest.approx(
        dict.fromkeys("ab", function(sample))
    )


@pytest.mark.parametrize("name", [name for name in MEASURES if name != "wce"])
def test_weights_are_repetitions(name):
    rng = np.random.default_rng(0)
    gains, counts = pd.Series(rng.normal(size=30)), pd.Series(rng.integers(0, 5, 30))
    assert MEASURES[name](gains, weights=counts[::-1]) == pytest.approx(
        MEASURES[name](np.repeat(gains, counts))
    )


@pytest.mark.parametrize("name", MEASURES)
def test_a_kernel_density_with_one_bump_is_a_normal(name):
    assert MEASURES[name](m.kernel_density([0.1, 0.1], 0.3)) == pytest.approx(
        MEASURES[name](stats.norm(0.1, 0.3)), rel=1e-5
    )


COHERENT = {"monotone", "cash", "lipschitz", "homogeneous", "subadditive", "convex"}
HAS = dict.fromkeys(("es", "wce", "exponential", "power", "wang"), COHERENT)
HAS |= dict.fromkeys(
    ("sd", "semi", "mad"), frozenset({"homogeneous", "subadditive", "convex", "blind to cash"})
)
HAS |= {"var": COHERENT - {"subadditive", "convex"}, "entropic": COHERENT - {"homogeneous", "subadditive"}}


@pytest.mark.parametrize("name", HAS)
def test_each_measure_has_its_axioms_and_no_others(name):
    rho, rng, broken = MEASURES[name], np.random.default_rng(0), set()
    for _ in range(200):
        x, y = rng.integers(-4, 3, (2, 20)) * (rng.random((2, 20)) < rng.choice([0.1, 1]))
        gaps = {
            "monotone": rho(np.maximum(x, 2 * y * (y > 0))) - rho(x),
            "cash": abs(rho(x - 2) - rho(x) - 2),
            "blind to cash": abs(rho(x - 2) - rho(x)),
            "homogeneous": abs(rho(3 * x) - 3 * rho(x)),
            "subadditive": rho(x + y) - rho(x) - rho(y),
            "convex": rho((x + y) / 2) - (rho(x) + rho(y)) / 2,
            "lipschitz": abs(rho(x) - rho(y)) - np.abs(x - y).max(),
        }
        broken |= {axiom for axiom, gap in gaps.items() if gap > 1e-9}
    assert set(gaps) - broken == HAS[name] | {"lipschitz"}


def test_the_order_of_the_tail_measures_and_the_worst_event():
    rng = np.random.default_rng(0)
    for _ in range(15):
        gains, weights = rng.integers(-5, 2, 7).astype(float), rng.dirichlet(np.ones(7))
        es, wce, tce, var = (MEASURES[name](gains, weights=weights) for name in ("es", "wce", "tce", "var"))
        assert es + 1e-9 >= wce >= tce - 1e-9 >= var - 2e-9
        events = [
            e for e in map(np.array, itertools.product([False, True], repeat=7)) if weights[e].sum() >= 0.1
        ]
        assert wce == pytest.approx(max(-np.average(gains[e], weights=weights[e]) for e in events))


@pytest.mark.parametrize("gains", [HUNDRED, stats.t(4), lognormal().returns()])
def test_var_es_and_the_mean_are_distortions(gains):
    assert m.distortion_risk(gains, lambda p: p >= 1 - 0.95) == pytest.approx(
        value_at_risk(gains, 0.95), rel=1e-6
    )
    assert m.distortion_risk(gains, lambda p: min(p / 0.05, 1)) == pytest.approx(
        expected_shortfall(gains, 0.95), rel=1e-6
    )
    assert m.spectral_risk(gains, lambda p: 1) == pytest.approx(-gains.mean(), abs=1e-6)
    for family in ("exponential", "power", "wang"):
        spectrum = m.spectrum(family, 0.6)
        assert m.spectral_risk(gains, spectrum.weight) == pytest.approx(
            m.spectral_risk(gains, spectrum), rel=1e-4
        )


def test_a_spectrum_can_outweigh_a_tail():
    assert m.spectral_risk(stats.t(3), m.spectrum("power", 0.3)) == np.inf
    assert m.distortion_risk(stats.cauchy(), lambda p: p >= 0.25) == pytest.approx(1)


def test_a_long_sample_is_exact():
    gains = np.random.default_rng(0).standard_t(3, 300_000)
    for sample in (gains, np.sort(gains), np.where(np.arange(gains.size) % 15, gains, -np.abs(gains) - 50)):
        assert expected_shortfall(sample, 0.9) == pytest.approx(-np.sort(sample)[:30_000].mean())


def test_foster_hart_on_densities():
    assert foster_hart(lognormal().returns()) == pytest.approx(0.2498, abs=5e-5)
    with_yield = lognormal(dividend_yield=0.02)
    assert foster_hart(with_yield.returns(dividends=False)) == 0 < foster_hart(with_yield.returns())
    assert foster_hart(lognormal(rate=0.05).returns()) == 1
    reaching = GEV(Terms.from_carry(100, 1, 0.02, 0.01), 20, 0.2)
    f = foster_hart(reaching.returns())
    law = reaching.returns()
    floor = law.dividends / reaching.spot - 1  # the return at a price of zero
    growth = (
        law.cdf(floor) * np.log1p(f * floor)
        + integrate.quad(lambda x: np.log1p(f * x) * law.pdf(x), floor, 1.2)[0]
    )
    assert 0 < f < 1
    assert growth == pytest.approx(0, abs=1e-8)
    assert entropic_risk(law, 1) == expected_shortfall(reaching.returns(log=True), 0.9) == np.inf


def test_physical_densities():
    neutral = lognormal(years=1)
    assert neutral.physical(3).mean() == pytest.approx(neutral.forward * np.exp(3 * 0.04))
    x = np.array([80.0, 130.0])
    ratio = neutral.physical(2, "exponential").pdf(x) / neutral.pdf(x)
    assert ratio[1] / ratio[0] == pytest.approx(np.exp(2 * 50 / neutral.forward))
    with pytest.raises(InputError, match="no physical density"):
        lognormal(years=4, vol=0.5).physical(5, "exponential")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: value_at_risk(HUNDRED, 95), r"pass 0\.95"),
        (lambda: value_at_risk(HUNDRED, 0), "strictly between"),
        (lambda: value_at_risk(HUNDRED, 1), "strictly between"),
        (lambda: value_at_risk(pd.Series(-HUNDRED).pct_change(), 0.9), "NaN.*dropna"),
        (lambda: value_at_risk(pd.DataFrame({"a": [1, -1], "b": [np.nan, 1]}), 0.5), "Column 'b'"),
        (lambda: value_at_risk([], 0.9), "at least 1"),
        (lambda: value_at_risk(lognormal(), 0.9), r"density\.returns"),
        (lambda: value_at_risk(stats.norm(0, -1), 0.9), "valid value"),
        (lambda: value_at_risk([1, -1], 0.5, weights=[1, -1]), "none negative"),
        (lambda: entropic_risk(HUNDRED, 0), "positive"),
        (lambda: foster_hart(lognormal().returns(log=True)), "simple returns"),
        (lambda: m.spectral_risk(HUNDRED, lambda p: 2 * p), "rise with p"),
        (lambda: m.spectral_risk(HUNDRED, lambda p: 2.0), "integrate to 1"),
        (lambda: m.distortion_risk(HUNDRED, lambda p: 1 - p), "must rise"),
    ],
)
def test_errors(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "category", "message"),
    [
        (lambda: value_at_risk(HUNDRED, 0.05), DataWarning, "confidence"),
        (lambda: value_at_risk(-HUNDRED, 0.95), DataWarning, "prices"),
        (lambda: expected_shortfall(HUNDRED, 0.999), ShortSampleWarning, "at least 1000"),
        (lambda: foster_hart(stats.norm(0.1)), DataWarning, "unbounded"),
    ],
)
def test_warnings_point_at_the_caller(call, category, message):
    with pytest.warns(category, match=message) as caught:
        call()
    assert caught[0].filename == __file__


def test_contributions_sum_to_the_total_and_are_its_gradient():
    gains, held = (
        pd.DataFrame(np.random.default_rng(0).normal(size=(203, 3)), columns=list("abc")),
        np.array([2.0, -1, 3]),
    )
    for total, parts in (
        (m.standard_deviation, m.volatility_contributions),
        (MEASURES["es"], partial(m.shortfall_contributions, level=0.9)),
    ):
        gradient = [(total(gains @ (held * (1 + 1e-7 * e))) - total(gains @ held)) / 1e-7 for e in np.eye(3)]
        assert parts(gains, held).tolist() == pytest.approx(gradient, abs=1e-5)
        assert parts(gains.round(), held).sum() == pytest.approx(total(gains.round() @ held))  # with ties


def test_stress_tests():
    prices = rk.datasets.load("us-stocks")
    result = m.historical_stress(prices, {"AAPL": 100}, {"warning": ("2000-09-28", "2000-09-29")})
    assert result.total.iloc[0] == pytest.approx(-52, abs=0.5)
    with pytest.raises(InputError, match="within the prices"):
        m.historical_stress(prices, {"AAPL": 100}, {"1987": ("1987-10-16", "1987-10-19")})
    gains = prices.pct_change().dropna()
    run = partial(m.hypothetical_stress, gains, {"BAC": 100}, {"banks": {"JPM": -0.2}})
    assert run().total.iloc[0] == pytest.approx(-20 * gains.BAC.cov(gains.JPM) / gains.JPM.var())
    assert run(spread=False).total.iloc[0] == 0
