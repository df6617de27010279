"""Run a function on every day of a panel of quotes."""

import contextlib
import inspect
import math
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from riskkit._checks import Seed, listing
from riskkit.errors import InputError, RiskkitWarning, warn
from riskkit.studies.panel.checkpoint import Checkpoint
from riskkit.studies.panel.imports import different_in_workers
from riskkit.studies.panel.sources import split_days

Row = dict[str, Any]
Day = tuple[pd.Timestamp, str, pd.DataFrame]  # its date, the key of its quotes, and those quotes
Result = tuple[pd.Timestamp, str, Row]
_OWN_COLUMNS = ("outcome", "reason", "warnings")
_BATCH_ROWS, _BATCH_DAYS = 50_000, 16
_SAVE_SECONDS = 1.0  # little to lose in a kill, yet hundreds of times the cost of handing a batch over
_WORKING_BYTES = 16_000_000


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@cache
def _keep_working_memory() -> None:
    """Stop the C library from handing a day's arrays back to the system, only to ask for them again.

    That costs a bootstrap a third of its time on Linux. glibc keeps twice the largest block that it has seen
    freed (see M_MMAP_THRESHOLD in mallopt(3)), so we free a large one. It is never touched, and takes no memory.
    """
    np.empty(_WORKING_BYTES, np.uint8)


def _plain(name: str, value: Any) -> Any:
    value = pd.Timestamp(value) if isinstance(value, np.datetime64) else value
    value = value.item() if isinstance(value, np.generic | np.ndarray) and value.ndim == 0 else value
    if not isinstance(name, str) or name in _OWN_COLUMNS:
        raise InputError(f"A column's name must be text other than {', '.join(_OWN_COLUMNS)}, not {name!r}.")
    if value is not pd.NaT and not isinstance(value, int | float | str | pd.Timestamp | None):
        raise InputError(f"{name!r} is a {type(value).__name__}. Return numbers, text and dates only.")
    return value


def _run_day(function: Callable[..., Any], date: pd.Timestamp, rows: pd.DataFrame, seed: int | None) -> Row:
    extra = {} if seed is None else {"rng": np.random.default_rng([seed, date.toordinal()])}
    with warnings.catch_warnings(record=True) as caught:
        warnings.resetwarnings()  # so that the caller's filters cannot make one worker differ from many
        for category in (RiskkitWarning, RuntimeWarning):
            warnings.simplefilter("always", category)
        try:
            values = function(rows, **extra)
            if not isinstance(values, Mapping | pd.Series):
                raise InputError(f"The function returned a {type(values).__name__}. Return a dict of values.")
            row = {
                "outcome": "ok",
                "reason": "",
                **{name: _plain(name, value) for name, value in values.items()},
            }
        except Exception as error:  # one bad day must not stop the run, whatever went wrong in it
            row = {"outcome": "failed", "reason": f"{type(error).__name__}: {error}"}
    return row | {"warnings": " ".join(dict.fromkeys(str(warning.message) for warning in caught))}


def _run_batch(
    function: Callable[..., Any], batch: list[Day], seed: int | None, seconds: float
) -> tuple[list[Result], list[Day]]:
    """Run days until the `seconds` are up. Return their results, and the days that were not reached."""
    _keep_working_memory()
    results, deadline = [], time.monotonic() + seconds
    with _thread_pools().limit(limits=1):  # threads change the order of sums, and so the last digits
        for date, key, rows in batch:
            results.append((date, key, _run_day(function, date, rows, seed)))
            if time.monotonic() >= deadline:
                break
    return results, batch[len(results) :]


def _run_days(
    function: Callable[..., Any],
    days: Iterator[Day],
    count: int,
    seed: int | None,
    workers: int,
    seconds: float,
) -> Iterator[Result]:
    """Yield each day's result, in any order, within about `seconds` of its being computed."""
    import joblib

    largest = size = min(_BATCH_DAYS, math.ceil(count / 8))  # so that a short panel too is shared out
    handed_back: deque[Day] = deque()

    def batches() -> Iterator[list[Day]]:
        batch: list[Day] = []
        while day := (handed_back.popleft() if handed_back else next(days, None)):
            batch.append(day)
            if len(batch) >= size or sum(len(rows) for _, _, rows in batch) > _BATCH_ROWS:
                yield batch
                batch = []
        if batch:
            yield batch

    while True:
        tasks = (joblib.delayed(_run_batch)(function, batch, seed, seconds) for batch in batches())
        parallel = joblib.Parallel(workers, batch_size=1, max_nbytes=None, return_as="generator_unordered")
        for results, unreached in parallel(tasks):
            size = len(results) if unreached else min(size + 1, largest)
            handed_back.extend(unreached)
            yield from results
        if not handed_back:
            return


