"""Find a table's header among its title rows, notes and data."""

from collections.abc import Collection
from typing import NamedTuple

from riskkit._spelling import DATE_NAMES, date_parts, is_value, key, number_readings, period_end
from riskkit.errors import InputError

HEAD_LINES = 120  # the header is looked for this far down
_ENOUGH_DATA = 3  # rows of data after which no header is expected any more
_SAMPLE_ROWS = 20  # enough to show how wide the rows are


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


def _is_dated(row: list[str]) -> bool:
    """Whether the row starts with a date, or has a month and a number."""
    if len(row) < 2:
        return False
    return date_parts(row[0]) is not None or (any(map(is_value, row)) and any(map(period_end, row)))


def _names_are_codes(row: list[str]) -> bool:
    """Whether the row is a header such as "Date,7203,6758", whose tickers look like numbers."""
    codes = [cell.strip() for cell in row[1:]]
    is_code = [code.isdigit() and date_parts(code) is None for code in codes]
    return bool(codes) and key(row[0]) in DATE_NAMES and all(is_code)


def _omits_row_names(names: list[str], data: list[list[str]], vocabulary: Collection[str]) -> bool:
    """Whether each row starts with a date or a row number that the header does not name, as R writes them.

    A number with an unquoted comma in it also makes a row one cell too long, and must not pass for this.
    """
    if not data or any(len(row) != len(names) + 1 or not row[-1].strip() for row in data):
        return False
    if len(data) > 1 and [row[0] for row in data] == [str(i + 1) for i in range(len(data))]:
        return True
    if key(names[0]) in DATE_NAMES or not all(map(_is_dated, data)):
        return False
    may_be_split = any(
        all(number_readings(f"{row[i]},{row[i + 1]}") for row in data) for i in range(1, len(names))
    )
    return key(names[0]) in vocabulary or not may_be_split


def find_header(name: str, rows: list[list[str]], vocabulary: Collection[str]) -> Header:
    """`vocabulary` holds the column names that mark a header. Without one, the columns are "1", "2" and so on."""
    best = _Candidate(known=0, filled=0, position=-1)
    data_rows: list[int] = []
    for position, row in enumerate(rows):
        if best.position >= 0 and data_rows and data_rows[-1] > best.position and row == rows[best.position]:
            break  # the header comes again, over more of the table or over another
        known = sum(key(cell) in vocabulary for cell in row)
        values = sum(map(is_value, row))
        filled = sum(bool(cell.strip(" \t-=")) for cell in row)  # a row of dashes names nothing
        is_words = not values and not data_rows and (filled > 1 or (filled == 1 and not row[0].strip()))
        if is_words or known >= max(values, 1) or (not data_rows and _names_are_codes(row)):
            best = max(best, _Candidate(known=known, filled=filled, position=position))
        elif values > 1 or _is_dated(row):
            data_rows.append(position)
            if best.known > 1 or len(data_rows) > _ENOUGH_DATA:
                break
    if not data_rows:
        raise NoRowsError(
            f"{name} has no rows of dates and numbers. If it has numbers alone, add a column of dates."
        )
    if best.position < 0:
        first = data_rows[0]
        return Header(
            names=[str(i + 1) for i in range(len(rows[first]))], titles=rows[:first], body_start=first
        )
    names = [cell.strip() for cell in rows[best.position]]
    data = [row for row in rows[best.position + 1 :][:_SAMPLE_ROWS] if sum(map(is_value, row)) > 1]
    if _omits_row_names(names, data, vocabulary):
        names = ["", *names]
    return Header(names=names, titles=rows[: best.position], body_start=best.position + 1)
