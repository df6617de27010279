"""What a Parquet file will take in memory, found without unpacking it.

The format stores a repeated text once, so the sizes in its footer can be wrong by any factor.
"""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

_NUMBER_BYTES = 8  # and as much for the offset of a text
_BATCH_BYTES = 10**8  # of text that can be measured only by unpacking it, this much is held at once
_FEWEST_ROWS = 64  # smaller batches would take minutes over an ordinary file


def _chunks(metadata: Any, group: int) -> list[Any]:
    row_group = metadata.row_group(group)
    return [row_group.column(i) for i in range(metadata.num_columns)]


def _decoded_bytes(array: Any) -> int:
    if isinstance(array, pa.DictionaryArray):
        return int(pc.sum(pc.binary_length(array.dictionary).take(array.indices)).as_py() or 0)
    if isinstance(array, pa.StructArray):
        return sum(map(_decoded_bytes, array.flatten()))
    if pa.types.is_nested(array.type):
        return _decoded_bytes(array.values)
    return int(array.nbytes)


class ParquetSizes:
    """`source` is a path or an open file."""

    def __init__(self, source: Any) -> None:
        from pyarrow import parquet

        self._plain = parquet.ParquetFile(source)
        self._metadata = self._plain.metadata
        texts = [column.path for column in self._plain.schema if column.physical_type == "BYTE_ARRAY"]
        self._coded = parquet.ParquetFile(source, metadata=self._metadata, read_dictionary=texts)

    def _text_pieces(self, group: int, limit: float) -> Iterator[int]:
        chunks = _chunks(self._metadata, group)
        texts = [chunk for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"]
        if (stored := sum(chunk.total_uncompressed_size for chunk in texts)) > limit:
            yield stored
            return
        for column, chunk in enumerate(chunks):
            if chunk.physical_type == "FIXED_LEN_BYTE_ARRAY":
                yield chunk.num_values * self._metadata.schema.column(column).length
            elif chunk.physical_type != "BYTE_ARRAY":
                continue
            elif "DELTA_BYTE_ARRAY" in chunk.encodings:  # each text borrows the start of the one before
                rows = max(_FEWEST_ROWS, _BATCH_BYTES // max(chunk.total_uncompressed_size, 1))
                batches = self._plain.reader.iter_batches(rows, [group], [column], use_threads=False)
                yield from (batch.nbytes for batch in batches)
            elif any("DICTIONARY" in encoding for encoding in chunk.encodings):
                coded = self._coded.reader.read_row_group(group, [column], use_threads=False)
                yield from map(_decoded_bytes, coded.column(0).chunks)
            else:
                yield chunk.total_uncompressed_size

    def text_bytes(self, group: int, limit: float) -> int:
        """The size of one row group's text. Counting stops once it is past `limit`."""
        size = 0
        for piece in self._text_pieces(group, limit):
            size += piece
            if size > limit:
                break
        return size

    def total_bytes(self, limit: float) -> int:
        """The size of the whole table. Counting stops once it is past `limit`."""
        groups = range(self._metadata.num_row_groups)
        size: int = _NUMBER_BYTES * sum(c.num_values for g in groups for c in _chunks(self._metadata, g))
        for group in groups:
            if size > limit:
                break
            size += self.text_bytes(group, limit - size)
        return size
