"""What nbval lets pass, and what it does not."""

import pytest
from output_text import OutputText, ScorecardText


@pytest.mark.parametrize(
    ("kind", "stored", "fresh", "differs"),
    [
        (OutputText, "-0.52 ± 0.16, or 40%", "-0.52 ± 0.17, or 39%", False),
        (OutputText, "-0.52 ± 0.16", "-0.52 ± 0.18", True),
        (OutputText, "95.03", "95.05", True),
        (OutputText, "0.5", "0.59", True),
        (OutputText, "0.52", "-0.52", True),
        (OutputText, "45 hits", "46 hits", True),
        (OutputText, "0.16", "0.16 0.16", True),
        (ScorecardText, "95.03,0.1645", "95.05,0.165", False),
        (ScorecardText, "95.03", "95.63", True),
        (ScorecardText, "0.16,holds", "0.16,differs", True),
    ],
)
def test_only_the_last_digits_of_a_rounded_number_may_move(kind, stored, fresh, differs):
    assert (kind(stored) != kind(fresh)) == differs
