"""A chain's checks on itself. Each failure names its likely cause, and the argument that mends it.

A mistake of units is an error, since no number would be right. What may yet be true of an odd market is a
`DataWarning`. Every threshold is wide enough for the public data, crises included, to raise nothing.
"""

import math

import numpy as np

from riskkit._numerics import median
from riskkit.errors import DataWarning, InputError, warn
from riskkit.options.parity import Pairs, implied_discount, rough_line
from riskkit.options.quotes import Quotes
from riskkit.options.roots import is_adjusted
from riskkit.options.terms import Terms

_HIGHEST_RATE = 0.6  # no discount factor is smaller than this rate allows
_SLOPE_FACTOR = 1.8  # a slope that is out by more is no matter of interest rates
_WRONG_RATE, _WRONG_DISCOUNT = 0.03, 0.005  # a rate is wrong if it misses parity's by both
_PERCENT_GAP = 0.1  # and is taken to be in percent if it misses by this much
_SURE = 4  # standard errors
_ENOUGH_PAIRS, _SURE_RATE = (
    10,
    0.005,
)  # with fewer pairs or a larger error, stale quotes fake a slope too often
_LARGEST_BASIS = 0.4  # of ln(forward / spot), and as much again each year: more is a mistake of units
# A spot and options that closed at different times can be 4% apart in a crash. Beyond that, a forward may
# lie above the spot and its interest by a little each year, and below it by dividends and borrowing.
_STALE_SPOT, _LOWEST_YIELD, _HIGHEST_YIELD = 0.05, -0.05, 0.12
_USUAL_DIVIDEND, _USUAL_YIELD = 0.015, 0.04  # of the price, at once and each year: more gets a note
_OUT_OF_BOUNDS, _BOUND_SLACK = 1 / 3, 0.01  # the share of the quotes, and by what share of the forward


def _unit_remedy(slope: float, forward: float, spot: float) -> str:
    if slope < 0:
        return "Calls and puts look swapped. Pass kinds= to read_quotes, or correct the column kind."
    scale = 10.0 ** round(math.log10(slope))
    in_coin = "If prices are in units of the underlying, pass prices_in='underlying' to read_quotes."
    rescale = f"If strikes are in another unit than prices, pass strike_scale={scale:g} to read_quotes."
    # A call less a put, in coins, is 1 - strike / forward. That can be a power of ten by chance.
    remedies = [in_coin] * (abs(math.log(slope * forward)) < 0.1) if forward > 0 else []
    if abs(math.log(slope / scale)) < 0.3:
        remedies.insert(0 if abs(math.log(slope * forward / spot)) < 0.3 else len(remedies), rescale)
    return " ".join(remedies) or (
        f"Check that these are plain calls and puts. If they are, pass strike_scale={slope:.3g} to read_quotes."
    )


def check_units(pairs: Pairs, spot: float, years: float) -> None:
    """A call less a put falls by the discount factor for each unit of strike, whatever rate was given."""
    slope, forward = rough_line(pairs)
    lowest = math.exp(-_HIGHEST_RATE * years) / _SLOPE_FACTOR
    if math.isnan(slope) or lowest < slope < _SLOPE_FACTOR:
        return
    if pairs.strike.size < 4:  # too few for a standard error: only a factor of ten, over a wide span, is sure
        is_sure = (0 < abs(slope) < 0.1 or abs(slope) > 10) and np.ptp(pairs.strike) > 10 * pairs.width.max()
    else:
        slope, error = implied_discount(pairs, 0.0)
        is_sure = error < abs(slope) / 10 and not lowest < slope < _SLOPE_FACTOR
    if is_sure:
        raise InputError(
            f"Put-call parity gives a discount factor of {slope:.3g}, so strikes and prices are not in the "
            f"same unit, or not those of calls and puts. {_unit_remedy(slope, forward, spot)}"
        )


def rate_is_doubtful(pairs: Pairs, terms: Terms) -> bool:
    """A quick look, to spare most chains the careful estimate that `check_rate` takes."""
    miss = abs(rough_line(pairs)[0] / terms.discount - 1)
    return miss > max(_WRONG_RATE * terms.years, _WRONG_DISCOUNT) / 2


