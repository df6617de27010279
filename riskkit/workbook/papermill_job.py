"""Run one notebook with papermill. This file is a script too, and imports no riskkit, so that it starts quickly."""

import contextlib
import json
import logging
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

#: Older versions of ipykernel warn of their debugger in each process that imports them, papermill's too.
QUIET = {"PYDEVD_DISABLE_FILE_VALIDATION": "1"}
# By default Python looks for garbage after every 700 new objects, and a chapter makes millions.
_FEWER_COLLECTIONS = "--IPKernelApp.code_to_run=__import__('gc').set_threshold(50_000)"


@contextlib.contextmanager
def own_kernel() -> Iterator[None]:
    """Make the kernel "python3" this interpreter, whatever other kernels the user has installed."""
    before = os.environ.get("JUPYTER_PATH")
    with tempfile.TemporaryDirectory() as folder:
        spec = Path(folder, "kernels", "python3", "kernel.json")
        spec.parent.mkdir(parents=True)
        argv = [sys.executable, "-m", "ipykernel_launcher", "--log-level=CRITICAL", _FEWER_COLLECTIONS]
        argv += ["-f", "{connection_file}"]
        spec.write_text(
            json.dumps({"argv": argv, "env": QUIET, "display_name": "Python 3", "language": "python"})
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


def _execute(notebook: Path, label: str, stage: Path, parameters: Mapping[str, Any], scratch: Path) -> str:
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
                progress_bar={"desc": label, "leave": False, "disable": None, "file": sys.stdout},
                request_save_on_cell_execute=False,
                on_cell_executed=keep_stderr,
            )
    except papermill.PapermillExecutionError as error:
        first_line = error.source.strip().partition("\n")[0]
        return f"cell In [{error.exec_count}] ({first_line}): {error.ename}: {error.evalue}"
    except (RuntimeError, ValueError, OSError) as error:  # the kernel died, or the disk is full
        return f"{type(error).__name__}: {error}"
    return ""


if __name__ == "__main__":
    source, document, folder, given, scratch = json.loads(sys.argv[1])
    outcome = _execute(Path(source), document, Path(folder), given, Path(scratch))
    Path(scratch, "failure").write_text(outcome, encoding="utf-8")
