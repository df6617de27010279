import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import riskkit as rk
from riskkit.datasets import simulated_chain
from riskkit.densities.fit import ESTIMATORS, fit_quietly
from riskkit.densities.gev import GEV
from riskkit.densities.mixture import LognormalMixture
from riskkit.errors import DensityWarning, FitError, InputError
from riskkit.options.terms import Terms

TERMS = Terms(100.0, 100.0, 1.0, 1.0)


def chain_of(call, strikes):
    strikes = np.asarray(strikes, float)
    sides = [pd.DataFrame({"strike": strikes, "kind": kind, "price": call(strikes) + shift})
             for kind, shift in (("call", 0), ("put", strikes - 100))]  # fmt: skip
    return rk.Chain.from_quotes(
        pd.concat(sides).assign(date="2021-01-04", expiry="2022-01-04", spot=100.0), rate=0
    )


def distance(density, truth):
    x = np.linspace(*truth.ppf([1e-5, 1 - 1e-5]), 1000)
    return np.trapezoid(np.abs(density.pdf(x) - truth.pdf(x)), x)


@pytest.mark.parametrize("method", ["smooth", "lognormal", "mixture", "malz", "figlewski"])
def test_narrow_strikes_keep_their_tails(method):
    density = fit_quietly(
        chain_of(lambda k: rk.black_price(100, k, 1, 0.2, "call"), range(80, 121, 2)), method
    )
    assert density.cdf(120) - density.cdf(80) == pytest.approx(0.6893, abs=1e-4)
    assert density.pdf(100) == pytest.approx(0.019848, abs=2e-6)


@pytest.mark.parametrize("method", ["smooth", "figlewski"])
def test_a_sloped_smile(method):
    chain = chain_of(lambda k: rk.black_price(100, k, 1, 0.4 - 0.002 * k, "call"), range(60, 141, 2))
    assert fit_quietly(chain, method).pdf(110) == pytest.approx(0.020066, rel=1e-3)


@pytest.mark.parametrize("method", [m for m in ESTIMATORS if m != "lognormal"])
def test_three_strikes(method):
    with pytest.raises(FitError, match=r"needs \d usable strikes.* has 3"):
        rk.fit_density(chain_of(lambda k: rk.black_price(100, k, 1, 0.2, "call"), [90, 100, 110]), method)


@pytest.mark.parametrize("xi", [-0.4, -1e-7, 0.0, 3e-6, 0.02, 0.2])
def test_gev_against_scipy(xi):
    density = GEV(TERMS, 8.0, xi)
    shape = stats.genextreme(-xi if abs(xi) > 1e-6 else 0)
    mean = integrate.quad(shape.ppf, 0, 1)[0]
    for strike in (-50.0, 70.0, 100.0, 125.0, 400.0):  # the ends lie outside the support for some xi
        z = mean + (100 - strike) / 8
        assert density.cdf(strike) == pytest.approx(shape.sf(z), abs=1e-6)
        call = 8 * integrate.quad(shape.cdf, -8, max(z, -8))[0]
        assert (density.call(strike), density.put(strike)) == pytest.approx(
            (call, call + strike - 100), abs=2e-6
        )


def test_gev_convention_and_missing_moments():
    density = GEV(TERMS, 1.0, 0.25)
    assert 1 - density.cdf(TERMS.forward + stats.genextreme(-0.25).mean() - 5) == pytest.approx(
        0.961733, abs=1e-6
    )
    assert density.kurtosis() == np.inf > density.std()
    assert GEV(TERMS, 1.0, 0.6).std() == np.inf


@pytest.mark.parametrize("xi", [-0.2, 0.0, 0.15])
def test_gev_recovers_itself(xi):
    fit = fit_quietly(chain_of(GEV(TERMS, 9.0, xi).call, range(70, 120, 4)), "gev")
    assert (fit.scale, fit.xi) == pytest.approx((9, xi), abs=1e-6)