def check_rate(given: float, implied: float, error: float, years: float, pairs: int) -> None:
    """Compare the rate that was given with parity's, whose standard error is `error`."""
    gap = abs(given - implied)
    if not gap > max(_WRONG_RATE, _WRONG_DISCOUNT / years, _SURE * error):
        return
    text = f"The rate is {given:.2%}, but put-call parity gives {implied:z.2%}."
    if gap > _PERCENT_GAP and abs(given / 100 - implied) < gap / 4:
        raise InputError(f"{text} Is it in percent? Pass a decimal, here rate={given / 100:g}.")
    if pairs >= _ENOUGH_PAIRS and error < _SURE_RATE:
        warn(DataWarning, f"{text} Check its date and its currency, or pass rate={implied:.3f}.")


def _payout(terms: Terms) -> float:
    """What holding the asset would have to yield by expiry, as a share of its price."""
    return math.log(terms.spot / terms.discount / terms.forward)


def check_forward(
    terms: Terms, may_be_a_future: bool, yield_is_known: bool, root: str | None, has_rate: bool
) -> None:
    """Compare the forward with the spot."""
    spot, forward, _, years = terms
    text = f"The quotes imply a forward of {forward:.6g}, but the spot is {spot:.6g}."
    other_cause = " If the options are on a future, or on VIX, pass futures=True." * may_be_a_future
    if root and is_adjusted(root):
        other_cause = (
            f" A root like {root} marks contracts that were adjusted for a merger or a spin-off, and deliver "
            "something other than the stock. Pass the value of what they deliver as spot=."
        )
    if not forward > 0 or abs(math.log(forward / spot)) > _LARGEST_BASIS + _LARGEST_BASIS * years:
        raise InputError(
            f"{text} Check spot=, and that the strikes are in the underlying's unit.{other_cause}"
        )
    paid = _payout(terms)
    if paid < _LOWEST_YIELD * years - _STALE_SPOT:
        needed = math.log(forward / spot) / years
        high_rate = f" If interest is as high as {needed:.0%}, pass rate=." * (
            not has_rate and needed < _HIGHEST_RATE
        )
        warn(
            DataWarning,
            f"{text} Interest does not explain that.{other_cause}{high_rate} Otherwise check spot=.",
        )
    elif paid > _HIGHEST_YIELD * years + _STALE_SPOT and not yield_is_known:
        warn(
            DataWarning,
            f"{text} Returns will count the gap as income of {paid:.1%}.{other_cause} If it is a dividend, pass "
            "dividends=. If it is the cost of borrowing the stock, pass dividends={}. Otherwise check spot=.",
        )


def notes_on_payout(terms: Terms) -> list[str]:
    """A stale spot looks just like a dividend, so say when the dividend would be a large one."""
    if not (paid := _payout(terms)) > _USUAL_DIVIDEND + _USUAL_YIELD * terms.years:
        return []
    return [f"the forward implies income of {paid:.1%} by expiry; if none is due, check spot="]


def check_bounds(quotes: Quotes, terms: Terms) -> None:
    """Most prices must lie between the intrinsic value and the most that the option could pay."""
    slack = _BOUND_SLACK * terms.forward
    floor = terms.discount * quotes.sign * (terms.forward - quotes.strike)
    too_low = np.fmax(quotes.ask, quotes.price) < floor - slack
    too_high = np.fmin(quotes.bid, quotes.price) > np.where(quotes.sign > 0, terms.forward, quotes.strike)
    broken = int(np.count_nonzero(too_low | too_high))
    if broken < max(_OUT_OF_BOUNDS * too_low.size, 3):
        return
    remedy = "Check spot= and kind=, and the unit of the strikes (strike_scale=)."
    if too_low.any() and median(quotes.price[too_low] / floor[too_low]) < 0.05 and quotes.price.max() < 2:
        remedy = (
            f"If they are in units of the underlying, pass prices_in='underlying' to read_quotes. {remedy}"
        )
    warn(
        DataWarning,
        f"{broken} of the {too_low.size} prices are impossible with a forward of {terms.forward:.6g}. {remedy}",
    )
