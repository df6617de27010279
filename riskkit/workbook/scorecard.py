"""A chapter's rows of the scorecard: each printed number beside ours, with a verdict."""

import math
from collections.abc import Callable

import pandas as pd

from riskkit.workbook.evidence import Evidence, Rule
from riskkit.workbook.origin import Origin

# `error` is last in the files, for programs that read the other columns by position.
COLUMNS = ["document", "exhibit", "quantity", "printed", "ours", "verdict", "data", "note", "error"]
SHOWN_COLUMNS = ["exhibit", "quantity", "printed", "ours", "error", "verdict", "data", "note"]

VERDICTS = {
    "matches": "Same inputs, same number. The run fails if it drifts.",
    "misprint": "The document contradicts itself, and no reasonable reading gives its number.",
    "holds": "The whole 95% interval of our estimate lies where the document says.",
    "differs": "The whole 95% interval lies elsewhere.",
    "inconclusive": "Our data cannot tell, or the answer turns on a choice that the document leaves open.",
    "illustrates": "A schematic, a table from the literature, another asset, or simulated data.",
}


class DriftError(AssertionError):
    """A number no longer agrees with the verdict that the chapter gives it."""


class Scorecard:
    """The rows of one document, reached as `Chapter.score`.

    `data` names datasets of `Chapter.load`, separated by spaces. `printed` is a number that stands in the
    document, or None. A row on simulated data or on another asset always `illustrates`.
    """

    def __init__(self, document: str, origin: Callable[[str], Origin]) -> None:
        self._document, self._origin = document, origin
        self._rows: dict[tuple[str, str], dict[str, object]] = {}

    def add(
        self,
        exhibit: str,
        quantity: str,
        verdict: str,
        data: str,
        *,
        printed: float | None = None,
        ours: float | None = None,
        error: float | None = None,
        note: str = "",
    ) -> None:
        """Add a row, with the verdict that its data allow. The other methods all end here."""
        origin = self._origin(data)
        if origin.foreign:
            verdict, printed, note = "illustrates", None, "Another asset than the document's: not scored."
        elif origin.simulated:
            verdict = "illustrates"
        elif ours is not None and math.isnan(ours):
            verdict = "illustrates" if verdict == "illustrates" else "inconclusive"
            note = f"These data cannot measure it. {note}"
        numbers = {"printed": printed, "ours": ours, "error": error}
        self._rows[exhibit, quantity] = {
            "document": self._document,
            "exhibit": exhibit,
            "quantity": quantity,
            "verdict": verdict,
            "data": origin.label,
            "note": note.strip(),
            **{name: math.nan if value is None else float(value) for name, value in numbers.items()},
        }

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
        """Same inputs, same number: raise if not. Substitute data are other inputs, and only illustrate."""
        if self._origin(data).substitute:
            return self.illustrates(exhibit, quantity, ours, data, "Not the document's inputs.", printed)
        if not abs(ours - printed) <= within:
            raise DriftError(
                f"{exhibit}, {quantity}: ours is {ours:g}, not within {within:g} of the printed {printed:g}."
            )
        note = f"Within {within:g}. {note}" if within else f"Exactly. {note}"
        self.add(exhibit, quantity, "matches", data, printed=printed, ours=ours, note=note)
        return None

    def misprint(
        self, exhibit: str, quantity: str, printed: float, ours: float, note: str, data: str = "printed"
    ) -> None:
        """Our copy prints a number that contradicts the document: raise if the two agree after all."""
        if self._origin(data).substitute:
            return self.illustrates(exhibit, quantity, ours, data, "Not the document's inputs.", printed)
        _check_apart(exhibit, quantity, printed, ours)
        self.add(exhibit, quantity, "misprint", data, printed=printed, ours=ours, note=note)
        return None

    def misprinted_formula(
        self, exhibit: str, quantity: str, as_printed: float, ours: float, note: str
    ) -> None:
        """A formula in our copy gives `as_printed` where `ours` is right: raise if the two agree after all.

        Nobody printed that value, so it goes in the note, and the column `printed` stays empty.
        """
        _check_apart(exhibit, quantity, as_printed, ours)
        note = f"{note} As printed, the formula gives {as_printed:.3g}."
        self.add(exhibit, quantity, "misprint", "formula", ours=ours, note=note)

    def judge(
        self,
        exhibit: str,
        quantity: str,
        evidence: Evidence,
        data: str,
        *,
        above: float | None = None,
        below: float | None = None,
        printed: float | None = None,
        note: str = "",
    ) -> None:
        """Other real data, of which the document says that `quantity` lies `above`, `below` or between.

        The finding holds or differs if the whole 95% interval says so, and is otherwise inconclusive.
        """
        rule = Rule(above, below)
        self.add(
            exhibit,
            quantity,
            rule.verdict(evidence),
            data,
            printed=printed,
            ours=evidence.value,
            error=evidence.error,
            note=f"Rule: {rule}. {note}",
        )

    def finding(
        self,
        exhibit: str,
        quantity: str,
        printed: float | None,
        ours: float,
        holds: bool | None,
        rule: str,
        data: str,
        error: float | None = None,
    ) -> None:
        """As `judge`, by a `rule` of your own. Pass None for `holds` where the data cannot tell."""
        verdict = "inconclusive" if holds is None else "holds" if holds else "differs"
        self.add(
            exhibit, quantity, verdict, data, printed=printed, ours=ours, error=error, note=f"Rule: {rule}."
        )

    def near(self, exhibit: str, quantity: str, printed: float, ours: float, data: str) -> None:
        """A finding that holds within a quarter of the printed value. It ignores noise: prefer `judge`."""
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
        error: float | None = None,
    ) -> None:
        """A schematic, a table from the literature, another asset, or simulated data."""
        self.add(exhibit, quantity, "illustrates", data, printed=printed, ours=ours, error=error, note=note)

    def to_frame(self) -> pd.DataFrame:
        """The rows so far."""
        return pd.DataFrame(list(self._rows.values()), columns=COLUMNS)


def _check_apart(exhibit: str, quantity: str, printed: float, ours: float) -> None:
    if not abs(ours - printed) > (0.01 * abs(printed) if math.isfinite(printed) else 0):
        raise DriftError(
            f"{exhibit}, {quantity}: ours is {ours:g}, so the printed {printed:g} is no misprint."
        )
