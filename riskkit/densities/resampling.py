"""Perturbed copies of a chain's prices, for the bootstrap."""

from collections.abc import Callable

import numpy as np

from riskkit._checks import Array, floats
from riskkit.options.chain import Chain, repriced


def draw_prices(
    chain: Chain, model: Callable[[Array, Array], Array], draws: int, rng: np.random.Generator
) -> Array:
    """Return a row of prices for `chain.cleaning.priced` for each draw.

    With spreads, each price is uniform between its bid and ask. Without, its distance from
    `model(strike, sign)` gets a random sign. A draw that has no implied volatility gives way to the quote.
    """
    quotes = chain.cleaning.priced
    intrinsic = chain.discount * np.maximum(quotes.sign * (chain.forward - quotes.strike), 0)
    ceiling = chain.discount * np.where(quotes.sign > 0, chain.forward, quotes.strike)
    uniform = rng.random((draws, quotes.row.size))
    if quotes.has_spreads:
        low = np.maximum(quotes.bid, intrinsic)
        prices = low + uniform * (quotes.ask - low)
    else:
        fitted = model(quotes.strike, quotes.sign)
        prices = fitted + np.sign(uniform - 0.5) * (quotes.price - fitted)
    has_vol = (prices > intrinsic * (1 + 1e-12)) & (prices < ceiling) & (quotes.vol > 0)
    return floats(np.where(has_vol, prices, quotes.price))


def redrawn_chains(chain: Chain, prices: Array) -> list[Chain]:
    """`chain.with_prices` for each row of `prices`, with all the implied volatilities found in one call."""
    vols = chain.cleaning.priced.implied_vols(chain.terms, prices)
    return [repriced(chain, *row) for row in zip(prices, vols, strict=True)]
