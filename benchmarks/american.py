"""Implied volatilities of American options, beside QuantLib's finite differences."""

import itertools

import numpy as np
import QuantLib as ql
from peers import report, timed

from riskkit.options.lattice import Carry, american_vol

TODAY, SPOT, RATE = ql.Date(14, 9, 2023), 100.0, 0.053
EXPIRIES = (8, 36, 127, 463)  # days
# Cash dividends by the days to their last moment, and the cost of borrowing.
MARKETS = {
    "no dividend": ({}, 0.0),
    "quarterly dividends": (dict.fromkeys(range(5, 500, 91), 0.6), 0.0),
    "hard to borrow": ({}, 0.09),
}
FINE_GRID = (1000, 500)  # steps in time and in price
WIDTHS = np.linspace(-2.5, 2, 46)  # strikes, in standard deviations from the spot


def quantlib(days, dividends, borrowing):
    """Two functions of a strike and a sign: the price at a volatility, and the volatility at a price.

    The price is our answer key: on a fine grid, and in our model of dividends. The volatility is QuantLib's
    own routine as it comes, and serves for the timing alone, since its model of dividends is another.
    """
    ql.Settings.instance().evaluationDate = TODAY
    basis, vol = ql.Actual365Fixed(), ql.SimpleQuote(0.2)
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(SPOT)),
        *(ql.YieldTermStructureHandle(ql.FlatForward(TODAY, r, basis)) for r in (borrowing, RATE)),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(TODAY, ql.NullCalendar(), ql.QuoteHandle(vol), basis)
        ),
    )
    schedule = ql.DividendVector([TODAY + day for day in dividends], list(dividends.values()))
    model = ql.FdBlackScholesVanillaEngine.Escrowed
    engine = ql.FdBlackScholesVanillaEngine(
        process, schedule, *FINE_GRID, 0, ql.FdmSchemeDesc.Douglas(), False, -ql.nullDouble(), model
    )

    def option(strike, sign):
        payoff = ql.PlainVanillaPayoff(ql.Option.Call if sign > 0 else ql.Option.Put, strike)
        return ql.VanillaOption(payoff, ql.AmericanExercise(TODAY, TODAY + days))

    def price(strike, sign, volatility):
        contract = option(strike, sign)
        contract.setPricingEngine(engine)
        vol.setValue(volatility)
        return contract.NPV()

    def implied(strike, sign, price):
        return option(strike, sign).impliedVolatility(price, process, schedule, 1e-4, 100, 0.02, 2.0)

    return price, implied


def one_chain(days, dividends, borrowing):
    """Return each tool's seconds, and for the options out of the money and in it, our errors in points."""
    years, dividends = days / 365, {day: amount for day, amount in dividends.items() if day < days}
    strike = np.repeat(SPOT * np.exp(0.25 * years**0.5 * WIDTHS), 2)
    sign, truth = np.resize([1.0, -1.0], strike.size), np.repeat(0.25 - 0.03 * WIDTHS, 2)
    their_price, their_vol = quantlib(days, dividends, borrowing)
    price = np.array(list(map(their_price, strike, sign, truth)))

    # An option that is worth little more than its exercise has no volatility that a quote could fix.
    outside = sign * (SPOT - strike) <= 0
    keep = outside | (price > sign * (SPOT - strike) + 0.02 * SPOT * years**0.5)
    strike, sign, truth, price, outside = (values[keep] for values in (strike, sign, truth, price, outside))

    cash = tuple((day / 365, amount) for day, amount in dividends.items())
    risky = SPOT - sum(amount * np.exp(-RATE * when) for when, amount in cash)
    carry = Carry(SPOT, risky * np.exp((RATE - borrowing) * years), RATE, years, cash)
    our_seconds, ours = timed(lambda: american_vol(carry, strike, sign, price), 2)
    their_seconds, _ = timed(lambda: list(map(their_vol, strike, sign, price)), 2)
    errors = 100 * np.abs(ours - truth)
    return our_seconds, their_seconds, errors[outside], errors[~outside]


def american():
    chains = [one_chain(days, *market) for days, market in itertools.product(EXPIRIES, MARKETS.values())]
    ours, theirs, outside, inside = zip(*chains, strict=True)
    outside, inside = np.concatenate(outside), np.concatenate(inside)
    options = outside.size + inside.size
    print(
        f"{options} options in {len(chains)} chains; QuantLib takes {1e3 * sum(theirs) / options:.1f} ms each"
    )
    report("times faster than QuantLib", sum(theirs) / sum(ours), at_least=20)
    report("largest error in volatility points, out of the money", outside.max(), at_most=0.05)
    report("largest error in volatility points, in the money", inside.max(), at_most=0.05)
    report("  share of those within 0.05 points", (inside <= 0.05).mean())
