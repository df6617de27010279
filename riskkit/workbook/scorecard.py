"""A chapter's rows of the scorecard: each printed number beside ours, with a verdict."""

import math
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

COLUMNS = ["document", "exhibit", "quantity", "printed", "ours", "verdict", "data", "note"]


class Origin(NamedTuple):
    """Where an exhibit's data came from."""

    label: str
    simulated: bool = False
    substitute: bool = False  # a stand-in or the user's own, in place of what the chapter asks for


class DriftError(AssertionError):
    """A number no longer agrees with the verdict that the chapter gives it."""


class Scorecard:
    """Rows are added by the verdict claimed. `data` names datasets of `Chapter.load`, separated by spaces."""

    def __init__(self, document: str, origin: Callable[[str], Origin]) -> None:
        self._document, self._origin = document, origin
        self._rows: dict[tuple[str, str], tuple[object, ...]] = {}

    def _add(
        self,
        exhibit: str,
        quantity: str,
        printed: float | None,
        ours: float | None,
        verdict: str,
        data: str,
        note: str,
    ) -> None:
        origin = self._origin(data)
        if origin.simulated:
            verdict = "illustrates"
        elif ours is not None and math.isnan(ours):
            verdict, note = "illustrates", f"These data cannot measure it. {note}"
        numbers = [math.nan if value is None else float(value) for value in (printed, ours)]
        self._rows[exhibit, quantity] = (
            self._document,
            exhibit,
            quantity,
            *numbers,
            verdict,
            origin.label,
            note.strip(),
        )

    def matches(
        self,
        exhibit: str,
        quantity: str,
        printed: float,
        ours: float,
        within: float,
        data: str = "printed",
        note: str = "",
    ) -> None:
        """Same inputs, same number: raise if not. On substitute data, fall back on `near`."""
        if self._origin(data).substitute:
            return self.near(exhibit, quantity, printed, ours, data)
        if not abs(ours - printed) <= within:
            raise DriftError(
                f"{exhibit}, {quantity}: ours is {ours:g}, not within {within:g} of the printed {printed:g}."
            )
        return self._add(exhibit, quantity, printed, ours, "matches", data, f"Within {within:g}. {note}")

    def misprint(
        self, exhibit: str, quantity: str, printed: float, ours: float, note: str, data: str = "printed"
    ) -> None:
        """Our copy prints another number than the calculation gives: raise if the two agree after all."""
        if not abs(ours - printed) > 0.01 * abs(printed):
            raise DriftError(
                f"{exhibit}, {quantity}: ours is {ours:g}, so the printed {printed:g} is no misprint."
            )
        self._add(exhibit, quantity, printed, ours, "misprint", data, note)

    def finding(
        self,
        exhibit: str,
        quantity: str,
        printed: float | None,
        ours: float,
        holds: bool,
        rule: str,
        data: str,
    ) -> None:
        """Other real data: the paper's finding holds or differs by the `rule` given."""
        self._add(exhibit, quantity, printed, ours, "holds" if holds else "differs", data, f"Rule: {rule}.")

    def near(self, exhibit: str, quantity: str, printed: float, ours: float, data: str) -> None:
        """A finding under the workbook's standard rule for sizes: within a quarter of the printed value."""
        holds = abs(ours - printed) <= abs(printed) / 4
        self.finding(exhibit, quantity, printed, ours, holds, "within 25% of the printed value", data)

    def illustrates(
        self,
        exhibit: str,
        quantity: str,
        ours: float | None,
        data: str,
        note: str = "",
        printed: float | None = None,
    ) -> None:
        """A schematic, a table from the literature, or simulated data."""
        self._add(exhibit, quantity, printed, ours, "illustrates", data, note)

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(list(self._rows.values()), columns=COLUMNS)
