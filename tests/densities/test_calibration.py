"""The search and the splines that were written for speed, against SciPy's."""

import numpy as np
import pytest
from scipy import interpolate, optimize

import riskkit as rk
from riskkit.densities import calibration, gev, mixture, splines
from riskkit.densities.fit import fit_quietly
from riskkit.errors import DensityWarning


@pytest.fixture(scope="module")
def chains():
    return rk.options.chains(rk.datasets.SimulatedMarket("2008-10-10", "2008-10-10").quotes())[0]


def errors(density, chain, weights):
    quotes = chain.used
    scale = (quotes.ask - quotes.bid) / 2 if weights == "spread" else 1
    return (density.prices(quotes.strike, quotes.sign) - quotes.price) / scale


@pytest.mark.parametrize("weights", ["equal", "spread"])
def test_gevs_fitted_together_are_scipys_one_by_one(chains, weights):
    for chain, ours in zip(chains, gev.fit_gevs(chains, weights), strict=True):
        theirs = optimize.least_squares(
            lambda p, c=chain: errors(gev.GEV(c.terms, 100 * p[0], p[1]), c, weights),
            [1.0, -0.1],
            "3-point",
            ftol=1e-13,
            xtol=1e-13,
        )
        assert (ours.scale / 100, ours.xi) == pytest.approx(theirs.x, abs=1e-5)


def test_scipy_cannot_improve_on_a_mixture(chains):
    for chain, ours in zip(chains, mixture.fit_mixtures(chains), strict=True):

        def misses(p, c=chain):
            means = np.array([p[1], (1 - p[0] * p[1]) / (1 - p[0])]) * c.forward
            return errors(mixture.LognormalMixture(c.terms, "", [p[0], 1 - p[0]], means, p[2:]), c, "equal")

        start = [ours.weights[0], ours.means[0] / chain.forward, *ours.widths]
        assert 2 * optimize.least_squares(misses, start).cost > 0.99 * (misses(start) ** 2).sum()
        assert ours.ppf(0.05) == pytest.approx(mixture.fit_mixture(chain).ppf(0.05), rel=1e-6)


def test_the_mixtures_slopes_are_its_differences(chains):
    quotes = calibration.targets(chains)
    scales = mixture.Scales.at(quotes, quotes.forward, quotes.years)
    at = np.random.default_rng(0).normal(size=(4, len(chains), 1))
    _, *slopes = mixture.mixture_calls(quotes.strike, scales, at)
    for slope, step in zip(slopes, 1e-5 * np.eye(4)[..., None, None], strict=True):
        up, down = (mixture.mixture_calls(quotes.strike, scales, at + side * step)[0] for side in (1, -1))
        assert slope == pytest.approx((up - down) / 2e-5, abs=1e-6)


@pytest.mark.parametrize("xi", [-0.6, -1e-5, 0.0, 1e-5, 2e-5, 0.3])
def test_the_gevs_slopes_are_its_differences(xi):
    strike = np.array([20.0, 80, 100, 115, 160])

    def call(scale=10.0, xi=xi):
        return gev.undiscounted_price(100, strike, scale, xi, 1.0)

    with np.errstate(divide="ignore"):
        price, by_scale, by_xi = gev.call_and_slopes(100, strike, 10.0, np.array([xi]))
    assert price == pytest.approx(call(), abs=1e-7)
    assert by_scale == pytest.approx((call(10.01) - call(9.99)) / 2e-3, abs=1e-4)
    assert by_xi == pytest.approx((call(xi=xi + 1e-3) - call(xi=xi - 1e-3)) / 2e-3, abs=1e-3)


def test_a_mixture_at_its_bound_has_not_converged():
    quotes, _ = rk.datasets.simulated_chain("lognormal", rng=0)
    chain = rk.Chain.from_quotes(quotes)
    spiked = mixture.LognormalMixture(chain.terms, "", [0.3, 0.7], [chain.forward] * 2, [1e-4, 0.08])
    priced = chain.cleaning.priced
    with pytest.warns(DensityWarning, match="did not converge"):
        rk.fit_density(chain.with_prices(spiked.prices(priced.strike, priced.sign)), "mixture")


@pytest.mark.parametrize("size", [5, 6, 60])
def test_the_splines_are_scipys(size):
    rng = np.random.default_rng(size)
    knots, values, weights = np.cumsum(rng.uniform(0.01, 0.1, size)), rng.normal(size=size), rng.random(size)
    x = np.r_[knots, rng.uniform(knots[0], knots[-1], 50)]
    for ours, theirs in [
        (splines.clamped_spline(knots, values), interpolate.CubicSpline(knots, values, bc_type="clamped")),
        (
            splines.smoothing_spline(knots, values, weights, 1e-4),
            interpolate.make_smoothing_spline(knots, values, weights, 1e-4),
        ),
    ]:
        for order, curve in enumerate(ours.at(x)):
            assert curve == pytest.approx(theirs(x, order), rel=1e-7, abs=1e-7)


@pytest.mark.parametrize("method", ["gev", "mixture", "lognormal"])
def test_a_bootstrap_in_batches_equals_one_draw_at_a_time(method):
    chain = rk.Chain.from_quotes(rk.datasets.simulated_chain("crisis", days=30, rng=0)[0])
    fits = fit_quietly(chain, method).bootstrap(35, rng=0)
    assert len({float(fit.ppf(0.05)) for fit in fits}) == 35
    for fit in fits[::6]:
        alone = fit_quietly(chain.with_prices(fit.chain.cleaning.priced.price), method)
        assert fit.ppf(0.05) == pytest.approx(alone.ppf(0.05), rel=1e-6)
