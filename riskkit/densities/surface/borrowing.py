"""Where an expiry's own strikes say nothing, its curve starts from those of its neighbours."""

from collections.abc import Sequence

import numpy as np

from riskkit._checks import Array, floats
from riskkit.densities.calibration import typical_vol
from riskkit.densities.surface.quantiles import MIDDLE, SCORES
from riskkit.options.chain import Chain

_CELLS = (SCORES[:-1] + SCORES[1:]) / 2
_FAR_ENOUGH = 2.6  # a score: strikes that leave out only 0.5% need no help
_FURTHER = 0.3  # by which a lender's strikes must go further, in scores
_FADE = 0.6  # the scores over which an expiry's own tail gives way
# A lender is at most this many times as long or as short, and its annual volatility this many times as high
# or as low. A larger step in volatility is a scheduled event, whose shape must stay on its own side.
_NEAR_IN_TIME, _NEAR_IN_VOL = 3.0, 1.25


def _width(chain: Chain) -> float:
    """The total volatility near the money."""
    return typical_vol([chain], [chain.used]) * float(np.sqrt(chain.years))


def reach_of(chain: Chain, logs: Array) -> Array:
    """The scores of the lowest and the highest strike."""
    return floats(np.interp(np.log(chain.used.strike[[0, -1]] / chain.forward), logs, SCORES))


def _lent_steps(index: int, lenders: list[int], chains: Sequence[Chain], curves: list[Array]) -> Array:
    """The logs of a curve's steps, as the nearest lender on each side has them, weighted by nearness."""
    nearest = [i for i in lenders if i < index][-1:] + [i for i in lenders if i > index][:1]
    weights = [1 / abs(np.log(chains[i].years / chains[index].years)) for i in nearest]
    return floats(np.average([np.log(np.diff(curves[i])) for i in nearest], axis=0, weights=weights))


def with_borrowed_tails(chains: Sequence[Chain], curves: Sequence[Array]) -> list[Array]:
    """Beyond each expiry's strikes, continue its curve in the shape of neighbours whose strikes go further."""
    curves = list(curves)
    reaches = floats([reach_of(chain, logs) for chain, logs in zip(chains, curves, strict=True)]) * [-1, 1]
    log_years = np.log([chain.years for chain in chains])
    log_vols = np.log([_width(chain) for chain in chains]) - log_years / 2
    for side, reach in zip((-1, 1), reaches.T, strict=True):
        for index in np.argsort(-reach, kind="stable"):  # so that a lender's own tail is already mended
            suitable = (
                (reach > reach[index] + _FURTHER)
                & (np.abs(log_years - log_years[index]) < np.log(_NEAR_IN_TIME))
                & (np.abs(log_vols - log_vols[index]) < np.log(_NEAR_IN_VOL))
            )
            if reach[index] > _FAR_ENOUGH or not suitable.any():
                continue
            own = np.log(np.diff(curves[index]))
            lent = _lent_steps(int(index), np.flatnonzero(suitable).tolist(), chains, curves)
            beyond = side * _CELLS - reach[index]
            level = np.average(own - lent, weights=np.exp(-0.5 * (beyond / _FADE + 1) ** 2))
            share = np.clip(beyond / _FADE, 0, 1)
            steps = np.exp(own + share**2 * (3 - 2 * share) * (lent + level - own))
            logs = np.r_[0, np.cumsum(steps)]
            curves[index] = logs - logs[MIDDLE] + curves[index][MIDDLE]
    return curves


def borrowed_curve(chain: Chain, fitted: Sequence[Chain], curves: Sequence[Array]) -> Array:
    """A curve for an expiry that has too few strikes for one of its own: its neighbours' shape, at its own width."""
    width = _width(chain)
    if not fitted:
        return floats(width * SCORES)
    after = int(np.searchsorted([other.years for other in fitted], chain.years))
    near, far = max(after - 1, 0), min(after, len(fitted) - 1)
    narrow, wide = _width(fitted[near]), _width(fitted[far])
    share = float(np.clip((width - narrow) / (wide - narrow), 0, 1)) if wide > narrow else 0.5
    step_in_vol = wide / narrow * np.sqrt(fitted[near].years / fitted[far].years)
    if near == far or step_in_vol > _NEAR_IN_VOL:  # its width tells on which side of the event it lies
        return floats(curves[far] * width / wide if share > 0.5 else curves[near] * width / narrow)
    return floats(np.log((1 - share) * np.exp(curves[near]) + share * np.exp(curves[far])))
