"""Whether worker processes, which import the user's modules from their files, find there what we have here."""

from typing import Any

from riskkit.studies.panel.fingerprint import Fingerprint, fingerprint
from riskkit.studies.panel.reads import UncheckableError


def _imported(function: Any) -> dict[str, str] | None:
    try:
        return fingerprint(function).imported
    except UncheckableError:
        return None


def different_in_workers(function: Any, here: Fingerprint, workers: int, client: Any) -> list[str]:
    """The parts of a computation that a worker would see otherwise, as after `settings.LEVEL = 0.99`."""
    import joblib
    from joblib.externals.loky import get_reusable_executor

    if not here.imported or (client is None and joblib.effective_n_jobs(workers) == 1):
        return []
    if client is None:
        # Workers kept from an earlier run hold the modules as they were then. New ones are all alike.
        get_reusable_executor(reuse=True).shutdown(wait=True)
        theirs = joblib.Parallel(workers, max_nbytes=None)([joblib.delayed(_imported)(function)])
    else:
        theirs = list(client.run(_imported, function).values())
    # A part that a worker does not list was sent to it along with the function, and so is ours.
    different = [
        part
        for part, digest in here.imported.items()
        if any(parts is None or parts.get(part, digest) != digest for parts in theirs)
    ]
    return [part for part in different if part in here.parts] or different
