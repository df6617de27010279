"""The download list, the cache and the downloader. Nothing else in riskkit touches the network."""

import csv
import hashlib
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from riskkit._resources import shipped
from riskkit.errors import InputError, MissingDataError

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

    def is_sound(self) -> bool:
        return self.path.is_file() and hashlib.sha256(self.path.read_bytes()).hexdigest() == self.sha256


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


def is_cached(dataset: str) -> bool:
    return all(source.path.is_file() for source in catalogue()[dataset])


def files(dataset: str) -> dict[str, Path]:
    """Return a dataset's files by name, each checked against its SHA-256."""
    if not is_cached(dataset):
        raise MissingDataError(f"{dataset} is not in {cache_folder()}. Run: riskkit fetch {dataset}")
    sources = catalogue()[dataset]
    for source in sources:
        if not source.is_sound():
            raise InputError(
                f"{source.path} is not the published file. To replace it, run: riskkit fetch {dataset}"
            )
    return {source.file: source.path for source in sources}


def fetch(datasets: Sequence[str], say: Callable[[str], None]) -> dict[str, str]:
    """Download the datasets, or all of them if none is named. Return the reason for each that failed."""
    import pooch

    listed = catalogue()
    if unknown := [name for name in datasets if name not in listed]:
        raise InputError(f"No dataset is called {unknown[0]!r}. Choose from: {', '.join(listed)}.")
    chosen = {name: listed[name] for name in datasets or listed}
    say(f"{TERMS}\nCache: {cache_folder()}\n")
    for name, sources in chosen.items():
        say(f"{name} ({sum(source.size for source in sources) / 1e6:.2f} MB)")
        for origin, licence in dict.fromkeys((source.origin, source.licence) for source in sources):
            say(f"    {origin}; repository licence: {licence}")
    say("")
    pooch.get_logger().setLevel("WARNING")
    failures = {}
    for name, sources in chosen.items():
        missing = [source for source in sources if not source.is_sound()]
        for source in missing:
            try:  # pooch writes to a temporary name, and renames only a file with the right hash
                pooch.retrieve(source.url, f"sha256:{source.sha256}", source.file, source.path.parent)
            except ValueError:
                failures[name] = f"{source.file} does not have the published SHA-256, and was discarded"
            except OSError as error:
                failures[name] = f"{source.file}: {error}"
            if name in failures:
                break
        say(
            f"{name}: "
            + (
                f"FAILED, {failures[name]}"
                if name in failures
                else "downloaded"
                if missing
                else "already here"
            )
        )
    return failures
