"""Our likelihood of GARCH and our search, against those of `arch`."""

import numpy as np
import pytest
from arch import arch_model
from scipy import stats
from scipy.optimize import approx_fprime

import riskkit as rk
from riskkit.measures.garch_likelihood import Likelihood

STOCKS = np.log(rk.datasets.load("us-stocks")).diff().dropna()


def both(returns):
    scaled = np.asarray(returns / returns.std(ddof=0))
    model = arch_model(scaled, dist="t", rescale=False)
    return Likelihood(scaled, model.volatility.backcast(scaled - scaled.mean())), model


@pytest.mark.parametrize("at", [(0.05, 0.03, 0.08, 0.9, 6.0), (-0.1, 0.6, 0.3, 0.1, 40.0)])
def test_the_likelihood_and_its_gradient_are_those_of_arch(at):
    ours, model = both(STOCKS.iloc[-1000:, 0])
    cost, gradient = ours.cost_and_gradient(np.array(at))
    assert -cost == pytest.approx(model.fix(at).loglikelihood, rel=1e-12)
    by_differences = approx_fprime(np.array(at), lambda x: -model.fix(x).loglikelihood, 1e-7)
    assert gradient == pytest.approx(by_differences, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("stock", STOCKS.columns)
def test_the_search_climbs_as_high_as_that_of_arch(stock):
    ours, model = both(STOCKS[stock].iloc[-1000:])
    parameters, height = ours.maximum()
    assert height == pytest.approx(model.fix(parameters).loglikelihood, abs=1e-6)
    assert height > model.fit(disp="off", tol=1e-10, show_warning=False).loglikelihood - 1e-4


def test_arch_takes_over_if_our_search_fails(monkeypatch):
    gains = STOCKS.iloc[-1000:, 0]
    ours = rk.measures.estimate_risk(gains, 0.99, "filtered")
    monkeypatch.setattr(Likelihood, "maximum", lambda _: None)
    assert rk.measures.estimate_risk(gains, 0.99, "filtered").var == pytest.approx(ours.var, rel=1e-4)


@pytest.mark.parametrize("level", [0.9, 0.999])
def test_one_period_of_garch_is_exact_and_needs_no_seed(level):
    gains = STOCKS.iloc[-1001:, 0]
    past = gains.iloc[:-1]
    fit = both(past)[1].fit(disp="off", tol=1e-10)
    nu, variance = fit.params["nu"], fit.forecast().variance.iloc[-1, 0]
    law = stats.t(nu, fit.params["mu"], np.sqrt(variance * (nu - 2) / nu))
    quantile = law.ppf(1 - level)
    expected = -past.std(ddof=0) * np.array([quantile, law.expect(ub=quantile, conditional=True)])

    once = rk.measures.estimate_risk(past, level, "garch")
    rolling = rk.measures.rolling_risk(gains, level, "garch", window=1000)
    assert [once.var, once.es] == pytest.approx(expected, rel=1e-4)
    assert rolling.iloc[0].tolist() == pytest.approx([once.var, once.es], rel=1e-12)
