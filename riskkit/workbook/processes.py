"""Start a Python process for one job, papermill's or Sphinx's, without what would only slow it down."""

import sys
from pathlib import Path

_PRELUDE = (
    "import gc, runpy, sys",
    # By default Python looks for garbage after every 700 new objects, and these jobs make millions.
    "gc.set_threshold(50_000)",
    # nbformat imports jsonschema, which spends over a second on this grammar if JupyterLab has installed it.
    # It is optional, and checks a format that no notebook has.
    "sys.modules['rfc3987_syntax'] = None",
)


def python_running(program: Path | str) -> list[str]:
    """The command that runs a script, or a module by its name. The current folder is not searched for imports."""
    runner = "run_path" if isinstance(program, Path) else "run_module"
    code = "; ".join([*_PRELUDE, f"runpy.{runner}({str(program)!r}, run_name='__main__')"])
    return [sys.executable, "-P", "-c", code]
