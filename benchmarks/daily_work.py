"""A day's work in chapters 4 and 5, against the first release.

Both versions run this same file, by turns, each time in a fresh process with one worker. The first release
comes from git, so this needs a clone.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

import riskkit as rk
from riskkit import studies

FIRST_RELEASE = "4f65510"
ROOT = Path(__file__).resolve().parents[1]
DAYS, TURNS = 100, 3


def alentorn_markose_day(rows):
    """Every fit and law that chapter 4 needs of a day."""
    chains, row = rk.options.chains(rows)[0], {}
    for method, levels in {
        "gev": (0.7, 0.8, 0.9, 0.95, 0.99),
        "mixture": [0.95],
        "lognormal": [0.95],
    }.items():
        with contextlib.suppress(rk.errors.FitError):
            structure = studies.term_structure(chains, method)
            row |= {f"{method} {level}": structure.scaling_law(level).b for level in levels}
    for some, days in [(chains, 90), *(([chain], round(365 * chain.years)) for chain in chains)]:
        with contextlib.suppress(rk.errors.FitError):
            row[f"bank {days}"] = studies.constant_maturity_density(some, days).ppf(0.05)
    return row | {
        "surface": rk.fit_gev_surface(chains).rmse,
        "fixed b": rk.fit_gev_surface(chains, b=0.5).rmse,
        "scaled xi": rk.fit_gev_surface(chains, scale_xi=True).rmse,
        "one lognormal": studies.fit_lognormal_surface(chains).rmse,
        "two lognormals": studies.fit_lognormal_surface(chains, 2).rmse,
    }


ALONE = {"workers": 1, "progress": False, "rng": 0}
WORK = {
    "chapter 4": lambda quotes: studies.run_panel(quotes, alentorn_markose_day, **ALONE),
    "chapter 5": lambda quotes: studies.foster_hart_panel(quotes, draws=500, **ALONE),
    "chapter 5 without its bootstrap": lambda quotes: studies.foster_hart_panel(quotes, **ALONE),
}


def time_one(work, file):
    """In the fresh process: print the seconds that the work takes, and the days that it fitted."""
    quotes = pd.read_parquet(file)
    WORK[work](quotes[quotes.date == quotes.date.iloc[0]])  # imports and caches
    start = time.process_time()
    table = WORK[work](quotes)
    print(time.process_time() - start, (table.outcome != "failed").sum())


def _timed_in(source, work, file):
    environment = os.environ | {"PYTHONPATH": str(source)}
    printed = subprocess.check_output([sys.executable, __file__, work, file], env=environment, text=True)
    return tuple(map(float, printed.split()))


def _markets():
    panel = rk.datasets.load("spx-2008-2013")
    days = panel.date.unique()
    market = rk.datasets.SimulatedMarket("2003-01-01", "2013-10-23")
    closes = market.prices.index
    return {
        "closing trades": panel[panel.date.isin(days[:: len(days) // DAYS][:DAYS])],
        "simulated full chains": market.quotes(closes[:: len(closes) // DAYS][:DAYS]),
    }


def daily_work():
    from peers import report

    with tempfile.TemporaryDirectory() as released:
        archive = subprocess.check_output(["git", "archive", FIRST_RELEASE, "riskkit", "data"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", released], input=archive, check=True)
        file = Path(released, "quotes.parquet")
        for market, quotes in _markets().items():
            quotes.to_parquet(file)
            for work in WORK:
                turns = [[_timed_in(source, work, file) for source in (released, ROOT)] for _ in range(TURNS)]
                (before, fitted_before), (now, fitted_now) = map(min, zip(*turns, strict=True))
                target = None if "without" in work else 3
                report(
                    f"{work}, {market}: days a second over the first release's", before / now, at_least=target
                )
                print(
                    f"  {DAYS / now:.0f} days a second; {fitted_now:.0f} days fitted, and then {fitted_before:.0f}"
                )


if __name__ == "__main__":
    time_one(*sys.argv[1:])
