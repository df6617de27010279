"""Estimators of tomorrow's VaR and ES from past gains: once, day after day, and with an interval."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from riskkit._checks import Array, Seed, check_count, check_level, floats
from riskkit.errors import FitError, InputError
from riskkit.measures.garch import Garch
from riskkit.measures.kernel import kernel_density
from riskkit.measures.laws import Sample, rank
from riskkit.measures.sample import checked_gains, index_of
from riskkit.measures.tails import fit_tail

Pair = tuple[float, float]


class Estimate(NamedTuple):
    var: float
    es: float


def _empirical(gains: Array, tail: float) -> Pair:
    return Sample(gains).var_and_es(tail)


def _age_weighted(gains: Array, tail: float, decay: float = 0.99) -> Pair:
    if not 0 < decay <= 1:
        raise InputError(f"decay must lie in (0, 1], such as 0.99, not {decay:g}.")
    weights = floats(decay ** np.arange(gains.size)[::-1])
    Sample(gains).warn_if_short(tail)
    return Sample(gains, weights / weights.sum(), exact=True).var_and_es(tail)


def _histogram(gains: Array, tail: float, bins: Any = 50) -> Pair:
    Sample(gains).warn_if_short(tail)
    counts, edges = np.histogram(gains, bins)
    if counts.sum() < gains.size:
        raise InputError(
            f"The bins leave out {gains.size - counts.sum()} gains. Widen them, or pass their number."
        )
    cumulative = np.r_[0, np.cumsum(counts)] / gains.size
    last = int(np.searchsorted(cumulative, tail - 1e-12))
    quantile = float(np.interp(tail, cumulative[last - 1 : last + 1], edges[last - 1 : last + 1]))
    return -quantile, float(
        np.trapezoid(np.r_[cumulative[:last], tail], np.r_[edges[:last], quantile]) / tail - quantile
    )


def _kernel(gains: Array, tail: float, bandwidth: float | None = None, neighbours: int | None = None) -> Pair:
    density = kernel_density(gains, bandwidth, neighbours=neighbours)
    quantile = float(density.ppf(tail))
    return -quantile, float(density.shortfall_below(quantile)) / tail - quantile


def _adaptive_kernel(
    gains: Array, tail: float, bandwidth: float = 0.5, neighbours: int | None = None
) -> Pair:
    return _kernel(gains, tail, bandwidth, int(gains.size**0.5) if neighbours is None else neighbours)


def _gaussian(gains: Array, tail: float) -> Pair:
    z, mean, deviation = ndtri(tail), gains.mean(), gains.std(ddof=1)
    return float(-mean - deviation * z), float(
        -mean + deviation * np.exp(-z * z / 2) / np.sqrt(2 * np.pi) / tail
    )


def _evt(gains: Array, tail: float, share: float = 0.1) -> Pair:
    if not 0 < share < 1:
        raise InputError(f"share is the part of the sample to treat as the tail, such as 0.1, not {share:g}.")
    fit = fit_tail(gains, max(-float(np.sort(gains)[int(share * gains.size)]), 0.0))
    return fit.value_at_risk(1 - tail), fit.expected_shortfall(1 - tail)


def _garch(
    filtered: bool, gains: Array, tail: float, horizon: int = 1, paths: int = 50_000, rng: Seed = None
) -> Pair:
    check_count(horizon=horizon)
    return Sample(Garch(gains, filtered, paths, rng).simulate(horizon)).var_and_es(tail)


METHODS: dict[str, Callable[..., Pair]] = {
    "empirical": _empirical,
    "age-weighted": _age_weighted,
    "histogram": _histogram,
    "kernel": _kernel,
    "adaptive-kernel": _adaptive_kernel,
    "gaussian": _gaussian,
    "evt": _evt,
    "garch": partial(_garch, False),
    "filtered": partial(_garch, True),
}


def _estimator(method: str, level: float, options: dict[str, Any]) -> Callable[[Array], Pair]:
    if method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r}.")
    allowed = list(inspect.signature(METHODS[method]).parameters)[2:]
    if unknown := [name for name in options if name not in allowed]:
        raise InputError(
            f"The {method} method has no option {unknown[0]!r}. It has: {', '.join(allowed) or 'none'}."
        )
    return partial(METHODS[method], tail=check_level(level), **options)


def estimate_risk(gains: ArrayLike, level: float, method: str = "empirical", **options: Any) -> Estimate:
    """Estimate the next period's VaR and ES from `gains`, oldest first.

    Parameters
    ----------
    method, options
        "empirical"; "age-weighted" (`decay=0.99`); "histogram" (`bins=50`); "kernel" (`bandwidth`);
        "adaptive-kernel" (`bandwidth=0.5`, `neighbours` the root of n); "gaussian"; "evt" (the worst
        `share=0.1`); "garch", by Monte Carlo, and "filtered", by filtered historical simulation (both
        `horizon=1`, `paths=50_000`, `rng`; over several days they add the gains, so pass log returns).

    Examples
    --------
    >>> estimate_risk(-np.arange(1, 101), 0.95).var
    96.0
    """
    index_of(gains)
    return Estimate(*_estimator(method, level, options)(checked_gains(gains, least=2)))


def _rolling_empirical(past: Array, tail: float, window: int) -> Array:
    from scipy.ndimage import rank_filter

    Sample(past[:window]).warn_if_short(tail)
    quantiles = rank_filter(past, rank(window, tail) - 1, size=window)[window // 2 :][
        : past.size - window + 1
    ]
    # The tail changes only on days when a gain that belongs to it enters or leaves.
    changed = np.r_[True, np.minimum(past[window:], past[:-window]) <= quantiles[:-1]]
    days, windows = np.flatnonzero(changed), np.lib.stride_tricks.sliding_window_view(past, window)
    blocks = np.array_split(days, 1 + days.size * window // 100_000)
    excess = np.concatenate(
        [np.maximum(quantiles[block, None] - windows[block], 0).sum(axis=1) for block in blocks]
    )
    return np.column_stack([-quantiles, excess[np.cumsum(changed) - 1] / (window * tail) - quantiles])


def rolling_risk(
    gains: ArrayLike,
    level: float,
    method: str = "empirical",
    *,
    window: int = 500,
    refit: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Forecast each day's `var` and `es` from the `window` days before it, never from the day itself.

    `method` and `options` are those of `estimate_risk`. The estimate is renewed every `refit` days: by
    default daily, but every 63 days for the GARCH parameters, whose volatility is still updated daily.

    Examples
    --------
    >>> rolling_risk([-1, 2, -3, 4, -9], 0.5, window=2)["var"].to_dict()
    {2: 1.0, 3: 3.0, 4: 3.0}
    """
    check_count(2, window=window)
    estimate, is_garch = _estimator(method, level, options), method in ("garch", "filtered")
    refit = (63 if is_garch else 1) if refit is None else refit
    check_count(refit=refit)
    if options.pop("horizon", 1) != 1:
        raise InputError("Rolling forecasts are for one period. Pass gains over the horizon that you want.")
    values, days = checked_gains(gains, least=window + 1), index_of(gains)[window:]
    if method == "empirical" and refit == 1:
        return pd.DataFrame(_rolling_empirical(values[:-1], 1 - level, window), days, ["var", "es"])
    forecasts, rng = np.empty((len(days), 2)), np.random.default_rng(options.pop("rng", None))
    for start in range(0, len(days), refit):
        past, later = values[start : start + window], values[start + window : -1][: refit - 1]
        try:
            if is_garch:
                model = Garch(past, method == "filtered", rng=rng, **options)
                mean, volatility = model.mean_and_volatility(later)
                forecasts[start : start + refit] = (
                    np.outer(volatility, _empirical(model.shocks(), 1 - level)) - mean
                )
            else:
                forecasts[start : start + refit] = estimate(past)
        except FitError as error:
            raise FitError(f"The forecast for {days[start]} failed: {error}") from error
    return pd.DataFrame(forecasts, days, ["var", "es"])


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

    if method in ("age-weighted", "garch", "filtered"):
        raise InputError(
            f"The {method} estimate depends on which days came last, which a block bootstrap shuffles. "
            "Use another method."
        )
    check_count(20, draws=draws)
    index_of(gains)
    outside, estimate, values = (
        check_level(confidence) / 2,
        _estimator(method, level, options),
        checked_gains(gains, least=30),
    )
    if block is None:
        block = float(optimal_block_length(values**2)["stationary"].iloc[0]) if np.ptp(values**2) else 1.0
    elif not block >= 1:
        raise InputError(f"block must be at least 1, not {block:g}.")
    resampler = StationaryBootstrap(max(round(block), 1), values, seed=np.random.default_rng(rng))
    results = resampler.apply(lambda sample: np.array(estimate(sample)), draws)
    lower, upper = np.quantile(results, [outside, 1 - outside], axis=0, method="inverted_cdf")
    return pd.DataFrame({"estimate": estimate(values), "lower": lower, "upper": upper}, ["var", "es"])
