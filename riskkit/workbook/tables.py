"""Tables for the page, for spreadsheets and for LaTeX. Text stays text in all three."""

import math
import numbers
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

Digits = int | Mapping[Any, int] | None

_LATEX = {c: "\\" + c for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}", "\n": " ", "−": "-",
    "²": "$^2$", "≥": r"$\geq$", "≤": r"$\leq$", "×": r"$\times$", "±": r"$\pm$",
}  # fmt: skip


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


def to_html(shown: pd.DataFrame, index: bool) -> str:
    # The classes keep MathJax from reading dollar signs in a cell as mathematics.
    return str(shown.to_html(index=index, escape=True, border=0, classes="tex2jax_ignore mathjax_ignore"))


def write_csv(table: pd.DataFrame, path: Path, index: bool) -> None:
    """Write full precision. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def defuse(text: str) -> str:
        is_number = re.fullmatch(r"[-+]?[\d.]+%?\**( \([\d.]+\))?", text)
        return "'" + text if re.match(r"\s*[=+\-@]|[\t\r]", text) and not is_number else text

    _map_text(table, defuse).to_csv(path, index=index)


def write_latex(shown: pd.DataFrame, path: Path, index: bool, caption: str) -> None:
    def escape(text: str) -> str:
        return "".join(_LATEX.get(c, c) for c in text)

    labelled = shown.rename(index=lambda x: _cell(x, None), columns=lambda x: _cell(x, None))
    text = _map_text(labelled, escape).to_latex(
        index=index, escape=False, caption=escape(caption), multirow=False
    )
    path.write_text(text, encoding="utf-8")
