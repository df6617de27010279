"""How time and memory grow. Each size runs in a fresh process, so that its peak memory is its own (Linux)."""

import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from peers import report, timed

import riskkit as rk


def peak_gb(process="self"):
    status = Path("/proc", str(process), "status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1e6


def fresh(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def _read(reader, path):
    before = peak_gb()
    return timed(lambda: len(reader(path)), 2)[0], peak_gb() - before


def reading():
    day, results = rk.datasets.load("spx-2020-03-20"), {}
    with tempfile.TemporaryDirectory() as folder:
        header, _, body = day.to_csv(index=False).partition("\n")
        for millions in (1, 10):
            path = Path(folder, f"{millions}.csv")
            with path.open("w") as file:
                file.write(header + "\n")
                for date in pd.bdate_range(end="2020-03-20", periods=round(millions * 1e6 / len(day))):
                    file.write(body.replace("2020-03-20,", f"{date:%Y-%m-%d},"))
            results[millions] = fresh(_read, rk.read_quotes, path)
            report(
                f"{millions} million rows, time over pandas.read_csv",
                results[millions][0] / fresh(_read, pd.read_csv, path)[0],
                at_most=3 if millions == 1 else None,
            )
            report("  memory over the file's size", results[millions][1] * 1e9 / path.stat().st_size)
    report("time at ten times the rows", results[10][0] / results[1][0])
    report("memory at ten times the rows", results[10][1] / results[1][1])


def long_chains():
    """A chain of noisy strikes, most of which break the rules of arbitrage."""

    def seconds(strikes):
        strike, kind = np.repeat(np.linspace(60, 140, strikes), 2), np.resize(["call", "put"], 2 * strikes)
        mid = rk.black_price(100, strike, 0.25, 0.3, kind) + np.random.default_rng(0).normal(
            0, 0.05, strike.size
        )
        columns = {"strike": strike, "kind": kind, "bid": mid - 0.01, "ask": mid + 0.01, "rate": 0.0}
        quotes = pd.DataFrame({"date": "2021-01-08", "expiry": "2021-04-09", **columns})
        return timed(lambda: rk.Chain.from_quotes(quotes), 3)[0]

    report("time at 5,000 strikes over that at 500", seconds(5000) / seconds(500))


def _surface(quotes):
    panel, _ = rk.datasets.black_scholes_economy(quotes=quotes, rng=0)
    grid = np.linspace(0.85, 1.1, 30), np.linspace(10, 136, 20)
    return timed(lambda: rk.studies.KernelSurface(panel).derivatives(*grid), 3)[0], peak_gb()


def large_kernel_surface():
    (small, _), (large, memory) = fresh(_surface, 150_000), fresh(_surface, 1_500_000)
    report("time at ten times the quotes", large / small)
    report("peak memory at 1.5 million quotes (GB)", memory, at_most=1)


def _adaptive(size):
    rk.measures.estimate_risk(np.random.default_rng(0).standard_t(4, size), 0.99, "adaptive-kernel")
    return peak_gb()


def adaptive_kernel():
    report("peak memory for a million observations (GB)", fresh(_adaptive, 1_000_000))


def _day(rows):
    return {"xi": rk.fit_gev_surface(rows).xi}


def panel():
    quotes = rk.datasets.load("spx-2008-2013")
    shifts = [pd.Timedelta(weeks=300 * i) for i in range(10)]
    longer = pd.concat(
        [quotes.assign(date=quotes.date + shift, expiry=quotes.expiry + shift) for shift in shifts]
    )

    def seconds(table, workers):
        return timed(lambda: rk.studies.run_panel(table, _day, workers=workers, progress=False))[0]

    one, two = seconds(longer, 1), seconds(longer, 2)
    report("time at ten times the days", one / seconds(quotes, 1))
    report("two workers over one, starting them included", one / two, at_least=1.6)


def _million():
    from joblib.externals.loky import get_reusable_executor

    market = rk.datasets.SimulatedMarket("2003-01-01", "2013-10-23")
    quotes = market.quotes(market.prices.index[-2037:], monthly=2, quarterly=0)
    seconds, table = timed(
        lambda: rk.studies.foster_hart_panel(
            quotes, market.prices, draws=500, rng=0, workers=2, progress=False
        )
    )
    memory = peak_gb() + sum(peak_gb(child.pid) for child in multiprocessing.active_children())
    get_reusable_executor().shutdown()
    return seconds, memory, table.draws.sum()


def million_densities():
    """The size of Leiss and Nax's whole computation, on the simulated market."""
    seconds, memory, densities = fresh(_million)
    report("densities fitted", densities)
    report("seconds on two cores", seconds, at_most=180)
    report("peak memory of all processes (GB)", memory, at_most=2)
