"""The default density against OIPD's and riskneutral's, on the same chains."""

import itertools

import numpy as np
import pandas as pd
import peers
from peers import report

import riskkit as rk

TOOLS = (peers.riskkit, peers.oipd, peers.riskneutral)


def attempt(tool, rows, chain, measure):
    try:
        fit = tool(rows, chain)
        return {"tool": tool.__name__, "seconds": fit.seconds, **measure(fit)}
    except Exception as error:  # a peer's failure is a result
        print(f"{tool.__name__} failed on {chain}: {type(error).__name__}")
        return {"tool": tool.__name__}


def inside_spread(rows, chain):
    """Judge on every out-of-the-money quote with a bid and an ask, those that riskkit drops included."""
    judged = rows[
        (rows.bid > 0) & (rows.bid <= rows.ask) & ((rows.kind == "put") == (rows.strike < chain.forward))
    ]

    def measure(fit):
        price = fit.price(judged.strike.to_numpy(), judged.kind.to_numpy())
        return {"inside": 100 * np.mean((price >= judged.bid - 1e-9) & (price <= judged.ask + 1e-9))}

    return measure


def speed_ratio(results):
    seconds = results.pivot(index="case", columns="tool", values="seconds").dropna()
    report("times faster than OIPD, total", seconds.oipd.sum() / seconds.riskkit.sum(), at_least=100)
    report("times faster than OIPD, on the least favourable chain", (seconds.oipd / seconds.riskkit).min())


def real_chains():
    """riskkit on the full chains and on twelve days of 2010; the slow peers on every sixth full chain."""
    results, case = [], itertools.count()
    for name in ("spx-2011-01-24", "spx-2013", "spx-2020-03-20", "spx-calls-2010"):
        quotes = rk.datasets.load(name)
        for day in quotes.date.unique()[:: 21 if name == "spx-calls-2010" else 1]:
            for chain in rk.options.chains(quotes, date=day)[0]:
                if len(chain.quotes) >= 5:
                    rows, i = peers.one_expiry(quotes, chain), next(case)
                    tools = TOOLS if i % 6 == 1 and name != "spx-calls-2010" else TOOLS[:1]
                    results += [
                        attempt(t, rows, chain, inside_spread(rows, chain)) | {"case": i, "data": name}
                        for t in tools
                    ]
    results = pd.DataFrame(results)
    ours = results[results.tool == "riskkit"]
    print(ours.groupby("data").inside.agg(["size", "mean", "min"]).round(1))
    report("mean share inside the spread (%)", ours.inside.mean(), at_least=98)
    report("on the worst chain (%)", ours.inside.min(), at_least=90)
    report("chains under 90%", (ours.inside < 90).sum())
    shared = results[results.case.isin(results.case[results.tool == "oipd"])]
    print(shared.groupby("tool")[["inside", "seconds"]].agg(["count", "mean", "min"]).round(3))
    speed_ratio(shared)


def known_truth():
    results = []
    for case, (market, days, seed) in enumerate(
        itertools.product(("calm", "crisis", "lognormal", "event"), (30, 120), range(3))
    ):
        rows, truth = rk.datasets.simulated_chain(market, days, rng=seed)
        x = np.linspace(*truth.ppf([1e-5, 1 - 1e-5]), 2000)

        def measure(fit, truth=truth, x=x):
            quantile = 100 * abs(fit.quantile(0.01) - truth.ppf(0.01)) / truth.spot
            return {"L1": np.trapezoid(np.abs(fit.pdf(x) - truth.pdf(x)), x), "quantile": quantile}

        design = {"case": case, "market": market, "days": days}
        results += [attempt(tool, rows, rk.Chain.from_quotes(rows), measure) | design for tool in TOOLS]
    results = pd.DataFrame(results)
    print(results.pivot_table("L1", ["market", "days"], "tool").round(4))
    means = results[results.market != "event"].groupby("tool")[["L1", "quantile"]].mean()
    print(means.round(4))
    report("mean L1 error over OIPD's", means.L1["riskkit"] / means.L1["oipd"], at_most=1)
    report("mean error of the 1% quantile (% of spot)", means["quantile"]["riskkit"], at_most=0.1)
    for days, error in (
        results.query("market == 'event' and tool == 'riskkit'").groupby("days").L1.mean().items()
    ):
        report(f"L1 error on the two-outcome market, {days} days", error, at_most=0.05)
    speed_ratio(results)
