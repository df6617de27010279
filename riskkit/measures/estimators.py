"""Estimators of tomorrow's VaR and ES from past gains: once, day after day, and with an interval."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from riskkit._checks import Array, Seed, check_count, check_level, floats
from riskkit.errors import FitError, InputError
from riskkit.measures.dates import index_of
from riskkit.measures.garch import Garch
from riskkit.measures.laws import Sample, rank
from riskkit.measures.methods import ORDERED, forecaster
from riskkit.measures.sample import checked_gains


class Estimate(NamedTuple):
    var: float
    es: float


def estimate_risk(gains: ArrayLike, level: float, method: str = "empirical", **options: Any) -> Estimate:
    """Estimate the next period's VaR and ES from `gains`, oldest first.

    Parameters
    ----------
    method, options
        "empirical"; "age-weighted" (`decay=0.99`); "histogram" (`bins=50`); "kernel" (`bandwidth`);
        "adaptive-kernel" (`bandwidth=0.5`, `neighbours` the root of n); "gaussian"; "evt" (the worst
        `share=0.1`); "garch", with Student's t shocks, and "filtered", by filtered historical simulation
        (both `horizon=1`). Over several periods those two simulate `paths=50_000` with `rng`, and add the
        gains, so pass log returns.

    Raises
    ------
    FitError
        For "garch" and "filtered", if the price was unchanged in over 40% of the periods, or for so long a run
        that the model's volatility dies away.

    Examples
    --------
    >>> estimate_risk(-np.arange(1, 101), 0.95).var
    96.0
    """
    if method in ORDERED:
        index_of(gains)
    forecast = forecaster(method, level, options)(checked_gains(gains, least=2))
    return Estimate(forecast.var, forecast.es)


def _rolling_order_statistic(past: Array, window: int, position: int) -> Array:
    """The gain at this position, counted from 0 for the worst, in each whole window."""
    import scipy
    from scipy.ndimage import rank_filter

    # SciPy's filter is the faster, but in 1.15.0 it returns wrong values at random. 1.17 is known to be right.
    if np.lib.NumpyVersion(scipy.__version__) < "1.17.0":
        windows = pd.Series(past).rolling(window)
        return floats(windows.quantile(position / (window - 1), interpolation="nearest"))[window - 1 :]
    return floats(rank_filter(past, position, size=window))[window // 2 :][: past.size - window + 1]


def _rolling_empirical(past: Array, tail: float, window: int) -> Array:
    Sample(past[:window]).warn_if_short(tail)
    quantiles = _rolling_order_statistic(past, window, rank(window, tail) - 1)
    # The tail changes only on days when a gain that belongs to it enters or leaves.
    changed = np.r_[True, np.minimum(past[window:], past[:-window]) <= quantiles[:-1]]
    days, windows = np.flatnonzero(changed), np.lib.stride_tricks.sliding_window_view(past, window)
    blocks = np.array_split(days, 1 + days.size * window // 100_000)
    excess = np.concatenate(
        [np.maximum(quantiles[block, None] - windows[block], 0).sum(axis=1) for block in blocks]
    )
    return np.column_stack([-quantiles, excess[np.cumsum(changed) - 1] / (window * tail) - quantiles])


def _garch_block(model: Garch, ahead: Array, tail: float, outcomes: bool) -> list[Array]:
    """The VaR, the ES and, if asked for, the CDF at each of the gains `ahead`, with a volatility for each."""
    mean, volatility = model.mean_and_volatility(ahead[:-1])
    columns = [volatility * risk - mean for risk in model.shock_risks(tail)]
    return [*columns, model.shock_cdf((ahead - mean) / volatility)] if outcomes else columns


def rolling_risk(
    gains: ArrayLike,
    level: float,
    method: str = "empirical",
    *,
    window: int = 500,
    refit: int | None = None,
    outcomes: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Forecast each period's `var` and `es` from the `window` periods before it, never from the period itself.

    Parameters
    ----------
    method, options
        Those of `estimate_risk`.
    refit
        The estimate is renewed after so many periods: by default after each, but after 63 for the GARCH
        parameters, whose volatility is still updated in every period.
    outcomes
        Add what the backtests take: the period's `gain`, whether it was a `hit` (a loss beyond the VaR), and
        the `probability` that the forecast gave to a gain as low as that.

    Examples
    --------
    >>> rolling_risk([-1, 2, -3, 4, -9], 0.5, window=2)["var"].to_dict()
    {2: 1.0, 3: 3.0, 4: 3.0}
    >>> rolling_risk([-1, 2, -3, 4, -9], 0.5, window=2, outcomes=True)["hit"].tolist()
    [True, False, True]
    """
    check_count(2, window=window)
    forecast, is_garch = forecaster(method, level, options), method in ("garch", "filtered")
    refit = (63 if is_garch else 1) if refit is None else refit
    check_count(refit=refit)
    if options.pop("horizon", 1) != 1:
        raise InputError("Rolling forecasts are for one period. Pass gains over the horizon that you want.")
    values = checked_gains(gains)
    if values.size <= window:
        raise InputError(
            f"gains has {values.size} observation(s); at least {window + 1} are needed for a window of {window}. "
            "Pass a shorter window=."
        )
    days = index_of(gains)[window:]
    if method == "empirical" and refit == 1 and not outcomes:
        return pd.DataFrame(_rolling_empirical(values[:-1], 1 - level, window), days, ["var", "es"])

    rows, rng = np.empty((len(days), 3 if outcomes else 2)), np.random.default_rng(options.pop("rng", None))
    for start in range(0, len(days), refit):
        past, ahead = values[start : start + window], values[start + window :][:refit]
        block = rows[start : start + refit]
        try:
            if is_garch:
                model = Garch(past, method == "filtered", rng=rng, **options)
                block[:] = np.column_stack(_garch_block(model, ahead, 1 - level, outcomes))
            else:
                block[:, 0], block[:, 1], cdf = forecast(past)
                if outcomes:
                    block[:, 2] = cdf(ahead)
        except FitError as error:
            day = str(days[start]).removesuffix(" 00:00:00")
            raise FitError(f"The forecast for {day} failed: {error}") from error

    table = pd.DataFrame(rows[:, :2], days, ["var", "es"])
    if not outcomes:
        return table
    return table.assign(gain=values[window:], hit=values[window:] < -rows[:, 0], probability=rows[:, 2])


