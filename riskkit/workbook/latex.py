"""Tables as LaTeX that fits a page of the `article` class, and needs no package but `booktabs`.

Headings and sentences wrap, and the type shrinks as far as is legible. A table that is still too wide is
set as blocks of columns, and one that is too long goes on in further floats.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from riskkit.workbook.latex_text import escape, settable
from riskkit.workbook.tables import Grid, grid_of

# Lengths are in points. The page of `article` is 345 by 550; the rest is room for error and for the caption.
_PAGE_WIDTH, _PAGE_HEIGHT = 338.0, 470.0
_WIDEST_TEXT = 135.0  # at ten points, a column of sentences wraps here
_NARROWEST_HEADING = 45.0  # and a heading wraps at its column's width, but no sooner than this
_RULES_HEIGHT = 22.0  # the rules of one block, and the space after it


class _Size(NamedTuple):
    command: str
    scale: float  # of its letters' widths, against those of ten points
    line: float
    padding: float  # on each side of a column


_SIZES = [
    _Size(r"\normalsize", 1.0, 12.0, 6.0),
    _Size(r"\footnotesize", 0.86, 9.5, 4.0),
    _Size(r"\scriptsize", 0.81, 8.0, 3.0),
]
# Computer Modern at ten points, rounded up. Any other character is taken to be as wide as a capital.
_WIDTHS = {
    **dict.fromkeys('0123456789acegosz*/$"', 5.0),
    **dict.fromkeys("bdhknpquvxy", 5.6),
    **dict.fromkeys(" .,:;!'-[]fijl", 3.4),
    **dict.fromkeys("()Irt", 4.0),
    **dict.fromkeys("%mMW", 10.3),
}
_CAPITAL = 7.9


def _width(text: str) -> float:
    return sum(_WIDTHS.get(character, _CAPITAL) for character in text)


def _wrap(text: str, limit: float) -> list[str]:
    """Break at spaces, and inside a word only if it is wider than any column may be, as a file's name can be."""
    lines = [""]
    for word in settable(text).split():
        if lines[-1] and _width(f"{lines[-1]} {word}") > limit:
            lines.append("")
        for character in f" {word}" if lines[-1] else word:
            if _width(lines[-1] + character) > max(limit, _WIDEST_TEXT):
                lines.append("")
            lines[-1] += character
    return lines


def _stack(lines: Sequence[str], align: str, position: str) -> str:
    escaped = r"\\".join(map(escape, lines))
    if len(lines) == 1:
        return escaped
    return rf"\begin{{tabular}}[{position}]{{@{{}}{align}@{{}}}}{escaped}\end{{tabular}}"


class _Layout:
    """A grid's cells broken into lines, and what they measure in type of one size."""

    def __init__(self, grid: Grid, size: _Size) -> None:
        self.grid, self.size = grid, size
        self.columns = range(len(grid.head[-1]))
        self.aligns = ["r" if grid.is_numeric(column) else "l" for column in self.columns]
        self.body = [[_wrap(cell, _WIDEST_TEXT) for cell in row] for row in grid.body]
        self.headings, self.widths = [], []
        for column, heading in enumerate(grid.head[-1]):
            widest = max((_width(line) for row in self.body for line in row[column]), default=0.0)
            self.headings.append(_wrap(heading, max(widest, _NARROWEST_HEADING)))
            self.widths.append(max(widest, *map(_width, self.headings[-1])))

    def group_heading(self, row: int, span: Sequence[int]) -> list[str]:
        return _wrap(self.grid.head[row][span[0]], sum(self.widths[column] for column in span))

    def width(self, columns: Sequence[int]) -> float:
        widths = {column: self.widths[column] for column in columns}
        for row in reversed(range(len(self.grid.groups))):
            for span in self.grid.spans(row, columns):  # one long word can widen the columns under it
                needed = max(map(_width, self.group_heading(row, span)))
                widths[span[-1]] += max(0.0, needed - sum(widths[column] for column in span))
        return sum(widths.values()) * self.size.scale + 2 * self.size.padding * len(columns)

    def row_height(self, row: int, columns: Sequence[int]) -> float:
        return self.size.line * max((len(self.body[row][column]) for column in columns), default=1)

    def head_height(self, columns: Sequence[int]) -> float:
        lines = max((len(self.headings[column]) for column in columns), default=1)
        for row in range(len(self.grid.groups)):
            lines += 1 + max(len(self.group_heading(row, span)) for span in self.grid.spans(row, columns))
        return _RULES_HEIGHT + self.size.line * lines

    def height(self, rows: Sequence[int], columns: Sequence[int]) -> float:
        return self.head_height(columns) + sum(self.row_height(row, columns) for row in rows)

    def blocks(self) -> Iterator[tuple[list[int], list[int]]]:
        """Cut the table into (rows, columns) that each fit a page. The rows' labels are in every block."""
        labels = list(self.columns[: self.grid.labels])
        column_sets = [labels.copy()]
        for column in self.columns[self.grid.labels :]:
            if column_sets[-1] != labels and self.width([*column_sets[-1], column]) > _PAGE_WIDTH:
                column_sets.append(labels.copy())
            column_sets[-1].append(column)
        for columns in column_sets:
            rows: list[int] = []
            for row in range(len(self.body)):
                if rows and self.height([*rows, row], columns) > _PAGE_HEIGHT:
                    yield rows, columns
                    rows = []
                rows.append(row)
            yield rows, columns

    def tabular(self, rows: Sequence[int], columns: Sequence[int]) -> str:
        def line(cells: Sequence[str]) -> str:
            return " & ".join(cells) + r" \\"

        lines = [rf"\begin{{tabular}}{{{''.join(self.aligns[column] for column in columns)}}}", r"\toprule"]
        for row in range(len(self.grid.groups)):
            cells, rules = [], ""
            for span in self.grid.spans(row, columns):
                heading, first = _stack(self.group_heading(row, span), "c", "b"), columns.index(span[0]) + 1
                cells.append(rf"\multicolumn{{{len(span)}}}{{c}}{{{heading}}}")
                rules += rf"\cmidrule(lr){{{first}-{first + len(span) - 1}}}" if heading else ""
            lines.append(line(cells) + rules)
        lines += [line([_stack(self.headings[c], self.aligns[c], "b") for c in columns]), r"\midrule"]
        lines += [line([_stack(self.body[row][c], self.aligns[c], "t") for c in columns]) for row in rows]
        return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])


def to_latex(shown: pd.DataFrame, index: bool, caption: str) -> str:
    """One `table` float, or several if the table is longer than a page."""
    grid = grid_of(shown, index)
    layouts = [_Layout(grid, size) for size in _SIZES]
    layout = min(layouts, key=lambda layout: len(list(layout.blocks())))  # among equals, the largest type

    pages: list[list[str]] = []
    room = 0.0
    for rows, columns in layout.blocks():
        if (height := layout.height(rows, columns)) > room:
            pages.append([])
            room = _PAGE_HEIGHT
        pages[-1].append(layout.tabular(rows, columns))
        room -= height

    floats = []
    for number, blocks in enumerate(pages):
        title = rf"\caption{{{escape(caption)}}}" if number == 0 else r"\emph{Continued}\par\medskip"
        type_size = rf"{layout.size.command}\setlength{{\tabcolsep}}{{{layout.size.padding:g}pt}}"
        content = "\n\n\\medskip\n".join(blocks)
        floats.append("\n".join([r"\begin{table}", r"\centering", title, type_size, content, r"\end{table}"]))
    return "\n\n".join(floats) + "\n"
