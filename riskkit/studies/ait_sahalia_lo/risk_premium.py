"""A test of risk neutrality that counts the error in the returns. It is ours, and not in the paper.

Proposition 5 takes the statistical density as known and looks for a gap of any shape. This test uses returns
that do not overlap, and looks only for the gap that risk aversion makes: outcomes that rank too high.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtr

from riskkit._checks import check_count
from riskkit.errors import InputError
from riskkit.studies.ait_sahalia_lo.statistical_density import History
from riskkit.studies.ait_sahalia_lo.volatility_surface import KernelSurface

_FEWEST_PERIODS = 12  # with fewer, Student's law leans too hard on the scores being normal
# A rank is kept this far from 0 and 1. Further out the density is extrapolated, and one crash would decide.
_RAREST = 0.001


@dataclass(frozen=True)
class RiskPremiumTest:
    """Under risk neutrality `statistic` has Student's law with `periods` - 1 degrees of freedom."""

    statistic: float
    pvalue: float  # one-sided: small if the returns are too high for risk neutrality
    mean: float  # of the normal scores, which is about the Sharpe ratio of one period
    error: float  # the standard error of `mean`
    periods: int
    beyond_quotes: int  # the periods whose outcome was ranked by an extrapolated smile


def risk_premium_test(
    surface: KernelSurface, prices: pd.Series, days: int = 21, *, window: int = 1008
) -> RiskPremiumTest:
    """Test risk neutrality against risk aversion, by ranking past returns in the state-price density.

    The last `window` daily returns are cut into separate periods of `days`. Each period's outcome gets its
    cumulative probability under the state-price density, held within 0.1% and 99.9%, and then the standard
    normal quantile of that. If the two densities are one, these scores have a mean of zero. Risk aversion
    raises it, and Student's one-sided test decides.

    The test is blind to a gap that leaves the mean score alone, such as one of volatility only. Like the paper,
    it takes one density, and the panel's carry, to hold throughout the window.

    Parameters
    ----------
    prices
        Daily closes up to the panel's last day.
    days, window
        The length of a period and of the whole history, in trading days.

    Examples
    --------
    >>> import riskkit as rk
    >>> panel, prices = rk.datasets.black_scholes_economy(20, rng=0)
    >>> result = risk_premium_test(KernelSurface(panel), prices)
    >>> result.periods, result.pvalue < 0.05
    (48, True)
    """
    check_count(days=days)
    check_count(60, window=window)
    if not isinstance(prices, pd.Series):
        raise InputError("prices must be a Series of closes by date. Use read_prices(path).")
    periods = window // days
    if periods < _FEWEST_PERIODS:
        raise InputError(
            f"A window of {window} days holds {periods} periods of {days} days, and the test needs "
            f"{_FEWEST_PERIODS}. Lower days= or raise window=."
        )
    # This many overlapping returns span exactly the periods, of which the last ends on the last close.
    overlapping = (periods - 1) * days + 1
    returns = History(prices, surface.panel["date"].max(), overlapping, days).returns(days)[::days]
    if np.ptp(returns) == 0:
        raise InputError("Every period has the same return, so there is nothing to test. Check the prices.")

    density = surface.unchecked_density(days, 1.0)
    outcomes = np.exp(returns)
    scores = ndtri(np.clip(density.cdf(outcomes), _RAREST, 1 - _RAREST))
    if np.ptp(scores) == 0:
        raise InputError(
            "Every return lies in one far tail of the state-price density. Check that the prices are the "
            "daily closes of the options' underlying."
        )

    mean, error = float(scores.mean()), float(scores.std(ddof=1) / np.sqrt(periods))
    low, high = density.quoted
    return RiskPremiumTest(
        statistic=mean / error,
        pvalue=float(stdtr(periods - 1, -mean / error)),
        mean=mean,
        error=error,
        periods=periods,
        beyond_quotes=int(((outcomes < low) | (outcomes > high)).sum()),
    )
