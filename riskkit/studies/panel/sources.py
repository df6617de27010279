"""A panel's days, one at a time: from a table in memory, or from a folder of Parquet in bounded memory."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from riskkit._parquet import ParquetSizes
from riskkit.errors import InputError
from riskkit.options.day import check_table, dates_of

Days = Iterator[tuple[pd.Timestamp, pd.DataFrame]]

_MOST_TEXT = 10**9  # bytes in a row group or a day. A million quotes have a thirtieth of this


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


def _check_text(where: str, size: float) -> None:
    if size > _MOST_TEXT:
        raise InputError(
            f"The text in {where} unpacks to more than {_MOST_TEXT:,} bytes. Write the files without their "
            "long texts, as read_quotes(file).to_parquet(...) does, or with a smaller row_group_size=."
        )


def _measured_pieces(file: Any) -> list[tuple[Any, int]]:
    """A file's row groups, each with the size of its text."""
    with pa.OSFile(file.path) as source:
        sizes = ParquetSizes(source)
        return [(p, sizes.text_bytes(p.row_groups[0].id, _MOST_TEXT)) for p in file.split_by_row_group()]


def _from_parquet(folder: Path) -> tuple[int, Days]:
    """Index the row groups by reading their dates alone. At most one row group is held at a time."""
    import pyarrow.dataset

    dataset = pyarrow.dataset.dataset(folder, format="parquet", partitioning="hive")
    files = list(dataset.get_fragments())
    schema = pa.unify_schemas(
        [dataset.schema, *(f.physical_schema for f in files)], promote_options="permissive"
    )
    check_table(pd.DataFrame(np.nan, [0], schema.names))
    holders = defaultdict(list)
    day_text: dict[Any, float] = defaultdict(float)
    for piece, text in (measured for file in files for measured in _measured_pieces(file)):
        _check_text(f"a row group of {Path(piece.path).name}", text)
        dates = dates_of(piece.to_table(schema=schema, columns=["date"]).to_pandas(), "date")
        for day, count in zip(*np.unique(dates, return_counts=True), strict=True):
            holders[day].append(piece)
            day_text[day] += text * (count / len(dates))
            _check_text(f"one day of {folder.name}", day_text[day])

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
