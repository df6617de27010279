"""What a day's expiries say together: which have a line of parity, and whether the options are American."""

import itertools
import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from riskkit.errors import DataWarning, InputError, warn
from riskkit.options.day import Day, Series
from riskkit.options.style import EUROPEAN_ROOTS, Style, style_of

FEWEST_PAIRS = 4
_TELLING_YEARS = 1.0  # early exercise shows best in a long expiry, but beyond this the spreads are too wide


class Survey:
    """An expiry whose own quotes do not show its style of exercise borrows that of others."""

    def __init__(self, day: Day) -> None:
        self._day = day
        self._styles: dict[Any, Style] = {}

    def _with_pairs(self, expiries: Iterable[Any]) -> Iterator[Series]:
        """Those of the expiries that have enough pairs for parity to have a slope."""
        for expiry in expiries:
            try:
                series = self._day.series(expiry)
            except InputError:
                continue  # reported when that expiry is asked for
            if series.pairs.strike.size >= FEWEST_PAIRS:
                yield series

    @cached_property
    def all_series(self) -> list[Series]:
        return list(self._with_pairs(self._day.expiries))

    def most_telling(self, count: int) -> list[Series]:
        """The expiries in which interest, and so early exercise, should show best."""
        expiries, rows = np.unique(self._day.expiry, return_counts=True)
        years = np.maximum((expiries - self._day.date) / np.timedelta64(365, "D"), 1e-9)
        promise = np.minimum(years, _TELLING_YEARS**2 / years) * np.sqrt(rows)
        return list(itertools.islice(self._with_pairs(expiries[np.argsort(-promise, kind="stable")]), count))

    @cached_property
    def _witnesses(self) -> list[Series]:
        """Where early exercise should show: a long expiry for interest, and the first for a dividend."""
        first = next(self._with_pairs(self._day.expiries), None)
        return list({series.expiry: series for series in [*self.most_telling(1), first] if series}.values())

    def _style(self, series: Series) -> Style:
        if series.expiry not in self._styles:
            is_witness = any(series is witness for witness in self._witnesses)
            self._styles[series.expiry] = style_of(series, is_witness)
        return self._styles[series.expiry]

    def exercise(self, series: Series) -> tuple[bool, str]:
        """Whether the options are American, and on what grounds."""
        if series.contracts.exercise is not None:
            return series.contracts.exercise == "american", "as given"
        if not EUROPEAN_ROOTS.isdisjoint(self._day.family_of(series)):
            return False, ""
        for witness in [*(other for other in self._witnesses if other.root == series.root), series]:
            if (style := self._style(witness)) in (Style.AMERICAN, Style.EUROPEAN):
                return style is Style.AMERICAN, "as the quotes show (exercise= overrules that)"
        if style is Style.UNCLEAR:
            warn(
                DataWarning,
                "The quotes do not show whether these options are American, and at this horizon it matters. "
                "They are taken as European. Pass exercise='american' (for a stock or a fund) or 'european'"
                + (", and rate=." if math.isnan(series.rate) else "."),
            )
        return False, ""

    def may_be_american(self, series: Series) -> bool:
        """For options that were taken as European: whether that was for want of evidence."""
        if series.contracts.exercise is not None or not EUROPEAN_ROOTS.isdisjoint(
            self._day.family_of(series)
        ):
            return False
        return all(self._style(other) is not Style.EUROPEAN for other in [*self._witnesses, series])
