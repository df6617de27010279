"""Cut a table of several assets, side by side or one under another, down to one."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from riskkit._checks import listing
from riskkit._spelling import DATE_NAMES, code, is_missing, is_value, key
from riskkit.errors import DataWarning, InputError, warn
from riskkit.readers.history_names import TICKER_NAMES
from riskkit.readers.table import Table

_LABEL_ROWS = 3  # tickers stand this close to the header
_MOST_LISTED = 10


def _choose(table: Table, tickers: list[str], ticker: str | None) -> str:
    """The file's spelling of the ticker asked for. "BBB" will do for "BBB.X" or "BBB US Equity"."""
    shown = listing([repr(name) for name in tickers], _MOST_LISTED)
    if ticker is None:
        has_strikes = any("strike" in name.lower() for name in table.header)
        options = " If these are options, use read_quotes." * has_strikes
        raise InputError(f"{table.name} holds several assets: {shown}. Choose one with ticker=.{options}")
    matches = [name for name in tickers if code(name) == code(ticker)]
    matches = matches or [name for name in tickers if code(re.split(r"[. ]", name)[0]) == code(ticker)]
    if len(matches) != 1:
        raise InputError(f"{table.name} has no ticker {ticker!r}. Pass one of {shown} as ticker=.")
    return matches[0]


def _mentions(text: str, ticker: str) -> bool:
    return bool(re.search(rf"(?<![^\W_]){re.escape(ticker)}(?![^\W_])", text, re.IGNORECASE))


def _only_columns(table: Table, kept: list[int]) -> Table:
    return replace(table, header=[table.header[i] for i in kept], columns=[table.columns[i] for i in kept])


def _rows_under_header(table: Table, when: int) -> list[list[str]]:
    """Rows such as yfinance's "Ticker,AAA,BBB", which come before the first date."""
    rows = []
    for position in range(min(_LABEL_ROWS, len(table.lines))):
        row = table.row(position)
        if re.search(r"\d", row[when]):
            break
        rows.append(row)
    return rows


def _spread(row: list[str], width: int) -> list[str]:
    """A label holds until the next one, as a merged cell's does."""
    labels = [""]
    for cell in [*row, *[""] * width][:width]:
        labels.append(cell.strip() or labels[-1])
    return labels[1:]


def _with_merged_names(table: Table, when: int) -> Table:
    """A spreadsheet writes "Close" once, across the cells of all the tickers under it."""
    unnamed = [i for i in range(when + 1, len(table.header)) if not table.header[i]]
    if any(row[i] for row in _rows_under_header(table, when) for i in unnamed):
        return replace(table, header=_spread(table.header, len(table.header)))
    return table


def _column_labels(table: Table, when: int, ticker: str | None) -> list[str] | None:
    """Each column's ticker, from a row beside the header that tells repeated names apart or has the ticker."""
    width = len(table.header)
    valued = [i for i, name in enumerate(table.header) if i != when and name and key(name) not in DATE_NAMES]
    counts = Counter(table.header[i] for i in valued)
    repeated = [i for i in valued if counts[table.header[i]] > 1]
    for row in [*_rows_under_header(table, when), *reversed(table.titles[-_LABEL_ROWS:])]:
        labels = _spread(row, width)
        pairs = {(labels[i], table.header[i]) for i in repeated if labels[i]}
        is_full = len(row) == width and all(row[i].strip() for i in valued)
        has_ticker = ticker is not None and is_full and any(_mentions(row[i], ticker) for i in valued)
        if (repeated and len(pairs) == len(repeated)) or has_ticker:
            return labels
    return None


def _side_by_side(table: Table, when: int, labels: list[str], ticker: str | None) -> Table:
    is_date = [i == when or key(name) in DATE_NAMES for i, name in enumerate(table.header)]
    owned = [i for i, label in enumerate(labels) if label and table.header[i] and not is_date[i]]
    chosen = _choose(table, list(dict.fromkeys(labels[i] for i in owned)), ticker)
    own = [i for i in owned if labels[i] == chosen]
    # Bloomberg gives each asset its own column of dates.
    dates = [i for i in range(own[0]) if table.header[i] == table.header[when] and is_date[i]]
    body = np.arange(len(table.lines)) >= len(_rows_under_header(table, when))
    return _only_columns(table.take(body), [dates[-1] if dates else when, *own])