def _can_share(function: Callable[..., Any], saved: Checkpoint, workers: int, client: Any) -> bool:
    """Whether the workers would run the very computation that the checkpoint records. If not, say why."""
    different = saved.fingerprint and different_in_workers(function, saved.fingerprint, workers, client)
    if different:
        warn(
            RiskkitWarning,
            f"The days are run in this process alone, because the workers import another {listing(different)} "
            "than you have here. To use them, pass such values as arguments with functools.partial, or put "
            "them in the module's file and restart Python and any cluster.",
        )
    return not different


def run_panel(
    quotes: pd.DataFrame | str | Path,
    function: Callable[..., Mapping[str, Any]],
    *,
    workers: int = -1,
    rng: Seed = None,
    resume: str | Path | None = None,
    client: Any = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Call `function(rows)` on each day's quotes, and return one row per day.

    Parameters
    ----------
    quotes
        A quotes table, or a folder of Parquet files with its columns, which is read day by day.
    function
        Returns a dict of numbers, text and dates. If it has an argument `rng`, it gets a generator that
        depends on `rng` and the date alone.
    workers
        Processes; all cores by default. The numbers do not depend on it.
    resume
        A file in which finished days are kept. Run again with the same file to go on where the run stopped.
        If the function, a value that it reads or the seed has changed, the file is refused.
    client
        A `distributed.Client`, to run on its Dask cluster.

    Returns
    -------
    pandas.DataFrame
        By date: `outcome` ("ok" or "failed"), the `reason` for a failure, the function's values, and the
        `warnings` that the day raised.

    Examples
    --------
    >>> import riskkit as rk
    >>> quotes = rk.datasets.SimulatedMarket("2010-05-03", "2010-05-04").quotes()
    >>> run_panel(quotes, lambda rows: {"vix": rk.options.vix(rows)}, workers=1, progress=False)["outcome"].tolist()
    ['ok', 'ok']
    """
    import joblib
    from tqdm.auto import tqdm

    if not callable(function) or not isinstance(workers, int) or not workers:
        raise InputError(
            "Pass a function of one day's rows, and workers= a number of processes (-1 for all)."
        )
    count, days = split_days(quotes)
    seed = int(np.random.default_rng(rng).integers(2**62))
    saved = None if resume is None else Checkpoint(Path(resume).expanduser(), function, seed, rng is not None)
    day_seed = (saved.seed if saved else seed) if "rng" in inspect.signature(function).parameters else None
    results: dict[pd.Timestamp, Row] = {}

    def unfinished() -> Iterator[Day]:
        for date, rows in days:
            key = saved.key(rows) if saved else ""
            if saved and (date, key) in saved.done:
                results[date] = saved.done[date, key]
            else:
                yield date, key, rows

    if saved and not _can_share(function, saved, workers, client):
        workers, client = 1, None
    with contextlib.ExitStack() as stack:
        if saved:
            stack.callback(saved.close)
        if client is not None:
            stack.enter_context(joblib.parallel_config(backend="dask", client=client))
        bar = stack.enter_context(tqdm(total=count, unit="day", disable=not progress))
        seconds = _SAVE_SECONDS if saved else math.inf
        for date, key, row in _run_days(function, unfinished(), count, day_seed, workers, seconds):
            results[date] = row
            if saved:
                saved.save(date, key, row)
            bar.update(len(results) - bar.n)
        bar.update(count - bar.n)
    dates = sorted(results)
    table = pd.DataFrame([results[date] for date in dates], pd.DatetimeIndex(dates, name="date"))
    return table[[*table.columns.drop("warnings"), "warnings"]]
