import numpy as np
import pytest

import riskkit as rk


def test_the_forecast_aversion_finds_a_known_one():
    truth = rk.datasets.simulated_chain("crisis", 60)[1]
    rng = np.random.default_rng(0)
    fits = [
        rk.studies.forecast_aversion(
            [truth] * 100, truth.physical(3).ppf(rng.random(100)), draws=60, confidence=0.8, rng=rng
        )
        for _ in range(30)
    ]
    assert np.mean([fit.aversion for fit in fits]) == pytest.approx(3, abs=0.35)
    assert np.mean([fit.interval[0] < 3 < fit.interval[1] for fit in fits]) > 0.58


def test_one_density_serves_two_utilities():
    used, fresh = (rk.datasets.simulated_chain("crisis", days=60)[1] for _ in range(2))
    outcomes = used.physical(3).ppf(np.random.default_rng(0).random(300))
    power, exponential, alone = (
        rk.studies.forecast_aversion([density] * 300, outcomes, utility, draws=20, rng=0).aversion
        for density, utility in [(used, "power"), (used, "exponential"), (fresh, "exponential")]
    )
    assert power != exponential == alone
