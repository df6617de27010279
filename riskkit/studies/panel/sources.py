"""A panel's days, one at a time: from a table in memory, or from a folder of Parquet in bounded memory."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from riskkit.errors import InputError
from riskkit.options.day import check_table, dates_of

Days = Iterator[tuple[pd.Timestamp, pd.DataFrame]]


def split_days(quotes: pd.DataFrame | str | Path) -> tuple[int, Days]:
    """Return the number of days, and an iterator over each day's rows in order of date."""
    if isinstance(quotes, str | Path):
        try:
            return _from_parquet(Path(quotes).expanduser())
        except (pa.ArrowException, OSError) as error:
            raise InputError(
                f"{quotes} is not a folder of Parquet files ({error}). Write one with "
                "read_quotes(file).to_parquet(...) for each of your files."
            ) from error
    check_table(quotes)
    groups = quotes.groupby(dates_of(quotes, "date"))
    return groups.ngroups, ((day, rows.reset_index(drop=True)) for day, rows in groups)


def _from_parquet(folder: Path) -> tuple[int, Days]:
    """Index the row groups by reading their dates alone. At most one row group is held at a time."""
    import pyarrow.dataset

    dataset = pyarrow.dataset.dataset(folder, format="parquet", partitioning="hive")
    files = list(dataset.get_fragments())
    schema = pa.unify_schemas(
        [dataset.schema, *(f.physical_schema for f in files)], promote_options="permissive"
    )
    check_table(pd.DataFrame(np.nan, [0], schema.names))
    pieces = [piece for file in files for piece in file.split_by_row_group()]
    holders = defaultdict(list)
    for piece in pieces:
        for day in np.unique(dates_of(piece.to_table(schema=schema, columns=["date"]).to_pandas(), "date")):
            holders[day].append(piece)

    def days() -> Days:
        held: Any = None
        for day in sorted(holders):
            parts = []
            for piece in holders[day]:
                if piece is not held:
                    held, table = piece, piece.to_table(schema=schema).to_pandas()
                    rows = table.groupby(dates_of(table, "date")).indices
                parts.append(table.take(rows[pd.Timestamp(day)]))
            yield pd.Timestamp(day), pd.concat(parts, ignore_index=True)

    return len(holders), days()
