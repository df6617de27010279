"""Find a table's header among its title rows, notes and data."""

from collections.abc import Collection
from typing import NamedTuple

from riskkit._spelling import date_parts, is_value, key
from riskkit.errors import InputError

HEAD_LINES = 120  # the header is looked for this far down
_ENOUGH_DATA = 3  # rows of data after which no header is expected any more


class NoRowsError(InputError):
    """A file or sheet with nothing in it that looks like data."""


class Header(NamedTuple):
    names: list[str]
    titles: list[list[str]]  # the rows above it
    body_start: int


class _Candidate(NamedTuple):
    """The best candidate has the most known names, then the most filled cells, and then comes last."""

    known: int
    filled: int
    position: int


def find_header(name: str, rows: list[list[str]], vocabulary: Collection[str]) -> Header:
    """`vocabulary` holds the column names that mark a header. Without one, the columns are "1", "2" and so on."""
    best = _Candidate(known=0, filled=0, position=-1)
    data_rows: list[int] = []
    for position, row in enumerate(rows):
        known = sum(key(cell) in vocabulary for cell in row)
        values = sum(map(is_value, row))
        filled = sum(bool(cell.strip()) for cell in row)
        is_words = not values and not data_rows and (filled > 1 or (filled == 1 and not row[0].strip()))
        if is_words or known >= max(values, 1):
            best = max(best, _Candidate(known=known, filled=filled, position=position))
        elif values > 1 or (len(row) > 1 and date_parts(row[0])):
            data_rows.append(position)
            if best.known > 1 or len(data_rows) > _ENOUGH_DATA:
                break
    if not data_rows:
        raise NoRowsError(f"{name} has no rows of dates and numbers. Check that it is the right file.")
    if best.position < 0:
        first = data_rows[0]
        return Header(
            names=[str(i + 1) for i in range(len(rows[first]))], titles=rows[:first], body_start=first
        )
    names = [cell.strip() for cell in rows[best.position]]
    return Header(names=names, titles=rows[: best.position], body_start=best.position + 1)
