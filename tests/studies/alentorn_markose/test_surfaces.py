import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import integrate, optimize, stats

import riskkit as rk
from riskkit import studies
from riskkit.densities.gev import GEV
from riskkit.densities.mixture import LognormalMixture
from riskkit.errors import DensityWarning, FitError, InputError

DAY, MATURITIES = pd.Timestamp("2021-01-08"), (14, 35, 91, 182)


def day_of(call):
    """Calls and puts at a spot of 100, a rate of 2% and a yield of 1%, from an undiscounted call price."""
    rows = []
    for days in MATURITIES:
        years = days / 365
        forward, discount = 100 * np.exp(0.01 * years), np.exp(-0.02 * years)
        for strike in forward * np.exp(np.linspace(-0.3, 0.15, 10) * years**0.5):
            value = call(forward, strike, years)
            rows += [
                (days, strike, "call", discount * value),
                (days, strike, "put", discount * (value - forward + strike)),
            ]
    table = pd.DataFrame(rows, columns=["days", "strike", "kind", "price"])
    return table.assign(date=DAY, expiry=DAY + pd.to_timedelta(table.days, "D"), spot=100.0)


def gev_day(xi, sigma, b):
    def call(forward, strike, years):
        law = stats.genextreme(-xi, scale=100 * sigma * years**b)
        with np.errstate(invalid="ignore"):  # SciPy 1.15 divides by a shape of zero, and discards the result
            top = forward + law.mean() - strike
        return integrate.fixed_quad(lambda x: (top - x) * law.pdf(x), law.ppf(1e-16), top, n=80)[0]

    return day_of(call)


@pytest.mark.parametrize("truth", [(-0.15, 0.2, 0.45), (0.0, 0.15, 0.5), (0.2, 0.12, 0.62)])
def test_the_surface_recovers_prices_made_by_quadrature(truth):
    quotes = gev_day(*truth)
    surface = rk.fit_gev_surface(quotes, rate=0.02)
    assert (surface.xi, surface.sigma, surface.b, surface.rmse) == pytest.approx((*truth, 0), abs=1e-6)
    assert surface.converged
    assert surface.density(10).mean() == pytest.approx(100 * np.exp(0.01 * 10 / 365))
    assert rk.fit_gev_surface(quotes, b=0.4).rmse > 0.01
    assert studies.term_structure(quotes).evar(0.9)[91] == pytest.approx(surface.evar(91, 0.9))


def test_standard_errors_match_the_scatter():
    quotes, rng = (
        gev_day(0.05, 0.15, 0.55).assign(rate=0.02, dividend_yield=0.01).query("kind == 'call'"),
        np.random.default_rng(0),
    )
    fits = [
        rk.fit_gev_surface(
            quotes.assign(price=quotes.price + rng.normal(0, 0.003, len(quotes))), scale_xi=True
        )
        for _ in range(60)
    ]
    for name in ("xi", "sigma", "b", "xi_exponent"):
        assert np.std([getattr(f, name) for f in fits]) == pytest.approx(
            np.mean([f.standard_errors[name] for f in fits]), rel=0.3
        )


def test_moments_of_table_6_and_what_the_model_cannot_give():
    ltcm = studies.GevSurface(0.219, 0.232, 0.424)
    assert list(ltcm.moments(365).values()) == pytest.approx([0.445, 4.12, 86.5, 0.031], rel=0.01)
    with pytest.warns(DensityWarning, match="negative prices"):
        ltcm.density(365)
    assert studies.GevSurface(0.3, 0.2, 0.5).moments(30)["kurtosis"] == np.inf
    one_expiry = gev_day(0.1, 0.15, 0.5).query("days == 91")
    with pytest.raises(FitError, match=r"b=0\.5"):
        rk.fit_gev_surface(one_expiry)
    with pytest.raises(InputError, match="percent"):
        rk.fit_gev_surface(one_expiry, rate=2)


def test_lognormal_surfaces_recover_themselves():
    def mixture(forward, strike, years):
        ratio = np.exp(-0.4 * years)
        upper = forward / (0.25 * ratio + 0.75)
        return np.dot(
            [0.25, 0.75], rk.black_price([upper * ratio, upper], strike, years, [0.3, 0.12], "call")
        )

    one, two = (studies.fit_lognormal_surface(day_of(mixture), n) for n in (1, 2))
    assert two.rmse < 1e-3 < 0.05 < one.rmse
    assert two.density(91).widths == pytest.approx(np.array([0.3, 0.12]) * (91 / 365) ** 0.5, rel=0.01)


