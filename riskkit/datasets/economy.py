"""A simulated economy in which the risk aversion is known, sized like Aït-Sahalia and Lo's year."""

import numpy as np
import pandas as pd

from riskkit._checks import Seed, check_count

VOL, RATE, YIELD, SPOT = 0.0974, 0.0310, 0.0278, 451.0  # the note to their Table 3


def black_scholes_economy(
    aversion: float = 0.0,
    *,
    noise: float = 0.01,
    daily_shock: float = 0.0,
    skew: float = 0.0,
    quotes: int = 14_431,
    history: int = 1200,
    rng: Seed = None,
) -> tuple[pd.DataFrame, pd.Series]:
    """Simulate a year of implied volatilities, as `volatility_panel` gives them, and `history` daily closes.

    The index is a geometric Brownian motion with 9.74% volatility, whose drift makes the relative risk
    `aversion` constant (equation 5.7). Moneyness and maturity are as dispersed as in 1993.

    Parameters
    ----------
    noise, daily_shock
        Standard deviations of each quote's own error in volatility, and of an error that a day's quotes
        share, with an autocorrelation of 0.9 from day to day.
    skew
        Tilts the smile by this slope at the money, which makes the aversion vary.

    Examples
    --------
    >>> panel, prices = black_scholes_economy(rng=0)
    >>> len(panel), len(prices)
    (14431, 1200)
    """
    check_count(252, quotes=quotes, history=history)
    generator = np.random.default_rng(rng)
    # Counted in consecutive days, so that a history of any length has dates.
    dates = pd.date_range(end="1993-12-31", periods=history, unit="us")
    steps = generator.normal((RATE - YIELD + (aversion - 0.5) * VOL**2) / 252, VOL / np.sqrt(252), history)
    prices = pd.Series(SPOT * np.exp(steps.cumsum() - steps.sum()), dates, name="simulated close")
    shocks = np.convolve(generator.normal(size=352), 0.9 ** np.arange(101), "valid") * np.sqrt(1 - 0.9**2)
    day = np.sort(generator.integers(252, size=quotes))
    moneyness, days = (
        generator.normal(0.98, 0.074, quotes),
        1 + generator.gamma(1.4, 72.3 / np.sqrt(1.4), quotes),
    )
    vols = (
        VOL
        + skew * 0.1 * np.tanh((moneyness - 1) / 0.1)
        + daily_shock * shocks[day]
        + generator.normal(0, noise, quotes)
    )
    columns = {"date": dates[-252:][day], "moneyness": moneyness, "days": days, "vol": vols, "spot": SPOT}
    columns |= {"forward": SPOT * np.exp((RATE - YIELD) * days / 252), "rate": RATE}
    return pd.DataFrame(columns, copy=False), prices
