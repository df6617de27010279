"""A day's surface, the model-free bounds, and the moments."""

import warnings

import numpy as np
import pandas as pd
from peers import report, timed

import riskkit as rk

MARKETS = ("calm", "crisis", "lognormal", "event")
DRAWS = range(5)


def _is_inside(chain, prices):
    quotes = chain.quotes
    return ((quotes.bid <= prices) & (prices <= quotes.ask)).to_numpy()


def _oipd_surface(rows, chains):
    """Return its seconds to a 30-day density, and for each quote whether it is priced inside the spread."""
    from oipd import MarketInputs, ProbSurface, VolSurface

    table = rows.rename(columns={"kind": "option_type"}).assign(last_price=(rows.bid + rows.ask) / 2)
    table = table[["strike", "option_type", "bid", "ask", "last_price", "expiry"]]
    first = chains[0]
    market = MarketInputs(
        valuation_date=first.date.date(), underlying_price=first.spot, risk_free_rate=first.rate
    )

    def fit():
        smiles = VolSurface(method="svi")
        smiles.fit(table, market, failure_policy="skip_warn")  # these are the steps of ProbSurface.from_chain
        ProbSurface(vol_surface=smiles).pdf(first.spot, t=30 / 365)
        return smiles

    with warnings.catch_warnings(action="ignore"):
        seconds, smiles = timed(fit)
        inside = []
        for chain in chains:
            smile, strikes = smiles.slice(chain.expiry), chain.quotes.strike.to_numpy()
            prices = np.where(chain.quotes.kind == "call", smile.price(strikes), smile.price(strikes, "put"))
            inside.append(_is_inside(chain, prices))
    return seconds, np.concatenate(inside)


def surface():
    """The seven standard expiries of 2011 that have quotes on 24 January, at one rate for both tools."""
    rows = rk.datasets.load("spx-2011-01-24").query("root == 'SPX' and expiry.dt.year == 2011 and ask > 0")
    rows = rows.assign(expiry=rows.expiry - pd.Timedelta(days=1), rate=0.005)  # Saturdays become Fridays

    def fit():
        fitted = rk.fit_surface(rows)
        fitted.density(30).pdf(rows.spot.iloc[0])
        return fitted

    seconds, fitted = timed(fit, 3)
    densities = [fitted.density(days) for days in fitted.days]
    inside = [_is_inside(d.chain, d.prices(d.chain.used.strike, d.chain.used.sign)) for d in densities]
    their_seconds, their_inside = _oipd_surface(rows, fitted.chains)
    print(f"{len(fitted.chains)} expiries; OIPD takes {their_seconds:.0f} s")
    report("times faster than OIPD's ProbSurface", their_seconds / seconds, at_least=100)
    report("OIPD's quotes inside the spread (%)", 100 * their_inside.mean())
    report("riskkit's", 100 * np.concatenate(inside).mean(), at_least=100 * their_inside.mean())


def left_out_expiry():
    """Each inner expiry of a simulated day is left out in turn, and its true density is the answer key."""
    horizons = (14, 28, 56, 91, 182)
    for market in MARKETS:
        distances = []
        for draw in DRAWS:
            day = {days: rk.datasets.simulated_chain(market, days, rng=[draw, days]) for days in horizons}
            for left_out in horizons[1:-1]:
                rest = pd.concat([quotes for days, (quotes, _) in day.items() if days != left_out])
                density, truth = rk.fit_surface(rest).density(left_out), day[left_out][1]
                x = np.linspace(*truth.ppf([1e-6, 1 - 1e-6]), 4000)
                distances.append(np.trapezoid(np.abs(density.pdf(x) - truth.pdf(x)), x))
        report(f"mean L1, {market}", np.mean(distances), at_most=0.04)


def bounds():
    chains = [
        chain
        for name in ("spx-2011-01-24", "spx-2020-03-20")
        for chain in rk.options.chains(rk.datasets.load(name))[0]
        if len(chain.quotes) >= 20
    ]
    ratios = [
        timed(lambda c=c: c.bounds(0.975), 2)[0] / timed(lambda c=c: rk.fit_density(c), 2)[0] for c in chains
    ]
    report(f"time of the bounds in fits, the median of {len(chains)} chains", np.median(ratios))
    report("  and the greatest", max(ratios), at_most=10)


def _moments(density):
    logs = density.returns(log=True, dividends=False)
    return np.array([logs.volatility(), logs.skewness(), logs.kurtosis()])


def _rnproj_moments(chain):
    import rnproj

    quotes = chain.quotes
    calls, puts = (quotes.price.where(quotes.kind == kind).to_numpy() for kind in ("call", "put"))
    theirs = rnproj.OptionChain.from_arrays(
        quotes.strike.to_numpy(),
        calls,
        puts,
        forward=chain.forward,
        maturity=chain.years,
        discount=chain.discount,
    )
    with warnings.catch_warnings(action="ignore"):
        try:
            found = rnproj.implied_moments(theirs)
        except ValueError:
            return np.full(3, np.nan)
    return np.array([(found.variance / chain.years) ** 0.5, found.skewness, found.kurtosis])


def moments():
    """Mean absolute errors in the moments of the log return. Narrow strikes lie within 10% of the spot."""
    for name, reach in {"full strikes": np.inf, "narrow strikes": 100}.items():
        errors = []
        for market in MARKETS:
            for days, draw in ((days, draw) for days in (30, 91) for draw in DRAWS):
                quotes, truth = rk.datasets.simulated_chain(market, days, rng=draw)
                chain = rk.Chain.from_quotes(quotes[(quotes.strike - 1000).abs() <= reach])
                errors.append(
                    np.abs([_moments(rk.fit_density(chain)), _rnproj_moments(chain)] - _moments(truth))
                )
        both = np.array(errors)[np.isfinite(errors).all(axis=(1, 2))]
        print(f"{name}: {len(both)} chains, without {len(errors) - len(both)} on which rnproj fails")
        ours, theirs = both.mean(axis=0) * [100, 1, 1]
        for moment, our, their in zip(
            ("volatility (points)", "skewness", "kurtosis"), ours, theirs, strict=True
        ):
            report(f"{name}, {moment}: rnproj {their:.3g}, riskkit", our, at_most=round(their, 3))
