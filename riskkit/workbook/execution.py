"""Run one notebook with papermill, in a process of its own that can be stopped with all that it started."""

import contextlib
import json
import logging
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import psutil

from riskkit.workbook import notebooks, report
from riskkit.workbook.folder import Folder
from riskkit.workbook.interrupts import uninterrupted

#: The environment of a kernel. Idle linear-algebra threads spin, at the other chapter's expense, and the number of
#: threads moves the last digits of an optimiser's result.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_GRACE_SECONDS = 3


@contextlib.contextmanager
def own_kernel() -> Iterator[None]:
    """Make the kernel "python3" this interpreter, whatever other kernels the user has installed."""
    before = os.environ.get("JUPYTER_PATH")
    with tempfile.TemporaryDirectory() as folder:
        spec = Path(folder, "kernels", "python3", "kernel.json")
        spec.parent.mkdir(parents=True)
        argv = [sys.executable, "-m", "ipykernel_launcher", "--log-level=CRITICAL", "-f", "{connection_file}"]
        quiet = {"PYDEVD_DISABLE_FILE_VALIDATION": "1"}  # older kernels warn of their debugger at each start
        spec.write_text(
            json.dumps({"argv": argv, "env": quiet, "display_name": "Python 3", "language": "python"})
        )
        os.environ["JUPYTER_PATH"] = folder
        try:
            yield
        finally:
            del os.environ["JUPYTER_PATH"]
            if before is not None:
                os.environ["JUPYTER_PATH"] = before


def _literal(path: Path) -> str:
    """Papermill reads braces in a path as fields to fill in."""
    return str(path).replace("{", "{{").replace("}", "}}")


def declared_parameters(notebook: Path) -> set[str]:
    import papermill

    return set(papermill.inspect_notebook(_literal(notebook)))


def _execute(notebook: Path, stage: Path, parameters: Mapping[str, Any], scratch: Path) -> str:
    """Run the notebook into `stage`. Return where and why it failed, or nothing."""
    import papermill

    def keep_stderr(**_: object) -> None:
        """Copy it after each cell. What follows the last is the complaint of workers that the kernel stops."""
        shutil.copyfile(scratch / "stderr", scratch / "stderr of the cells")

    logging.getLogger("papermill").setLevel(logging.ERROR)
    try:
        declared = declared_parameters(notebook)
        offered = {**parameters, "out": str(stage / "out")}
        with own_kernel():
            papermill.execute_notebook(
                _literal(notebook),
                _literal(stage / "executed.ipynb"),
                {name: value for name, value in offered.items() if name in declared},
                kernel_name="python3",
                progress_bar={
                    "desc": notebooks.document_of(notebook),
                    "leave": False,
                    "disable": None,
                    "file": sys.stdout,
                },
                request_save_on_cell_execute=False,
                on_cell_executed=keep_stderr,
            )
    except papermill.PapermillExecutionError as error:
        first_line = error.source.strip().partition("\n")[0]
        return f"cell In [{error.exec_count}] ({first_line}): {error.ename}: {error.evalue}"
    except (RuntimeError, ValueError, OSError) as error:  # the kernel died, or the disk is full
        return f"{type(error).__name__}: {error}"
    return ""


class Execution:
    """A notebook that is running. Its results gather in `stage`, which `close` removes."""

    def __init__(self, notebook: Path, folder: Folder, parameters: Mapping[str, Any]) -> None:
        self.notebook, self.started = notebook, time.perf_counter()
        with contextlib.ExitStack() as stack:
            self.stage = Path(stack.enter_context(folder.scratch()))
            self._scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            environment = ONE_THREAD | os.environ | {"TMPDIR": str(self._scratch)}
            job = json.dumps([str(notebook), str(self.stage), dict(parameters), str(self._scratch)])
            with (self._scratch / "stderr").open("wb") as log:
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__, job],
                    stdin=subprocess.DEVNULL,
                    stderr=log,
                    env=environment,
                    start_new_session=True,  # Ctrl-C goes to the runner alone, which then stops this
                )
            self._cleanup = stack.pop_all()

    def is_done(self) -> bool:
        return self._process.poll() is not None

    def stderr(self) -> str:
        """What the kernel's own workers wrote to standard error, which does not pass through the notebook."""
        kept = self._scratch / "stderr of the cells"
        log = kept if self._process.returncode == 0 and kept.exists() else self._scratch / "stderr"
        return log.read_text(encoding="utf-8", errors="replace")

    def failure(self) -> str:
        """Where and why the finished notebook failed, or nothing."""
        if self._process.returncode == 0:
            return (self._scratch / "failure").read_text(encoding="utf-8")
        last_words = report.warnings_in(self.stderr())[-1:] or ["Is the disk full, or the memory?"]
        return f"its process, which ended with status {self._process.returncode}. {last_words[0]}"

    def close(self) -> None:
        """Stop the notebook, its kernel and the kernel's workers, if they still run, and remove the stage."""
        with uninterrupted(), self._cleanup:
            if self.is_done():
                return
            descendants = psutil.Process(self._process.pid).children(recursive=True)
            self._process.kill()
            self._process.wait()
            for process in descendants:
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.terminate()
            for process in psutil.wait_procs(descendants, _GRACE_SECONDS)[1]:
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()


if __name__ == "__main__":
    source, folder, given, scratch = json.loads(sys.argv[1])
    outcome = _execute(Path(source), Path(folder), given, Path(scratch))
    Path(scratch, "failure").write_text(outcome, encoding="utf-8")
