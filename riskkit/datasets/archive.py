"""Pack the cache into one zip file, and fill another cache from it with no network."""

import contextlib
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import IO

from riskkit.datasets.cache import Source, cache_folder, chosen, names, write_whole
from riskkit.datasets.download import UnavailableError
from riskkit.datasets.fetching import Say, fill, show_terms, terms
from riskkit.errors import InputError

_MARK = b"riskkit public data"  # the zip's comment, by which we know a file that we may replace
# What zipfile raises for damage, and for encryption or a compression that it does not know (RuntimeError).
_UNREADABLE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, ValueError)
Members = dict[tuple[str, ...], Callable[[], IO[bytes]]]  # how to open each file, by its dataset and name


def _is_ours(path: Path) -> bool:
    with contextlib.suppress(*_UNREADABLE), zipfile.ZipFile(path) as archive:
        return archive.comment == _MARK
    return False


def pack(datasets: Sequence[str], path: Path, say: Say) -> dict[str, str]:
    """Pack what the cache has of these datasets, or of all. Return what each incomplete one lacks."""
    wanted = chosen(datasets)
    if path.exists() and not _is_ours(path):
        raise InputError(f"{path} exists, and riskkit did not pack it. Give --pack a new file name.")
    sound = {name: [source for source in sources if source.is_sound()] for name, sources in wanted.items()}
    packed = {name: sources for name, sources in sound.items() if sources}
    if not packed:
        raise InputError(
            f"{cache_folder()} holds nothing to pack. First run: riskkit fetch {' '.join(datasets)}"
        )
    show_terms(packed, say)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.comment = _MARK
        contents = {
            f"{s.dataset}/{s.file}": s.path.read_bytes() for sources in packed.values() for s in sources
        }
        for name, content in ({"TERMS.txt": terms(packed).encode()} | contents).items():
            member = zipfile.ZipInfo(name)
            member.external_attr = 0o100644 << 16  # a plain file that all may read, if it is unzipped by hand
            archive.writestr(member, content, zipfile.ZIP_DEFLATED)
    write_whole(path, buffer.getvalue())
    failures = {}
    for name, sources in wanted.items():
        if lacking := [source for source in sources if source not in sound[name]]:
            failures[name] = (
                f"the cache has no sound {names(lacking)}. Run riskkit fetch {name}, and pack again"
            )
        say(f"{name}: INCOMPLETE, {failures[name]}" if lacking else f"{name}: packed")
    say(
        f"Wrote {path} ({path.stat().st_size / 1e6:.1f} MB). Before you pass it on, check that the vendors' terms "
        f"allow that. To use it, run: riskkit fetch --from {path.name}"
    )
    return failures


@contextlib.contextmanager
def _members(path: Path) -> Iterator[Members]:
    """Open an archive, or the folder into which a browser has unzipped it."""
    if path.is_dir():
        yield {file.parts[-2:]: partial(io.FileIO, file) for file in path.glob("*/*") if file.is_file()}
        return
    try:
        archive = zipfile.ZipFile(path)
    except _UNREADABLE as error:
        raise InputError(
            f"{path} cannot be read as a zip file ({error}). Copy it again, or make one with: riskkit fetch --pack"
        ) from error
    with archive:
        yield {tuple(name.split("/")[-2:]): partial(archive.open, name) for name in archive.namelist()}


def unpack(datasets: Sequence[str], path: Path, say: Say) -> dict[str, str]:
    """Fill the cache with these datasets, or with all that the archive has. Return the reason for each failure.

    The archive is trusted with nothing: a file's place, size and SHA-256 all come from our own list.
    """
    wanted = chosen(datasets)
    with _members(path) as members:

        def get(source: Source) -> bytes:
            if (source.dataset, source.file) not in members:
                raise UnavailableError(f"is not in {path.name}")
            try:
                with members[source.dataset, source.file]() as file:
                    return file.read(source.size + 1)  # one byte more shows that it is too long
            except _UNREADABLE as error:
                raise UnavailableError(f"cannot be read from {path.name} ({error})") from error

        held = {
            name: sources
            for name, sources in wanted.items()
            if datasets or any((name, source.file) in members for source in sources)
        }
        if not held:
            raise InputError(f"{path} holds none of riskkit's datasets. Make one with: riskkit fetch --pack")
        show_terms(held, say)
        failures = fill(held, get, "unpacked", say)
    if others := [name for name in wanted if name not in held]:
        say(f"Not in {path.name}: {', '.join(others)}")
    return failures
