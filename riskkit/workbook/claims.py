"""A document's main claims: each with its evidence, a trial of its rule, and the choices it must survive."""

import html
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from riskkit.errors import InputError
from riskkit.workbook.evidence import Evidence, Rule
from riskkit.workbook.origin import Origin

# A sound rule upholds a false claim once in forty. One that does so over a fifth of the time proves nothing.
_MOST_FALSE_ALARMS = 0.2
_COLOURS = {"holds": "#009E73", "differs": "#D55E00", "inconclusive": "#E69F00", "illustrates": "#999999"}


class Claim(NamedTuple):
    """A claim as the reader sees it. Every field is text."""

    claim: str
    verdict: str
    exhibit: str
    evidence: str
    control: str = ""
    choices: str = ""
    note: str = ""

    @property
    def paragraphs(self) -> list[str]:
        return [text for text in (self.evidence, self.choices, self.control, self.note) if text]

    def to_text(self) -> str:
        return "\n".join([f"Claim: {self.claim} [{self.verdict}]", *self.paragraphs])

    def to_html(self, brief: bool = False) -> str:
        """A box in the verdict's colour. `brief` folds all but the evidence and its conditions."""
        shown, folded = self.paragraphs, ""
        if brief and self.control:
            shown = [self.evidence, self.note]
            tests = _html_paragraphs([self.choices, self.control])
            folded = f"<details><summary>How the verdict was tested</summary>{tests}</details>"
        colour = _COLOURS[self.verdict]
        badge = (
            f'<span style="background:{colour}44;border-radius:.3em;padding:.1em .5em">{self.verdict}</span>'
        )
        return (
            f'<div class="claim tex2jax_ignore mathjax_ignore" style="border-left:5px solid {colour};'
            f'padding:.2em .9em;margin:.8em 0"><p><b>{html.escape(self.claim)}</b> {badge}</p>'
            f"{_html_paragraphs(shown)}{folded}</div>"
        )


def _html_paragraphs(texts: Sequence[str]) -> str:
    return "".join(f"<p>{html.escape(text)}</p>" for text in texts if text)


def _measurement(quantity: str, evidence: Evidence) -> str:
    opening = f"{quantity[:1].upper()}{quantity[1:]}: {evidence}"
    if math.isnan(evidence.value):
        return f"{opening} on these data."
    if math.isnan(evidence.error):
        return f"{opening}, with too few data for a standard error."
    if evidence.error == 0:
        return f"{opening}, with no sampling error."
    low, high = map(evidence.rounded, evidence.interval)
    return f"{opening} (95% interval {low} to {high})."


def _controls_tried(rule: Rule, controls: Mapping[str, Sequence[Evidence]]) -> tuple[str, bool]:
    """Apply the rule where the claim is false. Return the sentence, and whether the rule told the difference."""
    sentences, sound = [], True
    for description, samples in controls.items():
        measured = [sample for sample in samples if not math.isnan(sample.value + sample.error)]
        upheld = Counter(map(rule.verdict, measured))["holds"]
        sound = sound and bool(measured) and upheld <= _MOST_FALSE_ALARMS * len(measured)
        if not measured:
            outcome = "the rule could not be tried"
        elif len(measured) == 1:
            outcome = f"the rule gives '{rule.verdict(measured[0])}' ({measured[0]})"
        else:
            outcome = f"the rule upholds it in {upheld} of {len(measured)} samples"
        sentences.append(f"Where the claim is false ({description}), {outcome}.")
    return " ".join(sentences), sound


def assess(
    statement: str,
    *,
    exhibit: str,
    quantity: str,
    evidence: Evidence,
    rule: Rule,
    origin: Origin,
    controls: Mapping[str, Sequence[Evidence]],
    choices: Mapping[str, Evidence],
    note: str,
) -> Claim:
    """Reach a verdict. It is inconclusive if the rule cannot fail, or if another choice overturns it."""
    measurement = _measurement(quantity, evidence)
    if origin.missing:
        return Claim(statement, "inconclusive", exhibit, f"Not judged, for want of data: {origin.label}.")
    if origin.foreign or origin.simulated:
        why = "simulated data" if origin.simulated else "another asset"
        return Claim(
            statement, "illustrates", exhibit, f"Not judged on {why} ({origin.label}). {measurement}"
        )
    if not controls:
        raise InputError("A claim needs controls: the same evidence from data in which the claim is false.")

    verdict = rule.verdict(evidence)
    control, sound = _controls_tried(rule, controls)
    if not sound:
        verdict, control = "inconclusive", f"{control} So this rule cannot tell."

    others = {name: rule.verdict(other) for name, other in choices.items() if not math.isnan(other.value)}
    listing = "; ".join(f"{name}, {choices[name]} ({other})" for name, other in others.items())
    tried = f"Under other choices: {listing}." if others else ""
    overturning = [name for name, other in others.items() if other != verdict]
    if overturning and verdict != "inconclusive":
        note = f"The verdict '{verdict}' does not survive another choice ({'; '.join(overturning)}). {note}"
        verdict = "inconclusive"

    return Claim(
        claim=statement,
        verdict=verdict,
        exhibit=exhibit,
        evidence=f"{measurement} The claim needs it {rule}. Data: {origin.label}.",
        control=control,
        choices=tried,
        note=note.strip(),
    )
