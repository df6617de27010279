"""What the caller, or the table, says about the contracts: their exercise, their dividends, their underlying."""

import json
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from riskkit._calendar import as_timestamp
from riskkit.errors import InputError

Exercise: TypeAlias = Literal["american", "european"]
#: Cash dividends for each share, by ex-date.
Dividends: TypeAlias = pd.Series | Mapping[Any, float]


class Contracts(NamedTuple):
    """None where nobody has said."""

    exercise: str | None
    futures: bool | None
    dividends: tuple[tuple[float, float], ...] | None  # (years to the close before the ex-date, amount)


def checked_exercise(exercise: object) -> str | None:
    if exercise is None:
        return None
    if not isinstance(exercise, str) or exercise.lower() not in ("american", "european"):
        raise InputError(f"exercise must be 'american' or 'european', not {exercise!r}.")
    return exercise.lower()


def checked_futures(futures: object) -> bool | None:
    if futures is not None and futures not in (True, False):
        raise InputError(f"futures must be True or False, not {futures!r}.")
    return None if futures is None else bool(futures)


def checked_dividends(dividends: object) -> list[tuple[Any, float]] | None:
    """Return (ex-date, amount) in order. In a table's column, and on the command line, they are JSON text."""
    if dividends is None:
        return None
    remedy = "dividends must map each ex-date to an amount for each share, such as {'2023-09-15': 1.58}."
    try:
        given: Any = json.loads(dividends) if isinstance(dividends, str) else dividends
        amounts = [(day, float(amount)) for day, amount in given.items()]
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(remedy) from error
    if not all(0 <= amount < np.inf for _, amount in amounts):
        raise InputError(f"A dividend is negative or missing. {remedy}")
    return sorted(
        (np.datetime64(as_timestamp(day, "an ex-date in dividends"), "us"), a) for day, a in amounts
    )


def due(dividends: list[tuple[Any, float]], date: Any, expiry: Any) -> tuple[tuple[float, float], ...]:
    """The dividends that go ex after the date and by the expiry. A call must be exercised the day before."""
    day = np.timedelta64(1, "D")
    return tuple(
        (float((ex_date - day - date) / day) / 365, amount)
        for ex_date, amount in dividends
        if date < ex_date <= expiry and amount
    )
