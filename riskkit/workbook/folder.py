"""A folder of results, in which riskkit replaces or deletes only what it wrote itself.

A ledger in the folder lists each file that riskkit wrote, with its owner (a chapter, or the book) and its
SHA-256. A file that is not listed, or has been edited since, is the user's.
"""

import hashlib
import itertools
import json
import os
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from riskkit._checks import listing
from riskkit.errors import DataWarning, InputError, warn
from riskkit.workbook import earlier_build
from riskkit.workbook.interrupts import uninterrupted

LEDGER = ".riskkit-ledger.json"
PROMISE = "riskkit replaces only files that it wrote itself, and leaves yours as they are."
_FORMAT = 1
_MOST_NAMED = 8  # files named in one message


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def files_under(folder: Path) -> dict[str, Path]:
    """Every file below a folder, by its name there."""
    found = {path.relative_to(folder).as_posix(): path for path in sorted(folder.rglob("*"))}
    return {name: path for name, path in found.items() if path.is_file() and name != LEDGER}


class Folder:
    """Files are named by their path inside `root`, with forward slashes."""

    def __init__(self, root: Path) -> None:
        self.root = root

    def _entries(self) -> dict[str, Any]:
        """Read the ledger anew each time, since a notebook or another run may have added to it."""
        ledger = self.root / LEDGER
        if not ledger.exists():
            return {
                path.relative_to(self.root).as_posix(): {"owner": owner, "sha256": [_digest(path)]}
                for owner, path in earlier_build.written_files(self.root)
            }
        try:
            content = json.loads(ledger.read_text(encoding="utf-8"))
            if content["riskkit_ledger"] != _FORMAT:
                raise ValueError("it is of a later format")
            entries = {
                name: {"owner": entry["owner"], "sha256": list(entry["sha256"])}
                for name, entry in content["files"].items()
            }
            if any(Path(name).anchor or ".." in Path(name).parts for name in entries):
                raise ValueError("it names files outside the folder")
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(
                f"{ledger} cannot be used ({error}), so riskkit cannot tell its own files from yours. "
                "Write to another folder."
            ) from error
        return entries

    def _save(self, entries: Mapping[str, Any]) -> None:
        with self.scratch() as scratch:
            draft = Path(scratch, LEDGER)
            draft.write_text(json.dumps({"riskkit_ledger": _FORMAT, "files": entries}), encoding="utf-8")
            draft.replace(self.root / LEDGER)

    def _is_ours(self, name: str, entries: Mapping[str, Any]) -> bool:
        path = self.root / name
        if name not in entries or path.is_symlink() or not path.is_file():
            return False
        return _digest(path) in entries[name]["sha256"]

    def _obstacles(self, names: Iterable[str], entries: Mapping[str, Any]) -> list[str]:
        found = []
        for name in names:
            parents = {str(parent): self.root / parent for parent in PurePosixPath(name).parents}
            found += [key for key, path in parents.items() if os.path.lexists(path) and not path.is_dir()]
            if os.path.lexists(self.root / name) and not self._is_ours(name, entries):
                found.append(name)
        return list(dict.fromkeys(found))

    def is_ours(self, name: str) -> bool:
        """Whether riskkit wrote this file, and it has not changed since."""
        return self._is_ours(name, self._entries())

    def scratch(self) -> tempfile.TemporaryDirectory[str]:
        """A temporary folder on the same disk, from which files can be moved in without being copied."""
        return tempfile.TemporaryDirectory(dir=self.root, prefix=".running-")

    def ours(self, pattern: str) -> list[str]:
        """The files that match a pattern such as "notebooks/*.ipynb", and are as riskkit wrote them."""
        entries = self._entries()
        matching = (path.relative_to(self.root).as_posix() for path in sorted(self.root.glob(pattern)))
        return [name for name in matching if self._is_ours(name, entries)]

    def written_by(self, owner: str) -> list[str]:
        """The files that this owner wrote last time, whatever has become of them."""
        return [name for name, entry in self._entries().items() if entry["owner"] == owner]

    def check_free(self, names: Iterable[str]) -> None:
        """Raise if writing these files would overwrite one of the user's."""
        if obstacles := self._obstacles(names, self._entries()):
            raise InputError(
                f"{self.root} holds files that riskkit did not write, or that were edited since, where its "
                f"results would go: {listing(obstacles, _MOST_NAMED)}. It never overwrites those. "
                "Move or rename them, or choose another folder with --out."
            )

    def publish(self, owner: str, files: Mapping[str, Path], *, prune: bool = True) -> None:
        """Move `files` in from the same disk, and, with `prune`, delete the owner's that they leave stale."""
        self.check_free(files)
        entries = self._entries()
        stale = [name for name in entries if prune and entries[name]["owner"] == owner and name not in files]
        digests = {name: _digest(path) for name, path in files.items()}
        with uninterrupted():
            # Until the files have moved, either version is ours, so that a power cut here disowns nothing.
            for name, digest in digests.items():
                earlier = entries[name]["sha256"] if name in entries else []
                entries[name] = {"owner": owner, "sha256": [*earlier, digest]}
            self._save(entries)
            for name, path in files.items():
                (self.root / name).parent.mkdir(parents=True, exist_ok=True)
                path.replace(self.root / name)
                entries[name]["sha256"] = [digests[name]]
            for name in stale:
                if self._is_ours(name, entries):
                    (self.root / name).unlink()
                del entries[name]
            self._save(entries)

    def write(self, owner: str, contents: Mapping[str, bytes], *, prune: bool = False) -> None:
        """As `publish`, from memory. A file of the user's that is in the way is renamed, with a warning."""
        self.root.mkdir(parents=True, exist_ok=True)
        for name in set(self._obstacles(contents, self._entries())) & set(contents):
            path = self.root / name
            candidates = (path.with_stem(f"{path.stem}-kept-{number}") for number in itertools.count(1))
            kept = path.rename(next(candidate for candidate in candidates if not os.path.lexists(candidate)))
            warn(DataWarning, f"riskkit has no record of writing {name}, so it is kept as {kept.name}.")
        with self.scratch() as scratch:
            drafts = {name: Path(scratch, str(number)) for number, name in enumerate(contents)}
            for name, draft in drafts.items():
                draft.write_bytes(contents[name])
            self.publish(owner, drafts, prune=prune)
