"""The download list, the cache and the downloader. Nothing else in riskkit touches the network."""

import contextlib
import csv
import hashlib
import os
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from riskkit._resources import shipped
from riskkit.errors import InputError, MissingDataError

TERMS = (
    "These files are hosted by third parties. The licence shown is the hosting repository's, and does "
    "not cover the vendor's data: check the vendor's terms before you use or pass on a file."
)
_PATIENCE_SECONDS = 3  # for the sign of life that decides whether a download is offered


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


def _chosen(datasets: Sequence[str]) -> dict[str, list[Source]]:
    listed = catalogue()
    if unknown := [name for name in datasets if name not in listed]:
        raise InputError(f"No dataset is called {unknown[0]!r}. Choose from: {', '.join(listed)}.")
    return {name: listed[name] for name in datasets or listed}


def _show_terms(chosen: Mapping[str, list[Source]], say: Callable[[str], None]) -> None:
    say(f"{TERMS}\nCache: {cache_folder()}\n")
    for name, sources in chosen.items():
        say(f"{name} ({sum(source.size for source in sources) / 1e6:.2f} MB)")
        for origin, licence in dict.fromkeys((source.origin, source.licence) for source in sources):
            say(f"    {origin}; repository licence: {licence}")
    say("")


def _download(chosen: Mapping[str, list[Source]], say: Callable[[str], None]) -> dict[str, str]:
    import pooch

    pooch.get_logger().setLevel("WARNING")
    failures = {}
    for name, sources in chosen.items():
        missing = [source for source in sources if not source.is_sound()]
        try:
            for source in missing:
                # pooch writes to a temporary name, and renames only a file with the right hash
                pooch.retrieve(source.url, f"sha256:{source.sha256}", source.file, source.path.parent)
        except ValueError:
            failures[name] = f"{source.file} does not have the published SHA-256, and was discarded"
        except OSError as error:
            failures[name] = f"{source.file}: {error}"
        outcome = "downloaded" if missing else "already here"
        say(f"{name}: FAILED, {failures[name]}" if name in failures else f"{name}: {outcome}")
    return failures


def fetch(datasets: Sequence[str], say: Callable[[str], None]) -> dict[str, str]:
    """Download the datasets, or all of them if none is named. Return the reason for each that failed."""
    chosen = _chosen(datasets)
    _show_terms(chosen, say)
    return _download(chosen, say)


def _is_reachable(url: str) -> bool:
    """Whether the host answers at all. A thread bounds the wait, since looking up a name has no time limit."""
    import requests

    answered = threading.Event()

    def knock() -> None:
        with contextlib.suppress(requests.RequestException):
            requests.head(url, timeout=_PATIENCE_SECONDS)
            answered.set()

    thread = threading.Thread(target=knock, daemon=True)
    thread.start()
    thread.join(_PATIENCE_SECONDS)
    return answered.is_set()


def offer(datasets: Sequence[str], say: Callable[[str], None], ask: Callable[[str], str] | None) -> None:
    """Show the terms and offer to download what is missing. `ask` is None where there is nobody to ask."""
    missing = {name: sources for name, sources in _chosen(datasets).items() if not is_cached(name)}
    if not missing:
        return
    sources = [source for sources in missing.values() for source in sources]
    go_on = "The chapters will run on stand-ins for what is missing. To get it later, run: riskkit fetch"
    if ask is None:
        return say(f"{len(missing)} public datasets have not been downloaded. {go_on}")
    if not _is_reachable(sources[0].url):
        return say(f"The host of the public data cannot be reached. {go_on}")
    _show_terms(missing, say)
    try:
        answer = ask(f"Download these {sum(source.size for source in sources) / 1e6:.0f} MB now? [y/N] ")
    except EOFError:
        answer = ""
    if answer.strip().lower() not in ("y", "yes") or _download(missing, say):
        say(go_on)
    return None