@pytest.mark.parametrize("weighted", [False, True])
def test_the_scaling_law_is_statsmodels(weighted):
    table = rk.datasets.printed("alentorn-markose-table-2")
    weights = table.strikes if weighted else None
    law = studies.scaling_law(table.index, table["0.99"] / 100, weights)
    model = sm.WLS(
        np.log(table["0.99"] / 100).to_numpy(),
        sm.add_constant(np.log(table.index.to_numpy())),
        1 if weights is None else weights,
    )
    theirs = model.fit(cov_type="HAC", cov_kwds={"maxlags": 5, "use_correction": False})
    expected = (*theirs.params, theirs.rsquared, theirs.bse[1], float(theirs.t_test(([0, 1], 0.5)).pvalue))
    assert (law.c, law.b, law.r_squared, law.standard_error, law.pvalue) == pytest.approx(expected)
    assert not weighted or law(10) == pytest.approx(0.0873, abs=5e-5)


def test_the_banks_method_interpolates_and_refuses_to_extrapolate():
    quotes = day_of(
        lambda forward, strike, years: rk.black_price(forward, strike, years, 0.15 + 0.2 * years, "call")
    )
    density, width = (
        studies.constant_maturity_density(quotes, 60),
        (0.15 + 0.2 * 60 / 365) * (60 / 365) ** 0.5,
    )
    assert density.ppf(0.05) == pytest.approx(
        stats.lognorm.ppf(0.05, width, scale=density.forward * np.exp(-(width**2) / 2))
    )
    for days in (10, 200):
        with pytest.raises(FitError, match="bracket"):
            studies.constant_maturity_density(quotes, days)


def test_a_thin_expiry_is_left_out_with_its_reason():
    quotes = gev_day(0.1, 0.15, 0.5)
    structure = studies.term_structure(quotes.drop(quotes.index[6:20]), rate=0.02)
    assert list(structure.densities) == [35, 91, 182]
    assert "needs 4" in structure.left_out[DAY + pd.Timedelta(days=14)]


def test_a_fit_at_its_bound_stays_out_of_the_scaling_law():
    sound, wild = gev_day(0.1, 0.15, 0.5), gev_day(-1.2, 0.15, 0.5)
    quotes = pd.concat([sound[sound.days != 35], wild[wild.days == 35]])
    structure = studies.term_structure(quotes, rate=0.02)
    assert list(structure.densities) == [14, 91, 182]
    assert "inside its bounds" in structure.left_out[DAY + pd.Timedelta(days=35)]


def test_a_density_that_misses_the_forward_is_left_out():
    def careless(chain):
        mean = chain.forward * (1.02 if chain.years > 0.4 else 1.005)
        return LognormalMixture(chain.terms, "careless", 1.0, mean, 0.1)

    structure = studies.term_structure(gev_day(0.1, 0.15, 0.5), careless)
    assert list(structure.densities) == [14, 35, 91]
    assert "misses the forward by +2.0%" in structure.left_out[DAY + pd.Timedelta(days=182)]


def test_spread_weights_discount_wide_quotes():
    """A third of the quotes are wide, with mids that are too high. The tight ones hold the truth."""
    exact = gev_day(0.1, 0.15, 0.5).assign(rate=0.02).query("price > 0.02")
    wide = exact.index // 2 % 3 == 0
    quotes = exact.assign(bid=exact.price - 0.005, ask=exact.price + np.where(wide, 0.2, 0.005))
    assert abs(rk.fit_gev_surface(quotes).b - 0.5) > 3e-3
    weighted = rk.fit_gev_surface(quotes, weights="spread")
    assert (weighted.xi, weighted.sigma, weighted.b) == pytest.approx((0.1, 0.15, 0.5), abs=3e-4)
    assert weighted.rmse == pytest.approx(np.sqrt((weighted.residuals.error**2).mean()))
    assert studies.term_structure(quotes, weights="spread").densities[91].xi == pytest.approx(0.1, abs=1e-3)

    with pytest.raises(InputError, match="no bids and asks"):
        studies.fit_lognormal_surface(exact, weights="spread")
    with pytest.raises(InputError, match="'equal' or 'spread'"):
        rk.fit_gev_surface(quotes, weights="vega")
    with pytest.raises(InputError, match="Only the methods"):
        studies.term_structure(quotes, "smooth", weights="spread")


def test_a_surface_minimises_the_errors_of_calls_and_puts_alike():
    """The fit merges each call with its put. SciPy, given every quote, must find the same surface."""
    exact = gev_day(0.05, 0.15, 0.55).query("price > 0.2")
    quotes = exact.assign(price=exact.price + np.random.default_rng(0).normal(0, 0.02, len(exact)))
    chains = rk.options.chains(quotes, rate=0.02)[0]

    def errors(p):
        densities = [GEV(c.terms, 100 * p[1] * c.years ** p[2], p[0]) for c in chains]
        priced = [c.cleaning.priced for c in chains]
        return np.concatenate(
            [d.prices(q.strike, q.sign) - q.price for d, q in zip(densities, priced, strict=True)]
        )

    theirs, ours = optimize.least_squares(errors, [0.1, 0.1, 0.5], xtol=1e-12), rk.fit_gev_surface(chains)
    assert (ours.xi, ours.sigma, ours.b) == pytest.approx(theirs.x, abs=1e-6)
    assert ours.residuals.error.to_numpy() == pytest.approx(theirs.fun, abs=1e-5)
