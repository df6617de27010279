"""Run a function on every day of a panel of quotes."""

import contextlib
import inspect
import itertools
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from riskkit._checks import Seed
from riskkit.errors import InputError, RiskkitWarning
from riskkit.studies.panel.checkpoint import Checkpoint, digest
from riskkit.studies.panel.sources import split_days

Row = dict[str, Any]
_OWN_COLUMNS = ("outcome", "reason", "warnings")
_BATCH_ROWS, _BATCH_DAYS = 50_000, 16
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
    function: Callable[..., Any], batch: list[Any], seed: int | None
) -> list[tuple[pd.Timestamp, str, Row]]:
    _keep_working_memory()
    with _thread_pools().limit(limits=1):  # threads change the order of sums, and so the last digits
        return [(date, key, _run_day(function, date, rows, seed)) for date, key, rows in batch]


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

    def batches() -> Iterator[list[Any]]:
        batch: list[Any] = []
        for date, rows in days:
            key = digest(rows) if saved else ""
            if saved and (date, key) in saved.done:
                results[date] = saved.done[date, key]
                continue
            batch.append((date, key, rows))
            if len(batch) >= min(_BATCH_DAYS, count / 8) or sum(len(item[2]) for item in batch) > _BATCH_ROWS:
                yield batch
                batch = []
        yield batch

    cluster = (
        contextlib.nullcontext() if client is None else joblib.parallel_config(backend="dask", client=client)
    )
    with cluster, tqdm(total=count, unit="day", disable=not progress) as bar:
        tasks = (joblib.delayed(_run_batch)(function, batch, day_seed) for batch in batches())
        finished = joblib.Parallel(workers, batch_size=1, max_nbytes=None, return_as="generator")(tasks)
        for date, key, row in itertools.chain.from_iterable(finished):
            results[date] = row
            if saved:
                saved.save(date, key, row)
            bar.update(len(results) - bar.n)
        bar.update(count - bar.n)
    dates = sorted(results)
    table = pd.DataFrame([results[date] for date in dates], pd.DatetimeIndex(dates, name="date"))
    return table[[*table.columns.drop("warnings"), "warnings"]]
