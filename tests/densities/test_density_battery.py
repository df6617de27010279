"""One battery for every density. A new estimator joins it by being registered in `ESTIMATORS`."""

import warnings
from functools import cache

import numpy as np
import pytest
from scipy import integrate

import riskkit as rk
from riskkit.densities.fit import ESTIMATORS
from riskkit.errors import DensityWarning, InputError


def fitted(method, market, days):
    def build(scale):
        quotes, _ = rk.datasets.simulated_chain(market, days, rng=0)
        quotes[["strike", "bid", "ask", "spot"]] *= scale
        return rk.fit_density(rk.Chain.from_quotes(quotes), method)

    return build


def one_day(scale):
    quotes = rk.datasets.SimulatedMarket("2010-05-03", "2010-05-03").quotes()
    quotes[["strike", "bid", "ask", "spot"]] *= scale
    return quotes


BUILDERS = {
    f"{m} {market}": fitted(m, market, days)
    for m in ESTIMATORS
    for market, days in (("calm", 30), ("crisis", 120))
}
BUILDERS["malz by delta"] = lambda scale: rk.densities.malz_density(
    {0.25: 0.19, 0.5: 0.2, 0.75: 0.22}, spot=100 * scale, years=0.5, rate=0.03, dividend_yield=0.01
)
BUILDERS["kernel"] = lambda scale: rk.studies.KernelSurface(
    rk.datasets.black_scholes_economy(skew=-0.2, rng=0)[0]
).density(126, 451 * scale)
BUILDERS["bank of england"] = lambda scale: rk.studies.constant_maturity_density(one_day(scale), 90)
BUILDERS["gev surface"] = lambda scale: rk.fit_gev_surface(one_day(scale)).density(10)
BUILDERS["smooth event"] = fitted("smooth", "event", 30)
BUILDERS["physical"] = lambda scale: fitted("mixture", "calm", 30)(scale).physical(3)


@cache
def build(name, scale=1.0):
    with warnings.catch_warnings(action="ignore", category=DensityWarning):
        return BUILDERS[name](scale)


@pytest.fixture(params=BUILDERS)
def name(request):
    return request.param


@pytest.fixture
def density(name):
    return build(name)


def integral(density, function, kinks=()):
    """Tanh-sinh quadrature, a rule that the package does not use, split at the density's jumps."""
    cuts = density.ppf(
        [
            1e-300,
            *10.0 ** np.arange(-15, -2, 0.5),
            0.02,
            0.05,
            *np.linspace(0.1, 0.9, 9),
            0.95,
            0.999,
            *(1 - 10.0 ** -np.arange(4, 16)),
        ]
    )
    cuts = np.unique(
        np.r_[
            cuts,
            kinks,
            getattr(density, "strikes", []),
            getattr(density, "joins", []),
            np.clip(density.quoted, *cuts[[0, -1]]),
        ]
    )
    cuts = cuts[np.r_[True, np.diff(cuts) > 1e-9]]
    return integrate.tanhsinh(
        lambda x: function(x) * density.pdf(x), cuts[:-1], cuts[1:], minlevel=5, maxlevel=6
    ).integral.sum()


def test_mass(density):
    assert integral(density, np.ones_like) == pytest.approx(1, abs=1e-7)
    assert density.diagnostics.mass == pytest.approx(1, abs=1e-7)


def test_the_cdf_rises_unless_the_diagnostics_say_otherwise(density):
    steps = np.diff(density.cdf(np.linspace(*density.ppf([1e-6, 1 - 1e-6]), 4000)))
    assert -steps[steps < 0].sum() == pytest.approx(density.diagnostics.negative_mass, abs=2e-5)
    assert density.cdf([-np.inf, np.inf]).tolist() == [0, 1]


def test_the_cdf_integrates_the_pdf(density):
    x = density.ppf(0.3)
    assert integral(density, lambda s: s <= x, [x]) == pytest.approx(0.3, abs=1e-7)


def test_ppf_round_trip(density):
    p = np.array([1e-6, 0.001, 0.01, 0.05, 0.5, 0.95, 0.999])
    assert density.cdf(density.ppf(p)) == pytest.approx(p, rel=1e-7)
    with pytest.raises(InputError, match="between 0 and 1"):
        density.ppf(5)


def test_moments_against_quadrature(density):
    mean = integral(density, lambda x: x)
    second, third, fourth = (integral(density, lambda x, n=n: (x - mean) ** n) for n in (2, 3, 4))
    assert (density.mean(), density.std()) == pytest.approx((mean, second**0.5), rel=1e-6)
    assert (density.skewness(), density.kurtosis()) == pytest.approx(
        (third / second**1.5, fourth / second**2), rel=1e-3
    )


def test_prices_against_quadrature_and_parity(density):
    for k in density.ppf([0.01, 0.4, 0.97]):
        call, put = (integral(density, lambda x, k=k, s=s: np.maximum(s * (x - k), 0), [k]) for s in (1, -1))
        assert (density.call(k), density.put(k)) == pytest.approx(
            density.discount * np.array([call, put]), rel=1e-5
        )
        assert density.call(k) - density.put(k) == pytest.approx(
            density.discount * (density.mean() - k), abs=1e-8
        )


def test_broadcasting(density):
    x = density.forward * np.array([[0.9, 1.0, 1.1], [-1, 0, np.nan]])
    for function, points in [
        *((f, x) for f in (density.pdf, density.cdf, density.call, density.put)),
        (density.ppf, abs(x) / 2e4),
    ]:
        assert isinstance(function(points[0, 0]), float)
        assert function([]).shape == (0,)
        np.testing.assert_allclose(
            function(points), [[function(v) for v in row] for row in points], rtol=1e-10
        )
        assert np.isnan(function(points)).sum() == 1


@pytest.mark.parametrize("scale", [0.01, 75.0])
def test_scale_invariance(name, density, scale):
    p = [0.01, 0.3, 0.9]
    assert build(name, scale).ppf(p) / scale == pytest.approx(density.ppf(p), rel=1e-5)


def test_returns(density):
    gains, logs = density.returns(), density.returns(dividends=False, log=True)
    interest = 1 / density.discount - 1
    assert gains.mean() - interest == pytest.approx(
        (density.mean() - density.forward) / density.spot, abs=1e-12
    )
    assert logs.ppf(0.05) == pytest.approx(np.log(density.ppf(0.05) / density.spot))
    for law in (gains, logs):
        x = law.ppf(0.4)
        assert law.pdf(x) == pytest.approx((law.cdf(x + 1e-6) - law.cdf(x - 1e-6)) / 2e-6, rel=1e-5)
