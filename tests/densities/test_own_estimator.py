"""The manual's estimator, which stands on public names alone, against SciPy's closed forms."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import riskkit as rk
from riskkit.errors import DensityWarning, InputError

PAGE = (Path(__file__).parents[2] / "docs" / "estimators.md").read_text()
DEFINITIONS = re.search(r"```python\n(.*?)\nchain = ", PAGE, re.S)[1]
WIDTH = 0.04


@pytest.fixture(scope="module")
def manual():
    names = {}
    exec(DEFINITIONS, names)
    return names


@pytest.fixture(scope="module")
def chain(manual):
    """Quotes that SciPy prices under the log-logistic law."""
    quotes, truth = rk.datasets.simulated_chain("calm", rng=0, strikes=12)
    law = manual["LogLogistic"](truth.terms, WIDTH).law
    puts = quotes.strike.map(lambda k: truth.discount * law.expect(lambda x: k - x, ub=k))
    prices = puts + (quotes.kind == "call") * truth.discount * (truth.forward - quotes.strike)
    return rk.Chain.from_quotes(quotes.assign(bid=prices - 0.1, ask=prices + 0.1))


def test_it_gets_quantiles_prices_diagnostics_and_bands(manual, chain):
    density = rk.fit_density(chain, manual["fit_log_logistic"])
    assert density.width == pytest.approx(WIDTH, rel=1e-4)
    assert density.ppf([0.01, 0.5]) == pytest.approx(density.law.ppf([0.01, 0.5]), rel=1e-8)
    assert density.std() == pytest.approx(density.law.std(), rel=1e-6)
    assert (density.diagnostics.inside_spread, density.diagnostics.problems) == (1, [])
    assert density.quoted == (chain.quotes.strike.min(), chain.quotes.strike.max())
    lower, upper = density.band(0.01, of="ppf", draws=20, rng=0)
    assert lower < density.ppf(0.01) < upper
    structure = rk.studies.term_structure([chain], manual["fit_log_logistic"])
    assert structure.evar(0.99).item() == pytest.approx(1 - density.ppf(0.01) / chain.spot)


def test_its_faults_are_named(manual, chain):
    def unconverged(chain):
        return manual["LogLogistic"](chain.terms, WIDTH, rk.densities.Fit(chain, converged=False))

    with pytest.warns(DensityWarning, match="log-logistic density did not converge"):
        density = rk.fit_density(chain, unconverged)
    with pytest.raises(InputError, match=r"Fit\(chain, estimator\)"):
        density.bootstrap()
    with pytest.raises(InputError, match="returned a Series"):
        rk.fit_density(chain, lambda chain: pd.Series(np.ones(3)))
