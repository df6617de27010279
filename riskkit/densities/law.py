"""What the modules underneath `Density` need of one, so that they do not have to import it."""

import math
from typing import NamedTuple, Protocol

from numpy.typing import ArrayLike

from riskkit._checks import Array
from riskkit.errors import ExtrapolationWarning, warn
from riskkit.options.terms import Terms


class Grid(NamedTuple):
    """Gauss-Legendre quadrature over a density, with a row of nodes for each panel between two edges."""

    edges: Array
    nodes: Array
    masses: Array  # the probability at each node


class PriceLaw(Protocol):
    terms: Terms
    quoted: tuple[float, float]
    spot: float
    forward: float
    support: tuple[float, float]
    tail_shape: float

    @property
    def grid(self) -> Grid: ...
    @property
    def lowest_strike(self) -> float: ...
    def pdf(self, x: ArrayLike) -> Array: ...
    def cdf(self, x: ArrayLike) -> Array: ...
    def ppf(self, p: ArrayLike) -> Array: ...
    def mean(self) -> float: ...
    def std(self) -> float: ...
    def moments(self) -> tuple[float, float, float, float]: ...


def warn_if_extrapolated(law: PriceLaw, tail: float) -> None:
    """Raise an `ExtrapolationWarning` if the worst `tail` of the outcomes lies below every strike."""
    if not law.quoted[0] > 0 or law.cdf(law.quoted[0]) <= tail:  # the usual case, and a quick one
        return
    if (beyond := float(law.cdf(lowest := law.lowest_strike))) > tail:
        warn(
            ExtrapolationWarning,
            f"The worst {100 * tail:.3g}% of outcomes lie below the lowest usable strike, {lowest:.6g}, so this "
            "risk is the method's guess at the tail. Add lower strikes, or use a level that the quotes "
            f"reach: {math.floor(1000 * (1 - beyond)) / 1000:g} or less.",
        )
