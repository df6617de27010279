"""How checkpoints of format 1 identify a function and a day's quotes. These hashes must never change."""

import contextlib
import functools
import inspect
from typing import Any

import pandas as pd

from riskkit.studies.panel.fingerprint import FIXED, WHOLE, Fingerprint
from riskkit.studies.panel.reads import library_name


def _source(function: Any) -> list[str]:
    with contextlib.suppress(OSError, TypeError):  # typed at a prompt, or no plain function
        return [inspect.getsource(function)]
    return []


def function_hash(function: Any) -> str:
    """Identify a function by its name, its own source, and the arguments bound to it."""
    import joblib

    if inspect.isfunction(function) and FIXED in vars(function):
        return str(vars(function)[FIXED])
    if isinstance(function, functools.partial):
        bound = [
            function_hash(v) if callable(v) else v for v in (*function.args, *function.keywords.values())
        ]
        return str(joblib.hash([function_hash(function.func), list(function.keywords), bound]))
    parts = [getattr(function, "__qualname__", type(function).__qualname__), *_source(function)]
    cells = [cell.cell_contents for cell in getattr(function, "__closure__", None) or ()]
    return str(
        joblib.hash([parts, [value for value in cells if isinstance(value, str | int | float | tuple)]])
    )


def quotes_hash(rows: pd.DataFrame) -> str:
    import joblib

    return str(joblib.hash(pd.util.hash_pandas_object(rows, index=False).to_numpy()))


def _plain_functions(function: Any) -> list[Any] | None:
    """The functions whose source `function_hash` covers, or None if it met something that it cannot see into."""
    if isinstance(function, functools.partial):
        inner = [v for v in (function.func, *function.args, *function.keywords.values()) if callable(v)]
        found = [_plain_functions(value) for value in inner]
        return None if None in found else [each for some in found for each in some or ()]
    if library_name(function):
        return []
    return [function] if inspect.isfunction(function) and _source(function) else None


def unrecorded(function: Any, now: Fingerprint) -> list[str]:
    """The parts of a computation that could have changed without changing `function_hash`."""
    functions = _plain_functions(function)
    if functions is None:
        return [*(part for part in now.parts if part != WHOLE), WHOLE]
    recorded = {WHOLE}
    for each in functions:
        code = f"the code of {each.__code__.co_name}"
        recorded |= {code, f"{code} in {each.__module__}"}
    return [part for part in now.parts if part not in recorded]
