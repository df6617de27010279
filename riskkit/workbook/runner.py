"""Run the chapters with papermill, and replace a chapter's results only when all of it has run."""

import contextlib
import json
import logging
import multiprocessing
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from pathlib import Path
from typing import Any

from riskkit._resources import shipped
from riskkit.errors import InputError

_AT_ONCE = 2


def document_of(notebook: Path) -> str:
    """`3_ait_sahalia_lo.ipynb` is the document `ait-sahalia-lo`."""
    return notebook.stem.split("_", 1)[-1].replace("_", "-")


def select(names: Sequence[str], folder: Path | None = None) -> list[Path]:
    """Find chapters by name, number or path; all of them if none is named."""
    notebooks = sorted((folder or shipped("notebooks")).glob("*.ipynb"))
    chosen = []
    for name in names:
        wanted = name.lower().removesuffix(".ipynb").replace("_", "-")
        found = [
            n for n in notebooks if wanted in (document_of(n), n.stem.replace("_", "-"), n.stem.split("_")[0])
        ]
        if name.endswith(".ipynb") and Path(name).is_file():
            found = [Path(name).resolve()]
        if not found:
            raise InputError(
                f"No chapter is called {name!r}. Choose from: {', '.join(map(document_of, notebooks))}."
            )
        chosen += found
    return list(dict.fromkeys(chosen)) or notebooks


@contextlib.contextmanager
def own_kernel() -> Iterator[None]:
    """Make the kernel "python3" this interpreter, whatever other kernels the user has installed."""
    before = os.environ.get("JUPYTER_PATH")
    with tempfile.TemporaryDirectory() as folder:
        spec = Path(folder, "kernels", "python3", "kernel.json")
        spec.parent.mkdir(parents=True)
        argv = [sys.executable, "-m", "ipykernel_launcher", "--log-level=CRITICAL", "-f", "{connection_file}"]
        spec.write_text(json.dumps({"argv": argv, "display_name": "Python 3", "language": "python"}))
        os.environ["JUPYTER_PATH"] = folder
        try:
            yield
        finally:
            del os.environ["JUPYTER_PATH"]
            if before is not None:
                os.environ["JUPYTER_PATH"] = before


def declared_parameters(notebook: Path) -> set[str]:
    import papermill

    return set(papermill.inspect_notebook(str(notebook)))


def run_chapter(notebook: Path, out: Path, parameters: Mapping[str, Any]) -> str | None:
    """Run one notebook. Return None, or where and why it failed."""
    import papermill

    logging.getLogger("papermill").setLevel(logging.ERROR)
    failed_copy = out / "failed" / notebook.name
    with tempfile.TemporaryDirectory(dir=out, prefix=".running-") as folder, own_kernel():
        stage = Path(folder)
        executed = stage / notebook.name
        try:
            declared = declared_parameters(notebook)
            given = {name: value for name, value in {**parameters, "out": folder}.items() if name in declared}
            bar = {"desc": document_of(notebook), "leave": False, "disable": None}
            papermill.execute_notebook(
                notebook,
                executed,
                given,
                kernel_name="python3",
                progress_bar=bar,
                request_save_on_cell_execute=False,
            )
        except papermill.PapermillExecutionError as error:
            _replace(executed, failed_copy)
            first_line = error.source.strip().partition("\n")[0]
            return (
                f"cell In [{error.exec_count}] ({first_line}): {error.ename}: {error.evalue} "
                f"The traceback is in failed/{notebook.name}."
            )
        except (RuntimeError, ValueError, OSError) as error:  # the kernel died, or the file is no notebook
            return f"{type(error).__name__}: {error}"
        _forget_stage(executed)
        for kind in ("figures", "tables"):
            _replace(stage / kind / document_of(notebook), out / kind / document_of(notebook))
        _replace(executed, out / "notebooks" / notebook.name)
    failed_copy.unlink(missing_ok=True)
    return None


def _forget_stage(executed: Path) -> None:
    """Take the temporary folder out of the executed copy, so that the copy can be run again."""
    import nbformat

    notebook = nbformat.read(executed, 4)
    for cell in notebook.cells:
        if "injected-parameters" in cell.metadata.get("tags", []):
            cell.source = "\n".join(
                line for line in cell.source.splitlines() if not line.startswith("out = ")
            )
    notebook.metadata.pop("papermill", None)
    nbformat.write(notebook, executed)


def _replace(new: Path, old: Path) -> None:
    if old.is_dir():
        shutil.rmtree(old)
    if new.exists():
        old.parent.mkdir(parents=True, exist_ok=True)
        new.replace(old)


def _share_cores() -> None:
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")  # idle linear-algebra threads spin, at the other chapter's expense


def _run_all(
    notebooks: Sequence[Path], out: Path, parameters: Mapping[str, Any], say: Callable[[str], None]
) -> Iterator[tuple[str, str]]:
    """Yield the failures. Two chapters run at once, so that one's serial cells overlap the other's panels."""
    waiting = list(enumerate(notebooks, 1))
    running: dict[Future[str | None], tuple[str, float]] = {}
    with ProcessPoolExecutor(_AT_ONCE, multiprocessing.get_context("spawn"), _share_cores) as pool:
        while waiting or running:
            while waiting and len(running) < _AT_ONCE:  # no queue, so that an interrupt starts nothing new
                number, notebook = waiting.pop(0)
                say(f"[{number}/{len(notebooks)}] {document_of(notebook)}")
                job = pool.submit(run_chapter, notebook, out, parameters)
                running[job] = document_of(notebook), time.perf_counter()
            for job in wait(running, return_when=FIRST_COMPLETED).done:
                document, start = running.pop(job)
                if failure := job.result():
                    say(f"      {document} FAILED at {failure}")
                    yield document, failure
                else:
                    say(f"      {document} done in {time.perf_counter() - start:.0f} s")


def reproduce(
    notebooks: Sequence[Path], out: Path, parameters: Mapping[str, Any], say: Callable[[str], None]
) -> dict[str, str]:
    """Run the notebooks, then gather the scorecard and build the book. Return the failures by document."""
    from riskkit.workbook import book

    for name in ("prices", "quotes"):
        if name in parameters:
            deaf = [document_of(n) for n in notebooks if name not in declared_parameters(n)]
            if len(deaf) == len(notebooks):
                raise InputError(
                    f"--{name} has no use in {', '.join(deaf)}. Leave it out, or name another chapter."
                )
            if deaf:
                say(f"--{name} has no use in {', '.join(deaf)}.")
    out.mkdir(parents=True, exist_ok=True)
    failures = dict(sorted(_run_all(notebooks, out, parameters, say)))
    say("Building the book")
    book.build(out, failures)
    return failures
