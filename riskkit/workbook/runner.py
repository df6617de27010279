"""Run the chapters, and replace a chapter's results only when all of it has run."""

import contextlib
import time
from collections.abc import Callable, Generator, Mapping, Sequence
from pathlib import Path
from typing import Any

from riskkit._checks import listing
from riskkit.errors import InputError
from riskkit.workbook import book, notebooks, records, report
from riskkit.workbook.execution import Execution
from riskkit.workbook.folder import PROMISE, Folder, files_under
from riskkit.workbook.interrupts import uninterrupted
from riskkit.workbook.notebooks import document_of
from riskkit.workbook.papermill_job import declared_parameters

Say = Callable[[str], None]

_AT_ONCE = 2  # so that one chapter's serial cells overlap the other's panels
_POLL_SECONDS = 0.05
# A long chapter that started last would end alone, with a core idle in its serial cells.
_LONGEST_FIRST = (
    "alentorn-markose",
    "ait-sahalia-lo",
    "side-by-side",
    "leiss-nax",
    "garcin",
    "malz",
    "start",
)


def _check_names(chapters: Sequence[Path]) -> None:
    first_of: dict[str, Path] = {}
    for chapter in chapters:
        if (first := first_of.setdefault(document_of(chapter), chapter)) != chapter:
            raise InputError(
                f"{first} and {chapter} would both save their results as {document_of(chapter)}. Rename one."
            )


def _check_parameters(chapters: Sequence[Path], parameters: Mapping[str, Any], say: Say) -> None:
    for name in ("prices", "returns", "quotes"):
        if name in parameters:
            deaf = [document_of(n) for n in chapters if name not in declared_parameters(n)]
            if len(deaf) == len(chapters):
                raise InputError(
                    f"--{name} has no use in {', '.join(deaf)}. Leave it out, or name another chapter."
                )
            if deaf:
                say(f"--{name} has no use in {', '.join(deaf)}.")


def _claim_folder(out: Path, chapters: Sequence[Path], say: Say) -> Folder:
    """Stop now, before any work, if a file of the user's lies where a result would go."""
    folder = Folder(out)
    wanted = [f"notebooks/{chapter.name}" for chapter in chapters]
    for chapter in chapters:
        wanted += records.expected_files(notebooks.read(chapter), document_of(chapter))
        wanted += folder.written_by(document_of(chapter))  # a notebook without outputs announces no files
    folder.check_free([*wanted, *book.expected_files(chapters)])
    out.mkdir(parents=True, exist_ok=True)
    say(f"Writing to {out}. {PROMISE}")
    ours = folder.ours("notebooks/*.ipynb")
    theirs = [f"notebooks/{path.name}" for path in sorted(out.glob("notebooks/*.ipynb"))]
    if private := [name for name in theirs if name not in ours]:
        say(f"These notebooks are yours, and stay out of the book: {listing(private)}.")
    return folder


def _results(saved: Path, document: str) -> dict[str, Path]:
    """Name what a notebook saved by the notebook's own name, which in a copy is not that of its `Chapter`."""
    files = files_under(saved)
    parts = {name: name.split("/", 2) for name in files}
    exhibits = {name: p for name, p in parts.items() if len(p) == 3 and p[0] in ("figures", "tables")}
    chapters = {chapter for _, chapter, _ in exhibits.values()}
    results = {f"files/{document}/{name}": path for name, path in files.items() if name not in exhibits}
    for name, (kind, chapter, rest) in exhibits.items():
        inner = rest if len(chapters) == 1 or chapter == document else f"{chapter}/{rest}"
        results[f"{kind}/{document}/{inner}"] = files[name]
    return results


def _forget_stage(notebook: Any) -> None:
    """Take the temporary folder out of the executed copy, so that the copy can be run again."""
    for cell in notebook.cells:
        if "injected-parameters" in notebooks.tags(cell):
            lines = cell.source.splitlines()
            cell.source = "\n".join(line for line in lines if not line.startswith("out = "))
    notebook.metadata.pop("papermill", None)


