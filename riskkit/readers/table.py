"""The cells of a table, not yet interpreted, with the line of the file that each came from."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from riskkit._checks import listing
from riskkit._spelling import key
from riskkit.errors import InputError

_SHOWN = 40  # column names in a message


@dataclass(frozen=True)
class Cells:
    """A column as its distinct `texts`. A million rows have few of them, so each is interpreted only once."""

    texts: list[str]
    codes: NDArray[np.intp]  # each row's position among the texts
    locate: Callable[[int], str]  # names a row's place in the file

    @classmethod
    def of(cls, column: Any, locate: Callable[[int], str] = str) -> "Cells":
        if pa.types.is_dictionary(column.type):
            column = column.cast(column.type.value_type)
        distinct = column.unique()
        texts = ["" if cell is None else str(cell).strip() for cell in distinct.to_pylist()]
        return cls(texts, pc.index_in(column, distinct).to_numpy(zero_copy_only=False), locate)

    def rows_where(self, test: Callable[[str], object]) -> NDArray[np.bool_]:
        return np.array([bool(test(text)) for text in self.texts], bool)[self.codes]

    def spread(self, values: list[Any]) -> Any:
        """A column of text, from one value for each of the `texts`."""
        return pa.array(values, pa.large_string()).take(self.codes)

    def quote(self, position: int) -> str:
        """For a message: one of the texts, and the first place where it stands."""
        return f"{self.locate(int(np.argmax(self.codes == position)))}: {self.texts[position]!r}"


@dataclass(frozen=True)
class Table:
    name: str
    header: list[str]
    columns: list[Any]  # pyarrow arrays: text, or typed if the file was
    lines: NDArray[np.int64]  # each row's line in the file, for messages
    titles: list[list[str]]  # the rows above the header
    delimiter: str = ""
    _distinct: dict[int, tuple[list[str], Any]] = field(default_factory=dict, init=False, repr=False)

    @property
    def shown_header(self) -> str:
        """For a message: the names, or the first of them."""
        return f"[{listing(list(map(repr, self.header)), most=_SHOWN)}]"

    def take(self, keep: NDArray[np.bool_]) -> "Table":
        if keep.all():
            return self
        return replace(self, columns=[c.filter(pa.array(keep)) for c in self.columns], lines=self.lines[keep])

    def with_column(self, column: int, values: Any) -> "Table":
        return replace(self, columns=[values if i == column else c for i, c in enumerate(self.columns)])

    def with_new_column(self, name: str, values: Any) -> "Table":
        return replace(self, header=[*self.header, name], columns=[*self.columns, values])

    def row(self, row: int) -> list[str]:
        return ["" if (cell := c[row].as_py()) is None else str(cell).strip() for c in self.columns]

    def where(self, row: int, column: int) -> str:
        return f"{self.name}, line {self.lines[row]}, column {self.header[column]!r}"

    def cells(self, column: int) -> Cells:
        """Several steps ask for the same column, so its distinct texts are found once."""
        if column not in self._distinct:
            found = Cells.of(self.columns[column])
            self._distinct[column] = found.texts, found.codes
        texts, codes = self._distinct[column]
        return Cells(texts=texts, codes=codes, locate=lambda row: self.where(row, column))

    def find(self, name: str) -> int:
        """Return the position of the column that the user named."""
        for names, wanted in ((self.header, name), ([key(h) for h in self.header], key(name))):
            if wanted in names:
                return names.index(wanted)
        raise InputError(f"{self.name} has no column {name!r}. Its columns are {self.shown_header}.")
