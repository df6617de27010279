"""Time against peers."""

import subprocess
import sys

import numpy as np
import pandas as pd
import peers
from peers import report, timed

import riskkit as rk


def implied_vol():
    import lbriv

    rng = np.random.default_rng(0)
    vol = rng.uniform(0.02, 0.8, 1_000_000)
    strike = 100 * np.exp(vol * rng.uniform(-3, 3, vol.size))
    price = rk.black_price(100, strike, 1, vol, "call")
    ours, found = timed(lambda: rk.implied_vol(price, 100, strike, 1, "call"), 5)
    theirs, _ = timed(lambda: lbriv.vectorized_implied_vol_strikes(price, 100.0, strike, 1), 5)
    report("time over lbriv's, a million options", ours / theirs, at_most=1.5)
    report("largest error", np.abs(found - vol).max(), at_most=1e-10)


def measures():
    from skfolio import measures as skfolio

    gains = np.random.default_rng(0).standard_t(4, 10_000_000) / 100
    for name, ours, theirs in [
        ("VaR", rk.value_at_risk, skfolio.value_at_risk),
        ("ES", rk.expected_shortfall, skfolio.cvar),
    ]:
        times = [timed(lambda f=f: f(gains, 0.99), 5)[0] for f in (ours, theirs)]
        report(f"{name} of ten million, time over skfolio's", times[0] / times[1], at_most=1)
    series = pd.Series(gains[:1_000_000])
    for window in (250, 1000):
        ours, _ = timed(lambda w=window: rk.measures.rolling_risk(series, 0.99, window=w), 3)
        theirs, _ = timed(lambda w=window: series.rolling(w).quantile(0.01, interpolation="lower").shift(), 3)
        report(f"rolling VaR and ES over {window} days, time over pandas' quantile", ours / theirs, at_most=1)


def kernel_surface():
    from statsmodels.nonparametric.kernel_regression import KernelReg

    panel, _ = rk.datasets.black_scholes_economy(skew=-0.3, rng=0)
    moneyness, days = np.linspace(0.85, 1.1, 30), np.linspace(10, 136, 20)
    grid = np.stack(np.meshgrid(moneyness, days, indexing="ij"), axis=-1).reshape(-1, 2)
    widths = rk.studies.KernelSurface(panel).bandwidths()
    ours, surface = timed(lambda: rk.studies.KernelSurface(panel).derivatives(moneyness, days), 10)
    theirs, (level, _) = timed(
        lambda: KernelReg(panel.vol, panel[["moneyness", "days"]], "cc", "lc", widths, rng=0).fit(grid), 3
    )
    report("times faster than KernelReg", theirs / ours, at_least=20)
    report("largest gap between the two levels", np.abs(surface[0].ravel() - level).max())


def gev_surface():
    """Against OIPD on one expiry of the same day: a full chain, and a day of the panel's size."""
    quotes = rk.datasets.load("spx-2011-01-24")
    chain = rk.Chain.from_quotes(quotes, "2011-02-18")
    theirs = min(peers.oipd(peers.one_expiry(quotes, chain), chain).seconds for _ in range(5))
    panel = rk.datasets.load("spx-2008-2013")
    for day in (panel[panel.date == "2011-01-24"], quotes):
        ours, _ = timed(lambda rows=day: rk.fit_gev_surface(rows), 10)
        report(
            f"times faster than OIPD, {len(day)} quotes in {day.expiry.nunique()} expiries",
            theirs / ours,
            at_least=500,
        )
        built, _ = rk.options.chains(day)
        report("  from chains already built", theirs / timed(lambda c=built: rk.fit_gev_surface(c), 10)[0])


def bootstrap():
    quotes = rk.datasets.load("spx-2020-03-20")
    chain = rk.Chain.from_quotes(quotes, "2020-04-17")
    ours, _ = timed(lambda: rk.studies.figlewski_measures(chain, draws=500, rng=0), 5)
    report(
        "one OIPD fit over 500 draws with all measures",
        min(peers.oipd(peers.one_expiry(quotes, chain), chain).seconds for _ in range(2)) / ours,
        at_least=40,
    )


def importing():
    ours, theirs = (
        timed(lambda code=code: subprocess.run([sys.executable, "-c", code], check=True), 7)[0]
        for code in ("import riskkit", "import pandas, scipy.stats")
    )
    report("time over importing pandas and scipy.stats", ours / theirs, at_most=1.1)
