"""The download list, and the cache that holds its files."""

import csv
import hashlib
import os
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from riskkit._checks import listing
from riskkit._resources import shipped
from riskkit.errors import DataWarning, InputError, MissingDataError, warn

TERMS = (
    "These files are hosted by third parties. The licence shown is the hosting repository's, and does "
    "not cover the vendor's data: check the vendor's terms before you use or pass on a file."
)


@dataclass(frozen=True)
class Source:
    """One row of the download list."""

    dataset: str
    file: str
    size: int
    sha256: str
    origin: str
    licence: str
    url: str

    @property
    def path(self) -> Path:
        return cache_folder() / self.dataset / self.file

    def matches(self, content: bytes) -> bool:
        return hashlib.sha256(content).hexdigest() == self.sha256

    def is_sound(self) -> bool:
        try:
            return self.path.is_file() and self.matches(self.path.read_bytes())
        except PermissionError as error:
            raise InputError(
                f"You may not read {self.path}. Ask its owner to run: chmod -R a+rX {cache_folder()}"
            ) from error


def write_whole(path: Path, content: bytes) -> None:
    """Write a file completely or not at all. Unlike those of `tempfile`, it gets the user's umask."""
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        unfinished.write_bytes(content)
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def cache_folder() -> Path:
    if folder := os.environ.get("RISKKIT_DATA"):
        return Path(folder).expanduser().resolve()
    import pooch

    return Path(pooch.os_cache("riskkit"))


def catalogue() -> dict[str, list[Source]]:
    """Return the download list by dataset."""
    listed: dict[str, list[Source]] = {}
    with (shipped("data") / "sources.csv").open(encoding="utf-8", newline="") as file:
        for dataset, name, size, *rest in list(csv.reader(file))[1:]:
            listed.setdefault(dataset, []).append(Source(dataset, name, int(size), *rest))
    return listed


def chosen(datasets: Sequence[str]) -> dict[str, list[Source]]:
    """Return these datasets of the download list, or all if none is named."""
    listed = catalogue()
    if unknown := [name for name in datasets if name not in listed]:
        raise InputError(f"No dataset is called {unknown[0]!r}. Choose from: {', '.join(listed)}.")
    return {name: listed[name] for name in datasets or listed}


def inventory(dataset: str, pattern: str = "*") -> tuple[list[Source], list[Source]]:
    """Return those of a dataset's files that are in the cache, and those that are not."""
    sources = [source for source in catalogue()[dataset] if fnmatchcase(source.file, pattern)]
    # Unlike `Path.is_file`, this raises nothing in a folder that another user has closed.
    present = [source for source in sources if os.path.isfile(source.path)]
    return present, [source for source in sources if source not in present]


def is_cached(dataset: str) -> bool:
    """Whether every file of the dataset is in the cache."""
    return not inventory(dataset)[1]


def names(sources: Sequence[Source]) -> str:
    return listing([source.file for source in sources])


def files(dataset: str, pattern: str = "*") -> dict[str, Path]:
    """Return a dataset's files by name, each checked against its SHA-256. Warn of any that the cache lacks."""
    present, absent = inventory(dataset, pattern)
    if not present:
        lacking = f"{names(absent)} of {dataset}" if inventory(dataset)[0] else dataset
        raise MissingDataError(f"{lacking} is not in {cache_folder()}. Run: riskkit fetch {dataset}")
    for source in present:
        if not source.is_sound():
            raise InputError(
                f"{source.path} is not the published file. To replace it, run: riskkit fetch {dataset}"
            )
    if absent:
        warn(
            DataWarning,
            f"{dataset} is incomplete: it lacks {names(absent)}, and you get only what its other files hold. "
            f"To complete it, run: riskkit fetch {dataset}",
        )
    return {source.file: source.path for source in present}
