"""Compare a notebook's stored text with a fresh run's, allowing for the last digits of another processor.

An optimiser stops at a slightly different point under other vector instructions, and a number that lies near a
rounding boundary then prints differently. Words, verdicts, dates and counts must still be the same.
"""

import re

_ROUNDED = re.compile(r"(-?\d+\.\d+|-?\d+(?=%))")


class OutputText(str):
    """Text for nbval, which compares with `!=`. A decimal or a percentage may move by one in its last digit."""

    share = 0.0  # or by this share of itself

    def _is_close(self, stored, fresh):
        last_digit = 10.0 ** -max(len(number.partition(".")[2]) for number in (stored, fresh))
        return abs(float(stored) - float(fresh)) < max(1.5 * last_digit, self.share * abs(float(stored)))

    def __ne__(self, other):
        stored, fresh = _ROUNDED.split(self), _ROUNDED.split(other)
        return stored[::2] != fresh[::2] or not all(map(self._is_close, stored[1::2], fresh[1::2]))


class ScorecardText(OutputText):
    """A scorecard shows four digits of every number, which is more than a fit over many days repeats."""

    share = 0.005