def risk_interval(
    gains: ArrayLike,
    level: float,
    method: str = "empirical",
    *,
    confidence: float = 0.95,
    block: float | None = None,
    draws: int = 1000,
    rng: Seed = None,
    **options: Any,
) -> pd.DataFrame:
    """The `estimate` of VaR and ES, with `lower` and `upper` percentiles of a stationary block bootstrap.

    `block` is the mean length of a block, by default Politis and White's for the squared gains.

    Examples
    --------
    >>> gains = np.random.default_rng(0).normal(size=1000)
    >>> bounds = risk_interval(gains, 0.95, rng=0).loc["var"]
    >>> bool(bounds.lower < 1.645 < bounds.upper)
    True
    """
    from arch.bootstrap import StationaryBootstrap, optimal_block_length

    if method in ORDERED:
        raise InputError(
            f"The {method} estimate depends on which days came last, which a block bootstrap shuffles. "
            "Use another method."
        )
    check_count(20, draws=draws)
    index_of(gains, reversible=True)  # a block is the same block when it is read backward
    outside, forecast = check_level(confidence) / 2, forecaster(method, level, options)
    values = checked_gains(gains, least=30)

    def estimate(sample: Array) -> Array:
        return np.array(forecast(sample)[:2])

    if block is None:
        block = float(optimal_block_length(values**2)["stationary"].iloc[0]) if np.ptp(values**2) else 1.0
    elif not block >= 1:
        raise InputError(f"block must be at least 1, not {block:g}.")
    resampler = StationaryBootstrap(max(round(block), 1), values, seed=np.random.default_rng(rng))
    results = resampler.apply(estimate, draws)
    lower, upper = np.quantile(results, [outside, 1 - outside], axis=0, method="inverted_cdf")
    return pd.DataFrame({"estimate": estimate(values), "lower": lower, "upper": upper}, ["var", "es"])
