"""Tell from the quotes whether options are American or European, where nobody has said."""

import math
from enum import Enum

import numpy as np

from riskkit._numerics import median
from riskkit.options.american import (
    USUAL_RATE,
    Sample,
    fit_parity,
    noise_of,
    sample_of,
    typical_error,
    underlying_of,
)
from riskkit.options.day import Series
from riskkit.options.parity import MID_BIAS, implied_discount, implied_forward, rough_line
from riskkit.options.quotes import Quotes

#: Cboe's cash-settled index options, OEX apart.
EUROPEAN_ROOTS = frozenset(
    [
        "SPX",
        "SPXW",
        "SPXQ",
        "SPXPM",
        "XSP",
        "NDX",
        "NDXP",
        "XND",
        "RUT",
        "RUTW",
        "MRUT",
        "DJX",
        "XEO",
        "VIX",
        "VIXW",
    ]
)
_FEWEST_PAIRS = 6

# Parity is bent if its distance from a line exceeds these shares of its noise from strike to strike, of the
# pairs' spreads, and of the price's standard deviation. Every expiry of SPY passes all three.
_OVER_NOISE, _OVER_SPREAD, _OVER_DEVIATION = 2.5, 0.15, 0.003
# The evidence that is needed: the log of how much better one kind of parity fits, times the number of pairs.
_CLEAR = 15.0
# Mistaking the style moves a return by half a point at about these amounts of interest or dividends to
# expiry, as shares of the price: if it also biases the rate; if only the forward; if only the volatilities.
_MATTERS_TO_RATE, _MATTERS_TO_FORWARD, _MATTERS_TO_SMILE = 0.015, 0.035, 0.05
_MATTERS_AS_DIVIDENDS = 0.025  # the calls' premium hides up to half of a dividend from European parity
_HIDDEN_RATE = 0.05  # early exercise brings parity's slope to about 1, so this much interest may not show
_EUROPEAN_RATE = 0.025  # for the same reason, a straight line that shows more interest is European
_SAME_INTEREST = 0.005  # of the price: two readings that differ by less agree
_HIGHEST_CARRY = 0.1  # a year: more, read off a short chain, is noise
_LEAST_BEND = 0.005  # of the interest: a fifth of what early exercise gives over two standard deviations
_SURE_PROFIT = 0.002  # of the price


class Style(Enum):
    AMERICAN = "american"
    EUROPEAN = "european"
    UNCLEAR = "unclear, and it matters"
    IMMATERIAL = "unclear, and it makes no difference"


def _cannot_be_american(quotes: Quotes, spot: float) -> bool:
    """Whether buying options and exercising them at once would pay, at three strikes or more.

    A put that is exercised sells the asset, and a call buys it. So this needs no spot if there are both kinds.
    """
    cost = np.fmax(quotes.ask, quotes.price)
    sell_at, buy_at = (
        np.sort((quotes.strike - cost)[quotes.sign < 0]),
        np.sort((quotes.strike + cost)[quotes.sign > 0]),
    )
    highest = sell_at[-3] if sell_at.size >= 3 else spot
    lowest = buy_at[2] if buy_at.size >= 3 else spot
    return bool(highest > lowest * (1 + _SURE_PROFIT))


def _bend(sample: Sample) -> tuple[float, bool]:
    """How far a call less a put typically lies from a straight line, and whether that is a bend and not noise."""
    strike, gap, width = sample.pairs
    discount, forward = rough_line(sample.pairs)
    errors = gap - discount * (forward - strike)
    distance = median(np.abs(errors))
    noise = noise_of(errors)
    spread = median(width) if sample.has_spreads else 0.0
    return distance, distance > max(
        _OVER_NOISE * noise, _OVER_SPREAD * spread, _OVER_DEVIATION * sample.deviation
    )


