"""Array types, and the argument checks and message helpers that several modules share."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskkit.errors import DataWarning, InputError, warn

Array: TypeAlias = NDArray[np.float64]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None

PLAUSIBLE_RATES = (-0.2, 0.6)


def floats(values: Any) -> Array:
    return np.asarray(values, dtype=float)


def unwrap(values: Any) -> Array:
    """Return a scalar for scalar input and an array otherwise, as NumPy's own functions do."""
    result: Any = floats(values)[()]
    return result  # type: ignore[no-any-return]


def listing(items: Sequence[object], most: int = 3) -> str:
    """Name the first few items and count the rest."""
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more


def check_positive(**values: Any) -> None:
    for name, value in values.items():
        array = floats(value)
        bad = ~(np.isfinite(array) & (array > 0))
        if bad.any():
            raise InputError(f"{name} must be a positive number, not {array[bad].flat[0]:g}.")


def check_count(least: int = 1, **values: Any) -> None:
    for name, value in values.items():
        if not isinstance(value, int | np.integer) or value < least:
            raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def check_level(level: float) -> float:
    """Check a confidence level and return its tail probability."""
    if isinstance(level, str | Sequence | None) or getattr(level, "size", 1) != 1:
        raise InputError(
            f"level must be one number here, such as 0.99, not {level!r}. Make a call for each level."
        )
    if not 0 < level < 1:
        hint = f" For {level:g}%, pass {level / 100:g}." if 1 < level < 100 else ""
        raise InputError(f"level must lie strictly between 0 and 1, not {level:g}.{hint}")
    if level < 0.5:
        warn(DataWarning, f"level is the confidence, not the tail: did you mean {1 - level:g}?")
    return 1 - level


def check_rate(value: Any, name: str = "rate") -> None:
    """Refuse a rate or yield that can only be meant in percent."""
    array = floats(value)
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be a finite decimal, such as 0.02 for 2%.")
    bad = (array < PLAUSIBLE_RATES[0]) | (array > PLAUSIBLE_RATES[1])
    if bad.any():
        first = array[bad].flat[0]
        raise InputError(f"{name} is {first:g}: is it in percent? Pass a decimal, here {first / 100:g}.")


def finite_sample(values: Any, name: str, least: int = 1) -> Array:
    """Return one series as a flat array of finite numbers."""
    try:
        array = floats(values)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers only ({error}).") from error
    if array.ndim == 0 or (array.ndim == 2 and array.shape[1] == 1):
        array = array.reshape(-1)
    if array.ndim != 1:
        raise InputError(f"{name} has shape {array.shape}. Pass one series.")
    if not np.isfinite(array).all():
        bad = np.flatnonzero(~np.isfinite(array))
        where = values.index[bad[0]] if isinstance(values, pd.Series | pd.DataFrame) else bad[0]
        raise InputError(
            f"{name} holds {bad.size} NaN or infinite value(s), the first at {where}. "
            "Remove them, with .dropna() after pct_change() or diff()."
        )
    if array.size < least:
        raise InputError(f"{name} has {array.size} observation(s); at least {least} are needed.")
    return array