@pytest.mark.parametrize(
    ("weight", "mean", "widths"),
    [(0.2, 80, (0.3, 0.1)), (0.5, 85, (0.05, 0.05)), (0.1, 130, (0.25, 0.12)), (0.3, 100, (0.35, 0.1))],
)
def test_the_mixture_recovers_itself(weight, mean, widths):
    truth = LognormalMixture(
        TERMS, "", (weight, 1 - weight), (mean, (100 - weight * mean) / (1 - weight)), widths
    )
    assert distance(fit_quietly(chain_of(truth.call, range(72, 135, 3)), "mixture"), truth) < 2e-3


def test_figlewskis_tails_meet_the_three_conditions():
    density = fit_quietly(rk.Chain.from_quotes(simulated_chain("crisis", 30, rng=0)[0]), "figlewski")
    assert density.cdf(density.joins) == pytest.approx([0.05, 0.95])

    def call(k):
        return rk.black_price(density.forward, k, density.years, density.vol(k), "call")

    x = np.linspace(*density.quoted, 200_001)
    outer = np.interp([0.02, 0.98], 1 + np.gradient(call(x), x), x)
    points = np.r_[outer, np.add(density.joins, [-1e-6, 1e-6])]
    from_smile = (call(points + 0.1) - 2 * call(points) + call(points - 0.1)) / 0.01
    assert density.pdf(points) == pytest.approx(from_smile, rel=2e-3)


def test_a_papers_estimator_says_what_is_wrong():
    chain = rk.Chain.from_quotes(simulated_chain("calm", 120, rng=0)[0].query("920 < strike < 1080"))
    with pytest.warns(DensityWarning, match="misses the forward"):
        rk.fit_density(chain, "figlewski")
    with pytest.raises(InputError, match="method must be one of"):
        rk.fit_density(chain, "svi")


def test_the_default_is_closest_to_the_truth_on_average():
    errors = []
    for market in ("calm", "crisis", "lognormal", "event"):
        quotes, truth = simulated_chain(market, 120, rng=0)
        chain = rk.Chain.from_quotes(quotes)
        errors.append({method: distance(fit_quietly(chain, method), truth) for method in ESTIMATORS})
        assert errors[-1]["smooth"] < 0.05
        assert rk.fit_density(chain).diagnostics.inside_spread >= 0.98
    assert pd.DataFrame(errors).mean().idxmin() == "smooth"


@pytest.mark.parametrize("seed", range(12))
def test_the_default_is_valid_whatever_the_quotes(seed):
    rng = np.random.default_rng(seed)
    quotes, _ = simulated_chain(
        rng.choice(["calm", "crisis", "event"]), int(rng.choice([3, 30, 700])), rng=rng
    )
    noise = rng.lognormal(0, 0.3, len(quotes)) ** (rng.random(len(quotes)) < 0.3)
    quotes[["bid", "ask"]] = quotes[["bid", "ask"]].mul(noise, axis=0)
    quotes = quotes if seed % 2 else quotes.assign(price=quotes.pop("ask"))
    density = fit_quietly(rk.Chain.from_quotes(quotes), "smooth")
    assert (density.diagnostics.mass, density.diagnostics.negative_mass) == pytest.approx((1, 0), abs=1e-9)
    assert (density.grid.nodes * density.grid.masses).sum() == pytest.approx(density.forward, rel=1e-8)


@pytest.mark.parametrize("spreads", [True, False])
@pytest.mark.parametrize("method", ESTIMATORS)
def test_bands_are_seeded_and_widen_with_the_noise(method, spreads):
    widths = []
    for spread in (1, 4):
        quotes, _ = simulated_chain("lognormal", 60, strikes=25, spread=spread, rng=0)
        quotes = quotes if spreads else quotes.assign(price=(quotes.pop("bid") + quotes.pop("ask")) / 2)
        density = fit_quietly(rk.Chain.from_quotes(quotes), method)
        with warnings.catch_warnings(action="ignore", category=DensityWarning):
            low, high = density.band([900, 1000], of="cdf", draws=12, rng=1)
            assert (density.band([900, 1000], of="cdf", draws=12, rng=1)[0] == low).all()
        widths.append((high - low).sum())
    assert 0 < widths[0] < widths[1] or (method == "gev" and not spreads)  # there the errors are all misfit