def _by_best_fit(sample: Sample, series: Series) -> Style:
    """Fit both kinds of parity. Each finds its own rate, so that a wrong one favours neither."""
    strike, gap, width = sample.pairs
    discount = implied_discount(sample.pairs, 0.0)[0]
    if not discount > 0:
        return Style.UNCLEAR
    forward = implied_forward(sample.pairs, discount)[0]
    european = (gap - discount * (forward - strike)) / width
    american = fit_parity(sample, underlying_of(series), USUAL_RATE, free_rate=True, thorough=False)
    floor = 1e-6 * median(strike / width)  # the lattice's own error
    evidence = strike.size * math.log(
        max(typical_error(european), floor) / max(typical_error(american.errors), floor)
    )
    if abs(evidence) > _CLEAR:
        return Style.AMERICAN if evidence > 0 else Style.EUROPEAN
    gaps = american.rate * series.years + math.log(discount), math.log(american.forward / forward)
    # Where the rate is open, a higher one with larger dividends may fit too, and would not agree.
    doubt = 2 * american.rate_error * series.years if math.isnan(series.rate) else 0.0
    return Style.IMMATERIAL if max(*map(abs, gaps), doubt) < _SAME_INTEREST else Style.UNCLEAR


def _without_parity(series: Series) -> Style:
    """Judge a chain that has too few strikes with both a call and a put."""
    quotes, cash = series.priced, sum(amount for _, amount in series.contracts.dividends or ())
    interest = series.rate * series.years * (quotes.sign < 0).any()
    paid = (np.fmax(series.dividend_yield, 0) * series.years + cash / series.spot) * (quotes.sign > 0).any()
    if not np.fmax(interest, paid) > _MATTERS_TO_SMILE or series.contracts.futures:
        return Style.IMMATERIAL
    return Style.EUROPEAN if _cannot_be_american(quotes, series.spot) else Style.UNCLEAR


def _carry_that_matters(series: Series) -> float:
    """The interest or the dividends to expiry, as a share of the price. Zero if too little to matter."""
    discount, forward = rough_line(series.pairs)
    if not (discount > 0 and forward > 0):
        return 0.0
    has_rate = not math.isnan(series.rate)
    interest = (
        series.rate * series.years if has_rate else max(-math.log(discount), _HIDDEN_RATE * series.years)
    )
    if series.contracts.futures:  # both kinds are exercised, and only deep in the money
        carry, enough = interest, _MATTERS_TO_SMILE
    elif not has_rate:
        carry, enough = np.fmax(interest, abs(math.log(forward / series.spot))), _MATTERS_TO_RATE
    elif (paid := interest + math.log(series.spot / forward)) > _MATTERS_AS_DIVIDENDS:
        carry, enough = max(interest, paid), _MATTERS_AS_DIVIDENDS
    else:
        carry, enough = interest, _MATTERS_TO_FORWARD
    return float(carry) if min(carry, _HIGHEST_CARRY * series.years) > enough else 0.0


def style_of(series: Series, is_witness: bool) -> Style:
    """Judge one expiry. The slow comparison is made where the answer matters, or for the day's witnesses."""
    if series.pairs.strike.size < _FEWEST_PAIRS:
        return _without_parity(series)
    carry = _carry_that_matters(series)
    if not carry and not is_witness:
        return Style.IMMATERIAL

    sample = sample_of(series.priced, series.spot)
    distance, is_bent = _bend(sample)
    if not is_bent:
        if _cannot_be_american(series.priced, series.spot):
            return Style.EUROPEAN
        if not carry:
            return Style.IMMATERIAL
        discount, error = implied_discount(sample.pairs, MID_BIAS * sample.has_spreads)
        if discount + 2 * error < math.exp(-_EUROPEAN_RATE * series.years):
            return Style.EUROPEAN
        reach = min(np.ptp(sample.pairs.strike) / (2 * sample.deviation), 1)
        if distance < _LEAST_BEND * carry * reach**2 * median(sample.pairs.strike):
            return Style.EUROPEAN

    style = _by_best_fit(sample, series)
    if style in (Style.AMERICAN, Style.EUROPEAN):
        return style
    if _cannot_be_american(series.priced, series.spot):
        return Style.EUROPEAN
    return style if carry else Style.IMMATERIAL
