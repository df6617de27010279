"""Static arbitrage among one expiry's quotes: vertical spreads and butterflies."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskkit._checks import Array, floats
from riskkit._numerics import median
from riskkit.options.quotes import ROUNDING, Quotes, Reason

_NEIGHBOURS = 5  # a quote and two on each side: the fewest whose median two bad quotes cannot move
_MOST_SUSPECTS = 16  # among more that are equally to blame, the order of removal hardly matters
_LONGEST_AT_ONCE, _RUN = 500, 100  # strikes; no listed chain is longer than the first


def butterfly_excess(strike: Array, wings: Array, body: Array) -> Array:
    """How far each inner call lies above the chord between its neighbours."""
    share = (strike[2:] - strike[1:-1]) / (strike[2:] - strike[:-2])
    return floats(body[1:-1] - share * wings[:-2] - (1 - share) * wings[2:])


def _clashes(strike: Array, bid: Array, ask: Array, discount: float, slack: float) -> NDArray[np.bool_]:
    """For each pair of calls, whether a vertical spread between them can be traded at a sure profit."""
    gap = strike - strike[:, None]
    rises = bid > ask[:, None] + slack
    falls_too_fast = bid[:, None] - ask > discount * gap + slack
    clash = (gap > 0) & (rises | falls_too_fast)
    return np.asarray(clash | clash.T)


def _in_some_clash(strike: Array, bid: Array, ask: Array, discount: float, slack: float) -> NDArray[np.intp]:
    """The calls that `_clashes` could find, in one pass: calls must fall with the strike, and puts must rise."""
    suspect = np.zeros(strike.size, bool)
    for low, high in ((bid, ask), (-ask - discount * strike, -bid - discount * strike)):
        suspect[1:] |= low[1:] > np.minimum.accumulate(high)[:-1] + slack / 2
        if suspect.any():
            suspect[:-1] |= np.maximum.accumulate(low[::-1])[-2::-1] > high[:-1] + slack / 2
    return suspect.nonzero()[0]


def _oddest(suspects: NDArray[np.intp], live: NDArray[np.intp], quotes: Quotes) -> int:
    """The suspect that is furthest from the smile of its neighbours among the `live` quotes."""

    def oddness(i: int) -> float:
        nearest = np.argsort(np.abs(quotes.strike[live] - quotes.strike[i]), kind="stable")[:_NEIGHBOURS]
        return float(round(abs(quotes.vol[i] - median(quotes.vol[live[nearest]])), 9))

    return max(map(int, suspects[:_MOST_SUSPECTS]), key=oddness)


def _worst_butterfly(strike: Array, bid: Array, ask: Array, vol: Array, slack: float) -> int | None:
    """The quote to blame for the butterfly that can be bought furthest under nothing, if any can."""
    excess = butterfly_excess(strike, ask, bid)
    if excess.max() <= slack:
        return None
    # A quote that is too cheap makes both its neighbours look dear, so blame the sharpest kink nearby.
    body, kinks = int(np.argmax(excess)), np.abs(butterfly_excess(strike, vol, vol))
    first = max(body - 1, 0)
    return 1 + first + int(np.argmax(kinks[first : body + 2]))


def _worst_first(quotes: Quotes, forward: float, discount: float) -> NDArray[np.int_]:
    strike, slack = quotes.strike, ROUNDING * forward
    to_call = (quotes.sign < 0) * discount * (forward - strike)
    bid, ask = (to_call + (side if quotes.has_spreads else quotes.price) for side in (quotes.bid, quotes.ask))
    reasons = np.zeros(strike.size, int)

    if (suspects := _in_some_clash(strike, bid, ask, discount, slack)).size:
        clash = _clashes(strike[suspects], bid[suspects], ask[suspects], discount, slack)
        counts = clash.sum(axis=1)
        while counts.max() > 0:
            worst = _oddest(suspects[counts == counts.max()], np.flatnonzero(reasons == 0), quotes)
            reasons[worst] = Reason.VERTICAL_SPREAD_ARBITRAGE
            place = suspects.searchsorted(worst)
            counts -= clash[place]
            counts[place] = 0

    while quotes.has_spreads and (live := np.flatnonzero(reasons == 0)).size > 2:
        blamed = _worst_butterfly(strike[live], bid[live], ask[live], quotes.vol[live], slack)
        if blamed is None:
            break
        reasons[live[blamed]] = Reason.BUTTERFLY_ARBITRAGE
    return reasons


def tradable_arbitrage(quotes: Quotes, forward: float, discount: float) -> NDArray[np.int_]:
    """Mark quotes, the worst first, until no vertical spread or butterfly can be bought for under nothing.

    Puts count as calls through parity. Prices without spreads are held only to the vertical test, since
    rounding to a tick alone breaks convexity.

    Finding the worst quote takes a look at all of them. So a very long chain is first cleaned in runs of
    neighbouring strikes, which keeps the time in proportion to its length.
    """
    size = quotes.row.size
    if size <= _LONGEST_AT_ONCE:
        return _worst_first(quotes, forward, discount)
    reasons = np.zeros(size, int)
    for run in np.array_split(np.arange(size), -(-size // _RUN)):
        reasons[run] = _worst_first(quotes.take(run), forward, discount)
    live = reasons == 0
    reasons[live] = _worst_first(quotes.take(live), forward, discount)
    return reasons


def arbitrage_at_mids(quotes: Quotes, forward: float, discount: float) -> pd.DataFrame:
    """Each spread between neighbouring strikes that would earn a sure profit at the mid prices."""
    strike = quotes.strike
    call = quotes.price + (quotes.sign < 0) * discount * (forward - strike)
    vertical = np.maximum(np.diff(call), -np.diff(call) - discount * np.diff(strike))
    found = pd.DataFrame(
        {
            "strike": np.r_[strike[1:], strike[1:-1]],
            "spread": ["vertical"] * strike[1:].size + ["butterfly"] * strike[1:-1].size,
            "profit": np.r_[vertical, butterfly_excess(strike, call, call)],
        }
    )
    return found[found["profit"] > ROUNDING * forward].sort_values("strike", kind="stable", ignore_index=True)
