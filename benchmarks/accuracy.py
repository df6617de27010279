"""The default density: against OIPD's and riskneutral's, on strikes left out, and against a known truth."""

import itertools
import warnings

import numpy as np
import pandas as pd
import peers
from peers import report
from scipy.signal import find_peaks

import riskkit as rk

TOOLS = (peers.riskkit, peers.oipd, peers.riskneutral)

# The default's constants were chosen on the first of these, and on draws from 100 of the simulated markets.
CHOSEN_ON = ("spx-2011-01-24", "spx-2013", "spx-2020-03-20", "spx-calls-2010", "spy-xsp-2023-09-14")
HELD_OUT = ("spxw-2018-02", "spx-2008-11", "txo-2003-2006")

MARKETS = ("calm", "crisis", "lognormal", "event")
QUOTING = {"plain": {}, "unsynchronised": {"spread": 0.2, "jitter": 0.0005}, "tick bids": {"tick_bids": True}}
DRAWS = 20
LEVELS = np.r_[0.01, 0.05, np.arange(1, 10) / 10, 0.95, 0.99]  # bands are judged at these true quantiles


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
    for case, (market, days, seed) in enumerate(itertools.product(MARKETS, (30, 120), range(3))):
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


def peaks(pdf):
    """Count those that stand out by 1% of the highest."""
    return len(find_peaks(np.r_[0, pdf, 0], prominence=0.01 * pdf.max())[0])


def error_left_out(rows, chain):
    """Refit without every third strike, and return the mean error at those strikes, in half-spreads."""
    out = chain.used.take(slice(1, -1, 3))
    density = rk.fit_density(rk.Chain.from_quotes(rows[~rows.strike.isin(out.strike)]))
    return np.mean(np.abs(density.prices(out.strike, out.sign) - out.price) / out.half_spreads())


def left_out():
    """Every expiry with twelve strikes or more, on up to six days of each dataset."""
    results = []
    for name in CHOSEN_ON + HELD_OUT:
        quotes = rk.datasets.load(name)
        days = quotes.date.unique()
        roots = ("SPY", "XSP") if name == "spy-xsp-2023-09-14" else (None,)
        for day, root in itertools.product(days[:: -(-len(days) // 6)], roots):
            with warnings.catch_warnings(action="ignore", category=rk.errors.DataWarning):
                for chain in rk.options.chains(quotes, date=day, root=root)[0]:
                    if len(chain.quotes) < 12:
                        continue
                    density = rk.fit_density(chain)
                    x = np.linspace(*density.ppf([0.001, 0.999]), 500)
                    results.append(
                        {
                            "held out": name in HELD_OUT,
                            "data": root or name,
                            "error left out": error_left_out(peers.one_expiry(quotes, chain), chain),
                            "inside (%)": 100 * density.diagnostics.inside_spread,
                            "second peak (%)": 100 * (peaks(density.pdf(x)) > 1),
                            "unconverged": not density.fit.converged,
                        }
                    )
    results = pd.DataFrame(results)
    groups = results.groupby(["held out", "data"])
    print(
        groups.mean().assign(unconverged=groups.unconverged.sum(), chains=groups.size()).round(3).to_string()
    )
    spx = results[results.data.str.startswith("spx")].groupby("data")["inside (%)"].mean()
    report("share inside the spread, on the worst set of SPX chains (%)", spx.min(), at_least=97)
    report("fits that did not converge", results.unconverged.sum(), at_most=0)


def against_truth(density, truth):
    x, at = np.linspace(*truth.ppf([1e-5, 1 - 1e-5]), 500), truth.ppf(LEVELS)
    fitted, true = density.pdf(x), truth.pdf(x)
    scores = {
        "L1": np.trapezoid(np.abs(fitted - true), x),
        "1% quantile": 100 * abs(density.ppf(0.01) - at[0]) / truth.spot,
        "false peak": 100 * (peaks(fitted) > peaks(true)),
        "lost peak": 100 * (peaks(fitted) < peaks(true)),
    }
    for of, where, value in (("pdf", at, truth.pdf(at)), ("cdf", at, LEVELS), ("ppf", LEVELS, at)):
        lower, upper = density.band(where, 0.9, of=of)
        scores[of] = 100 * np.mean((lower <= value) & (value <= upper))
    return scores


def peaks_and_bands():
    """The default alone, on each simulated market and way of quoting. All but L1 are in percent."""
    results = []
    for quoting, market, days, seed in itertools.product(QUOTING, MARKETS, (30, 120), range(DRAWS)):
        rows, truth = rk.datasets.simulated_chain(market, days, rng=seed, **QUOTING[quoting])
        with warnings.catch_warnings(action="ignore", category=rk.errors.DataWarning):
            density = rk.fit_density(rk.Chain.from_quotes(rows))
        results.append({"quoting": quoting, "market": market, "days": days} | against_truth(density, truth))
    results = pd.DataFrame(results)
    print(results.groupby(["quoting", "market", "days"], sort=False).mean().round(4).to_string())

    means = results.groupby(["quoting", "market"]).mean()
    report("draws with a false peak, in the worst market (%)", means["false peak"].max(), at_most=5)
    report("draws of the event that lose a peak (%)", means["lost peak"].max(), at_most=5)
    for quoting in QUOTING:
        coverage = means.loc[quoting, ["pdf", "cdf", "ppf"]].to_numpy()
        report(f"least coverage of a 90% band, {quoting} (%)", coverage.min(), at_least=85)
        report(f"most coverage of a 90% band, {quoting} (%)", coverage.max(), at_most=95)
