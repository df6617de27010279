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