def _collect(run: Execution, folder: Folder) -> tuple[str, list[str]]:
    """Publish a finished chapter, or its traceback. Return its failure, if any, and its warnings."""
    document, name, executed = document_of(run.notebook), run.notebook.name, run.stage / "executed.ipynb"
    failure, stderr = run.failure(), ""
    try:
        if failure and not failure.startswith("cell"):  # no cell failed, so there is no traceback to keep
            return failure, []
        notebook = notebooks.read(executed)
        stderr = report.take_stderr(notebook) + run.stderr()
        _forget_stage(notebook)
        report.set_aside_commentary(notebook)
        notebooks.write(notebook, executed)
        if failure:
            folder.publish(f"failed/{document}", {f"failed/{name}": executed})
            failure += f" The traceback is in failed/{name}."
        else:
            folder.publish(document, {f"notebooks/{name}": executed, **_results(run.stage / "out", document)})
            folder.publish(f"failed/{document}", {})
    except (InputError, OSError) as error:
        failure = f"{failure} Then, at " * bool(failure) + f"saving its results: {error}"
    return failure, report.warnings_in(stderr)


def longest_first(chapters: Sequence[Path]) -> list[Path]:
    """The order to start them in. Notebooks of the user's own might be long, so they lead, in the order given."""
    place = {document: number for number, document in enumerate(_LONGEST_FIRST)}
    return sorted(chapters, key=lambda chapter: place.get(document_of(chapter), -1))


def _cores_for_each(chapters: int) -> int:
    """Many chapters keep every core busy to the end, and extra workers would only cost their start."""
    import joblib

    cores = int(joblib.cpu_count())
    return -(-cores // _AT_ONCE) if chapters > 2 * _AT_ONCE else cores


def _finished_runs(
    chapters: Sequence[Path], folder: Folder, parameters: Mapping[str, Any], say: Say
) -> Generator[Execution, None, None]:
    """Yield each chapter as it ends. However this ends, nothing is left running and no stage is left behind."""
    waiting = list(enumerate(longest_first(chapters), 1))
    running: list[Execution] = []
    cores = _cores_for_each(len(chapters))
    with contextlib.ExitStack() as stack:
        while waiting or running:
            while waiting and len(running) < _AT_ONCE:
                number, chapter = waiting.pop(0)
                say(f"[{number}/{len(chapters)}] {document_of(chapter)}")
                with uninterrupted():
                    running.append(Execution(chapter, folder, parameters, cores))
                    stack.callback(running[-1].close)
            for run in [run for run in running if run.is_done()]:
                running.remove(run)
                yield run
                run.close()
            time.sleep(_POLL_SECONDS)


def run_chapters(
    chapters: Sequence[Path], folder: Folder, parameters: Mapping[str, Any], say: Say
) -> dict[str, str]:
    """Run the notebooks and publish their results. Return the failures by document."""
    failures, warned = {}, set()
    with contextlib.closing(_finished_runs(chapters, folder, parameters, say)) as runs:
        for run in runs:
            document = document_of(run.notebook)
            failure, warnings = _collect(run, folder)
            for line in report.grouped(warning for warning in warnings if warning not in warned):
                say(f"      {document}: {line}")
            warned.update(warnings)
            if failure:
                failures[document] = failure
                say(f"      {document} FAILED at {failure}")
            else:
                say(f"      {document} done in {time.perf_counter() - run.started:.0f} s")
    return dict(sorted(failures.items()))


def reproduce(chapters: Sequence[Path], out: Path, parameters: Mapping[str, Any], say: Say) -> dict[str, str]:
    """Run the notebooks, then gather the scorecard and build the book. Return the failures by document."""
    _check_names(chapters)
    for chapter in chapters:
        notebooks.read(chapter)  # a file that is no notebook is named now, and not minutes from now
    _check_parameters(chapters, parameters, say)
    folder = _claim_folder(out, chapters, say)
    failures = run_chapters(chapters, folder, parameters, say)
    say("Building the book")
    book.build(folder, failures)
    return failures
