"""What the caller of `read_quotes` has said, checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from riskkit._calendar import as_timestamp
from riskkit._spelling import KINDS, code, key
from riskkit.errors import InputError
from riskkit.readers import layouts
from riskkit.readers.clock import UnclearZoneError, time_of, zone_of


@dataclass(frozen=True)
class Request:
    columns: Mapping[str, str]
    given: Mapping[str, Any]  # values for whole fields
    stamps: Mapping[str, str]  # of `date` and `expiry`, the time of day that was given
    months: Mapping[str, str]  # the expiry of each contract month, by its `code`
    kinds: Mapping[str, str]  # by their `code`
    underlying: str | None
    dayfirst: bool | None
    decimal: str | None
    strike_scale: float | None
    prices_in: str | None
    weekends: bool | None

    def __post_init__(self) -> None:
        scale = self.strike_scale
        if scale is not None and not (isinstance(scale, int | float | np.number) and 0 < scale < np.inf):
            raise InputError(
                f"strike_scale must be a positive number, such as 0.01 for cents, not {scale!r}."
            )
        if self.prices_in not in (None, "underlying", "currency"):
            raise InputError(f"prices_in must be 'underlying' or 'currency', not {self.prices_in!r}.")
        if self.weekends not in (None, True, False):
            raise InputError(f"weekends must be True or False, not {self.weekends!r}.")


def checked_contract(date: object, expiry: object, kind: str | None) -> dict[str, Any]:
    dates = {"date": date, "expiry": None if isinstance(expiry, Mapping) else expiry}
    given: dict[str, Any] = {
        name: np.datetime64(as_timestamp(value, name), "D")
        for name, value in dates.items()
        if value is not None
    }
    if kind not in (None, "call", "put"):
        raise InputError(f"kind must be 'call' or 'put', not {kind!r}.")
    return given if kind is None else {**given, "kind": kind}


def checked_stamps(date: object, expiry: object, expiry_time: object) -> dict[str, str]:
    stamps = {}
    for name, value in {"date": date, "expiry": expiry}.items():
        if not isinstance(value, Mapping) and (time := time_of(str(value))) and time.seconds:
            stamps[name] = str(value)
    if expiry_time is None:
        return stamps
    time = time_of(str(expiry_time)) if ":" in str(expiry_time) else None
    try:
        if time and time.seconds and not time.day and zone_of(time.zone or "UTC"):
            return stamps | {"expiry": str(expiry_time)}
    except UnclearZoneError:
        pass
    raise InputError(
        f"expiry_time={expiry_time!r} is not a time of day. Write it as '16:00' or '16:00 America/New_York', "
        "and the day's end as '24:00'."
    )


def checked_months(expiry: object) -> dict[str, str]:
    if not isinstance(expiry, Mapping):
        return {}
    for day in expiry.values():
        as_timestamp(day, "expiry")
    return {code(month): str(day) for month, day in expiry.items()}


def checked_kinds(kinds: object) -> dict[str, str]:
    if kinds is None:
        return {}
    if not isinstance(kinds, Mapping) or not all(key(str(kind)) in KINDS for kind in kinds.values()):
        raise InputError(f"kinds maps the file's values to kinds, as {{1: 'call', 0: 'put'}}; not {kinds!r}.")
    return {code(value): KINDS[key(str(kind))] for value, kind in kinds.items()}


def checked_names(columns: Mapping[str, str]) -> Mapping[str, str]:
    fields = [*layouts.NAMES, *(f"{side}_{name}" for side in ("call", "put") for name in layouts.SIDED)]
    if set(columns) <= set(fields):
        return {field: str(name) for field, name in columns.items()}
    if set(columns.values()) <= set(fields):  # written as for DataFrame.rename
        return {field: str(name) for name, field in columns.items()}
    raise InputError(f"columns= maps a field to the file's name for it. The fields are: {', '.join(fields)}.")
