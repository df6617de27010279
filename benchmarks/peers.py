"""The other tools, each given the same quotes and the rate that riskkit uses."""

import time
import warnings
from typing import NamedTuple

import numpy as np
from scipy import stats

import riskkit as rk


class Fit(NamedTuple):
    seconds: float
    pdf: object
    quantile: object
    price: object  # of (strikes, kinds)


def timed(function, repeats=1):
    """Return the best time of `repeats` calls, and the result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def by_kind(call, put):
    return lambda strike, kind: np.where(kind == "call", call(strike), put(strike))


def riskkit(rows, chain):
    """Timed from the table of quotes, like the peers."""
    seconds, density = timed(lambda: rk.fit_density(rk.Chain.from_quotes(rows)), 3)
    return Fit(seconds, density.pdf, density.ppf, by_kind(density.call, density.put))


def oipd(rows, chain):
    from oipd import MarketInputs, VolCurve

    table = rows.rename(columns={"kind": "option_type"}).assign(
        last_price=(rows.bid + rows.ask) / 2, expiry=chain.expiry
    )
    table = table[["strike", "option_type", "bid", "ask", "last_price", "expiry"]]
    market = MarketInputs(
        valuation_date=chain.date.date(), underlying_price=chain.spot, risk_free_rate=chain.rate
    )

    def fit():
        smile = VolCurve().fit(table, market)
        density = smile.implied_distribution()
        density.pdf(chain.forward)  # it is built on first use
        return smile, density

    with warnings.catch_warnings(action="ignore"):
        seconds, (smile, density) = timed(fit)
    return Fit(seconds, density.pdf, density.quantile, by_kind(smile.price, lambda k: smile.price(k, "put")))


def riskneutral(rows, chain):
    """Its mixture of two lognormals, on riskkit's cleaned quotes, since it does no cleaning."""
    from riskneutral.density_extraction import DensityData, MlnDensityExtractor, MlnExtractConfig

    calls, puts = (chain.quotes[chain.quotes.kind == kind] for kind in ("call", "put"))
    data = DensityData(
        r=chain.rate, y=chain.rate - np.log(chain.forward / chain.spot) / chain.years, te=chain.years, s0=chain.spot,
        market_calls=calls.price.to_numpy(), call_strikes=calls.strike.to_numpy(),
        market_puts=puts.price.to_numpy(), put_strikes=puts.strike.to_numpy(),
    )  # fmt: skip
    with warnings.catch_warnings(action="ignore"):
        seconds, result = timed(MlnDensityExtractor(data, MlnExtractConfig()).extract)
    weight, *logs = result.params
    parts = [
        (w, stats.lognorm(s, scale=np.exp(m)), s)
        for w, m, s in zip((weight, 1 - weight), logs[:2], logs[2:], strict=True)
    ]
    grid = chain.forward * np.linspace(0.01, 3, 30_000)
    return Fit(
        seconds,
        lambda x: sum(w * law.pdf(x) for w, law, _ in parts),
        lambda p: np.interp(p, sum(w * law.cdf(grid) for w, law, _ in parts), grid),
        lambda k, kind: sum(
            w * rk.black_price(law.mean(), k, 1, s, kind, chain.discount) for w, law, s in parts
        ),
    )


def report(what, value, *, at_least=None, at_most=None):
    """Print a figure, and whether it meets its target."""
    if at_least is None and at_most is None:
        verdict = ""
    elif at_least is None:
        verdict = f"  (at most {at_most:g}: {'met' if value <= at_most else 'MISSED'})"
    else:
        verdict = f"  (at least {at_least:g}: {'met' if value >= at_least else 'MISSED'})"
    print(f"{what}: {value:.4g}{verdict}", flush=True)


def one_expiry(quotes, chain):
    """The rows of a table that a chain was made from."""
    rows = quotes.loc[chain.quotes.index.union(chain.dropped.query("reason != 'another root'").index)]
    return rows.assign(rate=chain.rate)
