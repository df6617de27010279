"""Cboe's VIX formula."""

import numpy as np
import pandas as pd

from riskkit._calendar import last_trading_day
from riskkit._checks import check_positive
from riskkit.errors import InputError
from riskkit.options.chain import Chain, chains
from riskkit.options.quotes import Reason


def _total_variance(chain: Chain) -> float:
    """2 e^(rT) sum(dK / K^2 Q(K)) - (F / K0 - 1)^2, stopping on each side at two missing bids in a row."""
    quotes = chain.cleaning.priced
    below = quotes.strike[quotes.strike <= chain.forward * (1 + 1e-10)]
    outside = quotes.sign * (quotes.strike - chain.forward) > 0
    if min((outside & (quotes.sign == sign)).sum() for sign in (-1, 1)) < 2:
        raise InputError(
            f"The chain of {chain.expiry:%Y-%m-%d} needs more puts below the forward and calls above it for a VIX."
        )
    rows, reasons = chain.cleaning.unpriced
    listed = chain.cleaning.table.iloc[rows[reasons != Reason.ANOTHER_ROOT]]
    centre = below.max()
    prices: dict[float, float] = {}
    for sign in (-1, 1):
        side = quotes.sign == sign
        quoted = dict(zip(quotes.strike[side], quotes.price[side], strict=True))
        strikes = np.union1d(quotes.strike, listed["strike"].to_numpy(float))
        misses = 0
        for strike in strikes[sign * (strikes - centre) >= 0][::sign]:
            misses = 0 if quoted.get(strike, 0) > 0 else misses + 1
            if misses == 2:
                break
            if not misses:
                prices[strike] = (quoted[strike] + prices.get(strike, quoted[strike])) / 2
    if len(prices) < 3:
        raise InputError(f"The chain of {chain.expiry:%Y-%m-%d} has too few bids near the forward for a VIX.")
    strike, price = np.array(sorted(prices.items())).T
    return float(
        2 / chain.discount * (np.gradient(strike) / strike**2) @ price - (chain.forward / centre - 1) ** 2
    )


def _ends_the_week(chain: Chain) -> bool:
    """Whether it expires on a Friday, or on the Thursday before Good Friday."""
    expiry = chain.expiry.to_datetime64()
    return bool(last_trading_day(expiry + np.timedelta64(2, "D")) == expiry)


def vix(
    quotes: pd.DataFrame,
    days: float = 30,
    *,
    date: object = None,
    root: str | None = None,
    rate: float | None = None,
) -> float:
    """The model-free volatility over `days`, as a decimal, by Cboe's VIX formula.

    It interpolates total variance between the two expiries around the horizon, or extrapolates from the
    nearest two. Like Cboe it takes Friday expiries only; where those do not lie on both sides of the horizon,
    as in a market that expires on another day, it takes any. Unlike Cboe it counts whole days, and uses the
    forward of `Chain`. Expiries under a week away serve only for a horizon that is shorter still.

    Examples
    --------
    >>> import riskkit as rk
    >>> quotes, _ = rk.datasets.simulated_chain("lognormal", days=30, rng=0)
    >>> round(vix(quotes), 2)
    0.2
    """
    check_positive(days=days)
    built, failed = chains(quotes, date=date, root=root, rate=rate)
    years = days / 365
    usable = [chain for chain in built if chain.years >= min(7 / 365, years)]
    fridays = [chain for chain in usable if _ends_the_week(chain)]
    if fridays and fridays[0].years <= years <= fridays[-1].years:
        usable = fridays
    for chain in usable:
        if np.isclose(chain.years, years):
            return float(np.sqrt(_total_variance(chain) / years))
    after = int(
        np.clip(np.searchsorted([chain.years for chain in usable], years), 1, max(len(usable) - 1, 1))
    )
    if len(usable) < 2 or not usable[0].years / 2 <= years <= 1.5 * usable[-1].years:
        reason = (
            list(failed.values())[-1]
            if failed and not built
            else "Choose days= nearer to the usable expiries."
        )
        raise InputError(f"A {days:g}-day VIX needs two expiries near that horizon. {reason}")
    near, far = usable[after - 1 : after + 1]
    weight = (years - near.years) / (far.years - near.years)
    variance = (1 - weight) * _total_variance(near) + weight * _total_variance(far)
    if variance <= 0:
        raise InputError(
            f"Extrapolating to {days:g} days gives a negative variance. Choose days= between two expiries."
        )
    return float(np.sqrt(variance / years))
