"""Run one notebook in a process of its own that can be stopped with all that it started."""

import contextlib
import json
import os
import subprocess
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import psutil

from riskkit.workbook import papermill_job, report
from riskkit.workbook.folder import Folder
from riskkit.workbook.interrupts import uninterrupted
from riskkit.workbook.notebooks import document_of
from riskkit.workbook.processes import python_running

#: The environment of a kernel. Idle linear-algebra threads spin, at the other chapter's expense, and the number of
#: threads moves the last digits of an optimiser's result.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_GRACE_SECONDS = 3


class Execution:
    """A notebook that is running. Its results gather in `stage`, which `close` removes.

    Its panels and simulations use at most `cores` processes.
    """

    def __init__(self, notebook: Path, folder: Folder, parameters: Mapping[str, Any], cores: int) -> None:
        self.notebook, self.started = notebook, time.perf_counter()
        with contextlib.ExitStack() as stack:
            self.stage = Path(stack.enter_context(folder.scratch()))
            self._scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            environment = ONE_THREAD | papermill_job.QUIET | os.environ | {"TMPDIR": str(self._scratch)}
            environment["LOKY_MAX_CPU_COUNT"] = str(cores)
            job = json.dumps(
                [str(notebook), document_of(notebook), str(self.stage), dict(parameters), str(self._scratch)]
            )
            with (self._scratch / "stderr").open("wb") as log:
                self._process = subprocess.Popen(
                    [*python_running(Path(papermill_job.__file__)), job],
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
