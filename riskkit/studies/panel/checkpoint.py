"""The file that lets an interrupted panel run resume. docs/panels.md describes its format."""

import contextlib
import hashlib
import json
from pathlib import Path
from typing import Any

import pandas as pd

from riskkit._checks import listing
from riskkit.errors import DataWarning, InputError, warn
from riskkit.studies.panel import format_1
from riskkit.studies.panel.fingerprint import WHOLE, Fingerprint, fingerprint
from riskkit.studies.panel.reads import UncheckableError

FORMAT = 2
Row = dict[str, Any]
_MOST_NAMED = 10  # enough for a notebook's parameters, and still a sentence
_START_AGAIN = "delete the file, or give resume= a new file"


def _decode(value: Row) -> Any:
    return pd.Timestamp(value["timestamp"]) if value.keys() == {"timestamp"} else value


def _read(path: Path) -> tuple[Row, list[Row]]:
    """Return a checkpoint's first line, and those of the others that are whole."""
    first, *lines = path.read_bytes().split(b"\n") if path.is_file() else [b""]
    try:
        header = json.loads(first)
        version = header["riskkit_panel"]
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is not a riskkit checkpoint. Give resume= a new file name.") from None
    if version not in (1, FORMAT):
        raise InputError(
            f"{path} has format {version}, from a later riskkit. Upgrade, or give resume= a new file."
        )
    if not header.keys() >= ({"seed", "function"} if version == 1 else {"seed", "parts", "versions"}):
        raise InputError(f"The first line of {path} is damaged. To start again, {_START_AGAIN}.")
    records = []
    for line in lines:
        with contextlib.suppress(ValueError):  # cut short by the interruption: that day is run again
            record = json.loads(line, object_hook=_decode)
            if isinstance(record, dict) and record.keys() >= {"date", "quotes", "row"}:
                records.append(record)
    return header, records


class Checkpoint:
    """Finished days, appended one line each. A day is reused only for the same computation and quotes."""

    def __init__(self, path: Path, function: Any, seed: int, seed_was_chosen: bool) -> None:
        self._path, self._function = path, function
        is_new = not path.exists() or not path.stat().st_size
        header, records = ({"riskkit_panel": FORMAT, "seed": seed}, []) if is_new else _read(path)
        self._format, self.seed = header["riskkit_panel"], header["seed"]
        self.done = {(line["date"], line["quotes"]): line["row"] for line in records if line["row"]}
        # Each state of the function that is known to belong to this run.
        self._states = [line["parts"] for line in (header, *records) if "parts" in line]
        self._needs_newline = not is_new and not path.read_bytes().endswith(b"\n")
        self.fingerprint: Fingerprint | None = None
        try:
            self.fingerprint = fingerprint(function)
        except UncheckableError as error:
            if self._format == FORMAT or self._states:
                raise InputError(
                    f"resume= could not tell whether this computation has changed: {error}. Give the function "
                    "plain values by name, and make any such object inside it. Or run without resume=."
                ) from error
        if self.fingerprint and is_new:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._append(header | {"parts": self.fingerprint.parts, "versions": self.fingerprint.versions})
            self._states.append(self.fingerprint.parts)
        elif seed_was_chosen and self.seed != seed:
            raise self._refusal("The seed, rng=, has changed")
        else:
            self._check(header)
            self._warn_of_what_is_unknown(header, records)

    def _refusal(self, cause: str) -> InputError:
        return InputError(
            f"{self._path} is from a run with another function or seed. {cause}. To go on, undo that. To start "
            f"again, {_START_AGAIN}."
        )

    def _check(self, header: Row) -> None:
        if self._format == 1 and header["function"] != format_1.function_hash(self._function):
            raise self._refusal("The function's source or its arguments have changed")
        now = self.fingerprint
        if not now or not self._states or any(state[WHOLE] == now.parts[WHOLE] for state in self._states):
            return
        python = header.get("versions", now.versions)["Python"]
        if python != now.versions["Python"]:
            raise self._refusal(f"Python has changed from {python}, so the code cannot be compared")
        changed = [
            part
            for part, digest in now.parts.items()
            if part != WHOLE and all(state.get(part) != digest for state in self._states)
        ]
        raise self._refusal(f"What has changed: {listing(changed or [WHOLE], _MOST_NAMED)}")

    def _warn_of_what_is_unknown(self, header: Row, records: list[Row]) -> None:
        now = self.fingerprint
        if self._format == 1 and records and records[0]["row"]:  # days from before any state was noted
            unknown = format_1.unrecorded(self._function, now) if now else ["what the function reads"]
            if unknown:
                warn(
                    DataWarning,
                    f"{self._path} was begun by an earlier riskkit, which did not record "
                    f"{listing(unknown, _MOST_NAMED)}. Its days are used as they are. If any of that "
                    f"has changed since, {_START_AGAIN}.",
                )
        before, versions = header.get("versions", {}), now.versions if now else {}
        others = [f"{name} {old}" for name, old in before.items() if versions.get(name, old) != old]
        if others and self.done:
            warn(
                DataWarning,
                f"{self._path} was begun with {listing(others)}, and you now have another version. Its days are "
                f"used as they are. To compute them again, {_START_AGAIN}.",
            )

    def key(self, rows: pd.DataFrame) -> str:
        """Identify a day's quotes."""
        values = format_1.quotes_hash(rows)
        if self._format == 1:
            return values
        return hashlib.sha256(repr((values, list(rows.columns))).encode()).hexdigest()[:32]

    def _append(self, record: Row) -> None:
        line = json.dumps(record, default=lambda day: {"timestamp": day.isoformat()})
        with self._path.open("a") as file:
            file.write("\n" * self._needs_newline + line + "\n")
        self._needs_newline = False

    def _note(self, state: Fingerprint) -> None:
        if state.parts not in self._states:
            self._states.append(state.parts)
            # Shaped as a day, so that the first release can still read a file of its own format.
            self._append({"date": None, "quotes": None, "row": None, "parts": state.parts})

    def save(self, date: pd.Timestamp, quotes: str, row: Row) -> None:
        if row["outcome"] == "ok":  # a failure may have been the machine's, so it is tried again
            if self.fingerprint and not self._states:  # from here on, a file of format 1 is checked in full
                self._note(self.fingerprint)
            self._append({"date": date, "quotes": quotes, "row": row})

    def close(self) -> None:
        """Note what the run itself has changed, such as a cache that it filled, so that it can go on from there."""
        if self._states:
            with contextlib.suppress(UncheckableError):  # then the next call in this process says so
                self._note(fingerprint(self._function))
