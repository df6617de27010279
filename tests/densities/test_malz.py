import numpy as np
import pytest

import riskkit as rk
from riskkit.densities import malz_density, vols_by_delta
from riskkit.errors import DensityWarning, FitError, InputError


def example(day):
    row = rk.datasets.printed("malz-example-10.3-quotes").loc[day]
    vols = {float(delta): vol / 100 for delta, vol in row.iloc[3:].items()}
    return malz_density(
        vols, spot=row.iloc[0], years=1 / 12, rate=row.iloc[1] / 100, dividend_yield=row.iloc[2] / 100
    )


def test_the_printed_quantiles():
    assert example("29 September 2008").ppf([0.01, 0.05]) == pytest.approx([716, 809], abs=1.5)


def test_a_negative_density_is_kept_and_named():
    with pytest.warns(DensityWarning, match="negative"):
        density = example("27 May 2010")
    assert density.pdf(990) < 0 < density.diagnostics.negative_mass
    assert density.ppf([0.01, 0.05]) == pytest.approx([852, 917], abs=1.5)
    assert (np.diff(density.ppf(np.linspace(0.01, 0.99, 500))) > 0).all()


def test_each_strike_has_its_quoted_spot_delta():
    density = example("29 September 2008")
    up, down = (
        rk.black_price(
            density.forward * bump, density.strikes, 1 / 12, density.vols, "call", density.discount
        )
        for bump in (1 + 1e-6, 1 - 1e-6)
    )
    assert (up - down) / (2e-6 * density.spot) == pytest.approx(density.deltas, abs=1e-7)
    assert density.vol(density.strikes) == pytest.approx(density.vols)


def test_a_risk_reversal_skews_the_density():
    left, right = (
        malz_density(vols_by_delta(0.1, {0.25: rr}, {0.25: 0.002}), spot=1.2, years=0.1)
        for rr in (-0.004, 0.004)
    )
    assert left.skewness() < right.skewness() - 0.1


@pytest.mark.parametrize(
    ("vols", "options", "message"),
    [
        ({0.25: 0.2, 0.5: 0.2}, {}, "3 deltas"),
        ({25: 0.2, 50: 0.2, 75: 0.2}, {}, "0.25 for the 25-delta"),
        ({0.25: 20, 0.5: 20, 0.75: 20}, {}, "percent"),
        ({0.25: 0.2, 0.5: 0.2, 0.75: 0.2}, {"rate": 4.5}, "percent"),
    ],
)
def test_bad_quotes(vols, options, message):
    with pytest.raises(InputError, match=message):
        malz_density(vols, spot=100, years=1, **options)


def test_a_smile_that_folds_over():
    with pytest.raises(FitError, match="share a strike"):
        malz_density({0.1: 0.05, 0.2: 0.9, 0.5: 0.2}, spot=100, years=1)
