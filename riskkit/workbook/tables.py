"""Tables for the page and for spreadsheets. Text stays text in both."""

import html
import itertools
import math
import numbers
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

Digits = int | Mapping[Any, int] | None

# A number, perhaps with a unit, stars or an error in brackets; or a fraction.
_NUMBER = re.compile(r"[-+−]?([\d.,]+|inf)(e[-+]\d+)?%?\**( \([\d.]+\)| ± [\d.]+|/\d+)?")
_LONGEST_UNBROKEN = 24  # characters: a date or a short label stays on one line, and a sentence may wrap


def _cell(value: Any, digits: int | None) -> str:
    """Round for display: to `digits` decimals, or to four significant digits, with one to six decimals."""
    if pd.isna(value):
        return ""
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d}"
    if isinstance(value, numbers.Integral) or not isinstance(value, numbers.Real) or math.isinf(value):
        return str(value)
    number = float(value)
    if digits is None:
        digits = min(6, max(1, 3 - math.floor(math.log10(abs(number) * (1 + 1e-9) or 1))))
        text = f"{round(number * (1 + 1e-9), digits) + 0:.{digits}f}"
        return text.rstrip("0").rstrip(".")
    # The nudge keeps an exact half from rounding differently on another processor.
    return f"{round(number * (1 + 1e-9), digits) + 0:.{digits}f}"


def rounded(table: pd.DataFrame, digits: Digits) -> pd.DataFrame:
    cells = {
        i: [
            _cell(value, digits.get(name) if isinstance(digits, Mapping) else digits)
            for value in table.iloc[:, i]
        ]
        for i, name in enumerate(table.columns)
    }
    return pd.DataFrame(cells, index=table.index).set_axis(table.columns, axis=1)


def _map_text(table: pd.DataFrame, change: Callable[[str], str]) -> pd.DataFrame:
    """Apply `change` to every string: cells, labels and the names of the axes."""

    def text_only(value: Any) -> Any:
        return change(value) if isinstance(value, str) else value

    changed = table.astype(object).map(text_only).rename(index=text_only, columns=text_only)
    return changed.rename_axis(index=text_only, columns=text_only)


@dataclass(frozen=True)
class Grid:
    """A table as rows of text, with a label left blank where it repeats the one before."""

    head: list[list[str]]
    body: list[list[str]]
    labels: int  # how many of the first columns hold the rows' labels
    groups: list[list[tuple[str, ...]]]  # for each row of the head but the last, what each column falls under

    def is_numeric(self, column: int) -> bool:
        cells = [row[column] for row in self.body if row[column]]
        numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
        return column >= self.labels and 2 * numbers >= len(cells)

    def spans(self, row: int, columns: Sequence[int]) -> list[list[int]]:
        """The runs of `columns` that share a heading in an upper `row` of the head."""
        return [list(run) for _, run in itertools.groupby(columns, self.groups[row].__getitem__)]


def _label(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:g}"
    return "" if value is None else _cell(value, None)


def _levels(axis: pd.Index) -> list[tuple[str, ...]]:
    keys = axis if isinstance(axis, pd.MultiIndex) else [(key,) for key in axis]
    return [tuple(map(_label, key)) for key in keys]


def grid_of(shown: pd.DataFrame, index: bool) -> Grid:
    labels, depth = shown.index.nlevels if index else 0, shown.columns.nlevels
    corner = [("",) * (depth - 1) + (_label(name),) for name in shown.index.names[:labels]]
    columns = corner + _levels(shown.columns)
    body, before = [], ("",) * labels
    for key, cells in zip(_levels(shown.index), shown.to_numpy().tolist(), strict=True):
        repeats = [level < labels - 1 and key[: level + 1] == before[: level + 1] for level in range(labels)]
        body.append(["" if repeat else key[level] for level, repeat in enumerate(repeats)] + cells)
        before = key
    return Grid(
        head=[[column[level] for column in columns] for level in range(depth)],
        body=body,
        labels=labels,
        groups=[[column[: level + 1] for column in columns] for level in range(depth - 1)],
    )


def _html_cell(tag: str, text: str, numeric: bool, may_wrap: bool) -> str:
    looks = [] if numeric else ["text-align:left"]  # Jupyter and the book align to the right by default
    if not may_wrap and re.search(r".[- ]", text):
        looks.append("white-space:nowrap")
    style = f' style="{";".join(looks)}"' if looks else ""
    escaped = html.escape(text)
    if may_wrap:
        escaped = re.sub(r"\S*\d{4}-\d\d-\d\d", r'<span style="white-space:nowrap">\g<0></span>', escaped)
    return f"<{tag}{style}>{escaped}</{tag}>"


def to_html(shown: pd.DataFrame, index: bool) -> str:
    """Numbers to the right and text to the left, each under its heading. Only headings and sentences wrap."""
    grid = grid_of(shown, index)
    columns = range(len(grid.head[-1]))
    numeric = [grid.is_numeric(column) for column in columns]
    head = [
        [
            f'<th colspan="{len(span)}" style="text-align:center">{html.escape(names[span[0]])}</th>'
            for span in grid.spans(row, columns)
        ]
        for row, names in enumerate(grid.head[:-1])
    ]
    head.append([_html_cell("th", name, numeric[i], may_wrap=True) for i, name in enumerate(grid.head[-1])])
    body = [
        [
            _html_cell("th" if i < grid.labels else "td", text, numeric[i], len(text) > _LONGEST_UNBROKEN)
            for i, text in enumerate(row)
        ]
        for row in grid.body
    ]
    top, rest = ("".join(f"<tr>{''.join(row)}</tr>\n" for row in rows) for rows in (head, body))
    # The classes keep MathJax from reading dollar signs in a cell as mathematics.
    opening = '<table class="dataframe tex2jax_ignore mathjax_ignore">'
    return f"{opening}\n<thead>\n{top}</thead>\n<tbody>\n{rest}</tbody>\n</table>"


def to_csv(table: pd.DataFrame, index: bool) -> str:
    """Keep full precision. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def defuse(text: str) -> str:
        return "'" + text if re.match(r"\s*[=+\-@]|[\t\r]", text) and not _NUMBER.fullmatch(text) else text

    return str(_map_text(table, defuse).to_csv(index=index, lineterminator="\n"))
