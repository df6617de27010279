"""Replace many weighted points by a few that give the same sums of Gaussian kernels.

Across a cell one bandwidth wide, a kernel is a polynomial of low degree to within 1e-10 of its height. So each
point can hand its weight to the cell's Chebyshev nodes, in the shares of Lagrange's interpolation formula. The
kernels are then needed at the nodes alone, however many points there are. The idea is that of the fast Gauss
transform (Greengard and Strain, 1991).
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from riskkit._checks import Array

_NODES = np.polynomial.chebyshev.chebpts1(14)
_TO_NODES = np.linalg.inv(np.vander(_NODES, increasing=True))  # from a cell's moments to its nodes' weights
_BLOCK = 2048  # points at a time, which bounds the memory and stays in the processor's cache


def runs(labels: NDArray[np.generic]) -> list[slice]:
    """The stretches over which the labels stay the same."""
    edges = [0, *(np.flatnonzero(labels[1:] != labels[:-1]) + 1).tolist(), labels.size]
    return list(map(slice, edges[:-1], edges[1:]))


def _powers(x: Array) -> Array:
    """As `np.vander`, but a whole row of one degree at a time."""
    powers = np.ones((_NODES.size, x.size))
    for degree in range(1, _NODES.size):
        np.multiply(powers[degree - 1], x, out=powers[degree])
    return powers.T


def condensed(
    points: Array, width: float, weights_of: Callable[[NDArray[np.intp]], Array]
) -> Iterator[tuple[Array, Array]]:
    """Yield blocks of points and their weights, which together stand for all the `points`.

    `weights_of` takes the positions of some points, and returns their weights by (kind of weight, point).
    """
    cell_of = np.floor(points / width)
    # Short integers sort fastest. Should two cells share one, their points mix and are merely left uncondensed.
    order = np.argsort(cell_of.astype(np.int64).astype(np.int16), kind="stable")
    for start in range(0, points.size, _BLOCK):
        rows = order[start : start + _BLOCK]
        own, cell, weights = points[rows], cell_of[rows], weights_of(rows)
        cells = runs(cell)
        if 2 * len(cells) * _NODES.size > own.size:  # too sparse to gain
            yield own, weights
            continue
        powers = _powers(2 * (own / width - cell) - 1)
        moments = np.stack([weights[:, run] @ powers[run] for run in cells], axis=1)
        nodes = width * (cell[[run.start for run in cells], None] + (_NODES + 1) / 2)
        yield nodes.ravel(), (moments @ _TO_NODES).reshape(len(weights), -1)
