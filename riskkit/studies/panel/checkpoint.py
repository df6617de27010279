"""The file that lets an interrupted panel run resume. docs/panels.md describes its format."""

import contextlib
import functools
import inspect
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from riskkit.errors import InputError

FORMAT = 1
Row = dict[str, Any]
Function = TypeVar("Function", bound=Callable[..., Any])


def known_as(fixed: str) -> Callable[[Function], Function]:
    """Fix the fingerprint of one of riskkit's own functions, so that tidying its source spoils no checkpoint."""

    def mark(function: Function) -> Function:
        vars(function)["riskkit_fingerprint"] = fixed
        return function

    return mark


def fingerprint(function: Any) -> str:
    """Identify a function by its name, its own source, and the arguments bound to it."""
    import joblib

    if inspect.isfunction(function) and "riskkit_fingerprint" in vars(function):
        return str(vars(function)["riskkit_fingerprint"])
    if isinstance(function, functools.partial):
        bound = [fingerprint(v) if callable(v) else v for v in (*function.args, *function.keywords.values())]
        return str(joblib.hash([fingerprint(function.func), list(function.keywords), bound]))
    parts = [getattr(function, "__qualname__", type(function).__qualname__)]
    with contextlib.suppress(OSError, TypeError):  # typed at a prompt, or no plain function
        parts.append(inspect.getsource(function))
    cells = [cell.cell_contents for cell in getattr(function, "__closure__", None) or ()]
    return str(
        joblib.hash([parts, [value for value in cells if isinstance(value, str | int | float | tuple)]])
    )


def digest(rows: pd.DataFrame) -> str:
    import joblib

    return str(joblib.hash(pd.util.hash_pandas_object(rows, index=False).to_numpy()))


def _decode(value: Row) -> Any:
    return pd.Timestamp(value["timestamp"]) if value.keys() == {"timestamp"} else value


class Checkpoint:
    """Finished days, appended one line each. A day is reused only if its quotes have not changed."""

    def __init__(self, path: Path, function: Any, seed: int, seed_was_chosen: bool) -> None:
        self._path, self.seed = path, seed
        self.done: dict[tuple[pd.Timestamp, str], Row] = {}
        header = {"riskkit_panel": FORMAT, "function": fingerprint(function), "seed": seed}
        if not path.exists() or not path.stat().st_size:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps(header) + "\n")
            return
        first, *lines = path.read_bytes().split(b"\n") if path.is_file() else [b""]
        try:
            stored = json.loads(first)
            version = stored["riskkit_panel"]
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{path} is not a riskkit checkpoint. Give resume= a new file name.") from None
        if version != FORMAT:
            raise InputError(
                f"{path} has format {version}, from a later riskkit. Upgrade, or give resume= a new file."
            )
        if stored["function"] != header["function"] or (seed_was_chosen and stored["seed"] != seed):
            raise InputError(
                f"{path} is from a run with another function or seed. Delete it, or give resume= a new file."
            )
        self.seed = stored["seed"]
        for line in lines:
            with contextlib.suppress(ValueError):  # cut short by the interruption: that day is run again
                record = json.loads(line, object_hook=_decode)
                self.done[record["date"], record["quotes"]] = record["row"]
        if lines[-1:] != [b""]:
            self._append("")

    def _append(self, text: str) -> None:
        with self._path.open("a") as file:
            file.write(text + "\n")

    def save(self, date: pd.Timestamp, quotes: str, row: Row) -> None:
        if row["outcome"] == "ok":  # a failure may have been the machine's, so it is tried again
            record = {"date": date, "quotes": quotes, "row": row}
            self._append(json.dumps(record, default=lambda day: {"timestamp": day.isoformat()}))