def _distinct(table: Table, column: int, rows: NDArray[np.bool_]) -> list[str]:
    cells = table.cells(column)
    texts = (cells.texts[position] for position in np.unique(cells.codes[rows]))
    return list(dict.fromkeys(text for text in texts if text))


def _ticker_columns(
    table: Table, when: int, dated: NDArray[np.bool_], dates_repeat: bool, ticker: str | None
) -> list[int]:
    """The columns named as tickers and, if the dates repeat, others that tell such rows apart."""
    names = [key(name) for name in table.header]

    def counts_rows(column: int) -> bool:
        texts = _distinct(table, column, dated)
        return len(texts) == dated.sum() > 1 and all(map(str.isdigit, texts))

    named = [names.index(name) for name in TICKER_NAMES if name in names]
    found = [i for i in named if i != when and not counts_rows(i)]
    if not dates_repeat:
        return found
    days = table.cells(when).codes[dated].astype(np.int64)
    for column in range(len(names)):
        if column == when or column in found:
            continue
        texts = [text for text in _distinct(table, column, dated) if not is_missing(text)]
        are_words = not any(is_value(text) or re.match(r"\d+:\d\d", text) for text in texts)
        are_codes = ticker in texts and all(map(str.isdigit, texts)) and 2 * len(texts) <= len(days)
        if len(texts) > 1 and (are_words or are_codes):
            pairs = days * len(table.cells(column).texts) + table.cells(column).codes[dated]
            if np.unique(pairs).size > np.unique(days).size:
                found.append(column)
    return found


def _rows_of(table: Table, column: int, ticker: str) -> NDArray[np.bool_]:
    """A row without a ticker belongs to the one above, as under a merged cell."""
    cells = table.cells(column)
    labelled = np.where(cells.rows_where(bool), np.arange(len(cells.codes)), 0)
    return cells.rows_where(lambda text: text == ticker)[np.maximum.accumulate(labelled)]


def _one_under_another(table: Table, when: int, ticker: str | None) -> Table | None:
    """The rows of one ticker. None if no column holds several tickers, or the one asked for."""
    days = table.cells(when)
    dated = days.rows_where(lambda text: re.search(r"\d", text))
    dates_repeat = np.unique(days.codes[dated]).size < dated.sum()
    held = {i: _distinct(table, i, dated) for i in _ticker_columns(table, when, dated, dates_repeat, ticker)}
    several = [i for i, tickers in held.items() if len(tickers) > 1]
    if ticker is None and several and not dates_repeat:
        warn(
            DataWarning,
            f"{table.name}: {listing(held[several[0]])} share no day, and were read as one asset under "
            "several names. For one of them alone, pass ticker=.",
        )
    if ticker is None and not (several and dates_repeat):
        return None
    exact = [i for i, tickers in held.items() if code(ticker) in map(code, tickers)]
    column = next(iter(exact or several or [i for i in held if held[i]]), None)
    if column is None:
        return None
    chosen = _choose(table, held[column], ticker)
    others = [i for i in range(len(table.header)) if i not in held]
    return _only_columns(table.take(_rows_of(table, column, chosen)), others)


def one_asset(table: Table, when: int, ticker: str | None) -> Table:
    """Keep the dates, which are in column `when`, and the rows and columns of one asset."""
    table = _with_merged_names(table, when)
    if (labels := _column_labels(table, when, ticker)) is not None:
        return _side_by_side(table, when, labels, ticker)
    if (rows := _one_under_another(table, when, ticker)) is not None:
        return rows
    if ticker is None:
        return table
    others = [i for i in range(len(table.header)) if i != when]
    named = [i for i in others if code(table.header[i]) == code(ticker)]
    if named := named or [i for i in others if _mentions(table.header[i], ticker)]:
        return _only_columns(table, [when, *named])
    if any(_mentions(cell, ticker) for row in table.titles + _rows_under_header(table, when) for cell in row):
        return table
    raise InputError(
        f"{table.name} does not mention {ticker!r}. Its columns are {listing(table.header, _MOST_LISTED)}. "
        "Leave out ticker=, or pass one of them."
    )


def only_column(table: Table, when: int, column: int, name: str) -> Table:
    """Keep one column under a new name, and the dates that belong to it."""
    # Bloomberg gives each asset its own column of dates.
    dates = [i for i in range(when + 1, column) if table.header[i] and table.header[i] == table.header[when]]
    kept = _only_columns(table, [max([when, *dates]), column])
    return replace(kept, header=[kept.header[0], name])
