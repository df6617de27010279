"""Whether a column of returns is in percent or in decimals. A mistake is a factor of 100, so doubt is an error."""

import numpy as np
import pandas as pd

from riskkit._checks import Array, floats
from riskkit.errors import DataWarning, InputError, warn
from riskkit.readers.date_counts import typical_step

# Sizes are root mean squares, scaled to a year.
_SURELY_DECIMAL = (
    0.6  # most stocks stay under 60%; in percent this would be 0.6%, too calm for what has losses
)
_WILDEST = 3.0  # few coins or penny stocks pass 300%
_CALMEST = 0.006  # as above: what has both gains and losses moves more than 0.6% a year
_MEDIAN_OF_NORMAL = 0.6745  # the median size of a standard normal draw
_ENOUGH_RETURNS = 20  # a few returns in percent can all be small by chance
_OFTEN = 0.2  # the share of losses that cash, unlike any risky asset, never has
_STEADY = 0.2  # of its level: a price changes by less from row to row, and a return by more


def _per_year(series: pd.Series) -> float:
    """Roughly how many rows make a year. One row alone counts as a day's."""
    return min(365 / (typical_step(series.index.to_numpy().astype("datetime64[D]")) or 1), 252)


def _yearly_size(series: pd.Series) -> float:
    return float(np.sqrt(np.mean(floats(series) ** 2) * _per_year(series)))


def _is_wild(written: pd.Series) -> bool:
    """Whether the typical number, and not only an outlier, is too large for a decimal."""
    sizes = np.abs(floats(written[written != 0]))
    if not sizes.size:
        return False
    return bool(np.median(sizes) / _MEDIAN_OF_NORMAL * np.sqrt(_per_year(written)) > _WILDEST)


def _has_losses(values: Array) -> bool:
    return bool(np.mean(values[values != 0] < 0) >= _OFTEN) if values.any() else False


def _are_surely_decimals(written: pd.Series) -> bool:
    values = floats(written)
    is_telling = len(values) >= _ENOUGH_RETURNS and _has_losses(values)
    return is_telling and values.min() >= -1 and _yearly_size(written) <= _SURELY_DECIMAL


def _refuse_prices(place: str, returns: pd.Series) -> None:
    """Refuse a steady series that never loses and gains more than 100% a year."""
    values = floats(returns)
    if len(values) < 3 or values.min() <= 0:
        return
    level = np.median(values)
    if np.median(np.abs(np.diff(values))) < _STEADY * level and level * _per_year(returns) > 1:
        raise InputError(
            f"{place} is always positive and hardly changes, so it holds prices, rates or gross returns. Read "
            "prices with read_prices, subtract 1 from gross returns, or check column= and percent=."
        )


def _ask(place: str, written: pd.Series) -> InputError:
    largest = floats(written)[np.argmax(np.abs(floats(written)))]
    is_percent = written.min() < -1 or _is_wild(written)
    return InputError(
        f"{place}: does {largest:g} mean {largest:g}% or {100 * largest:g}%? Pass percent=True for the first"
        f"{', which is likely here,' if is_percent else ''} or percent=False for the second."
    )


def _warn_if_implausible(place: str, returns: pd.Series, percent: bool) -> None:
    size, values = _yearly_size(returns), floats(returns)
    is_too_calm = percent and size < _CALMEST and _has_losses(values)
    if is_too_calm or (not percent and _is_wild(returns)):
        warn(
            DataWarning,
            f"{place}: with percent={percent}, the returns move by {size:.2%} a year. If that is not so, pass "
            f"percent={not percent}.",
        )


def as_decimals(
    place: str, written: pd.Series, percent: bool | None, *, has_signs: bool, beside_percent: bool
) -> pd.Series:
    """Convert a column, which `place` names for messages.

    If its cells had % signs, `written` is in decimals already. If it stands beside a column that can only be in
    percent, then small numbers do not prove that it is in decimals.
    """
    if has_signs:
        if percent is False:
            raise InputError(f"{place} has % signs, so it is in percent. Leave out percent=False.")
        return written
    _refuse_prices(place, written if percent is False else written / 100)

    if percent is None:
        # A spreadsheet shows 1.5% under such a name, but stores 0.015. So the name alone is no proof.
        name = str(written.name)
        if "%" in name and _is_wild(written):
            return written / 100
        if "%" not in name and not beside_percent and _are_surely_decimals(written):
            return written
        raise _ask(place, written)
    returns = written / 100 if percent else written
    if not percent and written.min() < -1:
        raise InputError(
            f"{place} has {written.min():g} on {written.idxmin():%Y-%m-%d}, which as a decimal is a loss of "
            "more than everything. Pass percent=True, or correct the cell."
        )
    _warn_if_implausible(place, returns, percent)
    return returns
