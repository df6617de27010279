"""Fill the cache: show the terms, get each file that is lacking, and say what became of each dataset."""

import contextlib
import os
import stat
from collections.abc import Callable, Mapping, Sequence

from riskkit.datasets.cache import TERMS, Source, cache_folder, chosen, inventory, write_whole
from riskkit.datasets.download import Downloader, UnavailableError, is_reachable
from riskkit.errors import InputError

Say = Callable[[str], None]
Datasets = Mapping[str, list[Source]]
_PRIVATE = 0o600  # the mode that version 0.1 gave every download, whatever the umask


def terms(datasets: Datasets) -> str:
    """The terms, then each dataset's size, origin and licence."""
    lines = [TERMS, ""]
    for name, sources in datasets.items():
        lines.append(f"{name} ({sum(source.size for source in sources) / 1e6:.2f} MB)")
        for origin, licence in dict.fromkeys((source.origin, source.licence) for source in sources):
            lines.append(f"    {origin}; repository licence: {licence}")
    return "\n".join(lines) + "\n"


def show_terms(datasets: Datasets, say: Say) -> None:
    say(f"{terms(datasets)}\nCache: {cache_folder()}\n")


def _apply_umask(sources: list[Source]) -> bool:
    """Give files from version 0.1 the mode that a new file would get. Return whether there were any."""
    umask = os.umask(0o077)  # it can only be read by setting it
    os.umask(umask)
    mode, changed = 0o666 & ~umask, False
    for source in sources:
        with contextlib.suppress(OSError):  # absent, someone else's, or on a read-only disk
            if not source.path.is_symlink() and stat.S_IMODE(source.path.stat().st_mode) == _PRIVATE != mode:
                source.path.chmod(mode)
                changed = True
    return changed


def _fill_file(source: Source, get: Callable[[Source], bytes]) -> str | None:
    """Put a file into the cache, or return why not, with the remedy."""
    try:
        content = get(source)
        if not source.matches(content):
            raise UnavailableError("does not have the published SHA-256, and was discarded")
    except UnavailableError as error:
        return (
            f"{source.file} {error}.\n    If you can get a copy elsewhere, put it at {source.path}\n"
            f"    It has {source.size:,} bytes and the SHA-256 {source.sha256}"
        )
    try:
        write_whole(source.path, content)
    except OSError as error:
        raise InputError(
            f"{source.path} cannot be written ({error.strerror}). Set RISKKIT_DATA to a folder that you may "
            "write to, on a disk with room. What had finished is kept."
        ) from error
    return None


def fill(datasets: Datasets, get: Callable[[Source], bytes], done: str, say: Say) -> dict[str, str]:
    """Store what `get` returns for each file that is lacking. Return the reasons for each incomplete dataset."""
    failures = {}
    for name, sources in datasets.items():
        lacking = [source for source in sources if not source.is_sound()]
        reasons = [reason for source in lacking if (reason := _fill_file(source, get))]
        for reason in reasons:
            say(f"{name}: FAILED, {reason}")
        if not reasons:
            say(f"{name}: {done if lacking else 'already here'}")
        else:
            failures[name] = "\n".join(reasons)
            if len(reasons) < len(sources):
                say(f"{name}: {len(sources) - len(reasons)} of its {len(sources)} files are here")
        if _apply_umask(sources):
            say(f"{name}: its files were readable by you alone, and now follow your umask")
    return failures


def fetch(datasets: Sequence[str], say: Say) -> dict[str, str]:
    """Download the datasets, or all of them if none is named. Return the reason for each that failed."""
    wanted = chosen(datasets)
    show_terms(wanted, say)
    return fill(wanted, Downloader(say).get, "downloaded", say)


def offer(datasets: Sequence[str], say: Say, ask: Callable[[str], str] | None) -> None:
    """Show the terms and offer to download what is missing. `ask` is None where there is nobody to ask."""
    missing = {name: sources for name, sources in chosen(datasets).items() if inventory(name)[1]}
    if not missing:
        return
    sources = [source for name in missing for source in inventory(name)[1]]
    go_on = "The chapters will run on stand-ins for what is missing. To get it later, run: riskkit fetch"
    if ask is None:
        return say(f"{len(missing)} public datasets have not been downloaded. {go_on}")
    if not is_reachable(sources[0].url):
        return say(f"The host of the public data cannot be reached. {go_on}")
    show_terms(missing, say)
    try:
        answer = ask(f"Download these {sum(source.size for source in sources) / 1e6:.0f} MB now? [y/N] ")
    except EOFError:
        answer = ""
    try:
        if answer.strip().lower() in ("y", "yes") and not fill(
            missing, Downloader(say).get, "downloaded", say
        ):
            return None
    except InputError as error:  # a cache that cannot be used must not stop an installation
        say(str(error))
    return say(go_on)
