"""Simulated jump-diffusion prices (Malz, section 10.2.1)."""

import numpy as np
import pandas as pd

from riskkit._checks import Seed, check_count, check_positive
from riskkit.errors import InputError


def jump_diffusion(
    days: int,
    paths: int = 1,
    *,
    vol: float = 0.12,
    intensity: float = 1.0,
    jump: float = 0.10,
    drift: float = 0.0,
    start: float = 100.0,
    rng: Seed = None,
) -> pd.DataFrame:
    """Simulate daily prices exactly: one row per trading day from day 0, one column per path.

    `vol`, `drift` (of the log price, without jumps) and `intensity` (expected jumps) are per year of 252
    days. Each jump multiplies the price by 1 + `jump`, and is compensated so as to leave the mean alone.
    The defaults are those of Figure 10.6.

    Examples
    --------
    >>> jump_diffusion(252, paths=4, rng=0).shape
    (253, 4)
    """
    check_count(days=days, paths=paths)
    check_positive(start=start)
    if not (vol >= 0 and intensity >= 0 and jump > -1):
        raise InputError("vol and intensity must be zero or more, and jump above -1 (-0.1 is a fall of 10%).")
    generator, dt = np.random.default_rng(rng), 1 / 252
    steps = generator.normal((drift - intensity * jump) * dt, vol * np.sqrt(dt), (days, paths))
    steps += np.log1p(jump) * generator.poisson(intensity * dt, (days, paths))
    prices = start * np.exp(np.vstack([np.zeros(paths), steps.cumsum(axis=0)]))
    return pd.DataFrame(prices).rename_axis(index="day", columns="simulated path")
