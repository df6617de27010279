"""What the modules underneath `Density` need of one, so that they do not have to import it."""

from typing import NamedTuple, Protocol

from numpy.typing import ArrayLike

from riskkit._checks import Array


class Grid(NamedTuple):
    """Gauss-Legendre quadrature over a density, with a row of nodes for each panel between two edges."""

    edges: Array
    nodes: Array
    masses: Array  # the probability at each node


class PriceLaw(Protocol):
    spot: float
    forward: float
    support: tuple[float, float]
    tail_shape: float

    @property
    def grid(self) -> Grid: ...
    def pdf(self, x: ArrayLike) -> Array: ...
    def cdf(self, x: ArrayLike) -> Array: ...
    def ppf(self, p: ArrayLike) -> Array: ...
    def mean(self) -> float: ...
    def std(self) -> float: ...
