"""Cubic splines for a panel that builds thousands. SciPy's, which the tests use, cost ten times as much to set up."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded

from riskkit._checks import Array, floats


class Spline(NamedTuple):
    """On each interval, a cubic in the distance from its left knot: `coefficients` by (power, interval)."""

    knots: Array
    coefficients: Array

    def at(self, x: Array) -> tuple[Array, Array, Array]:
        """The value and its first two derivatives, at points between the outermost knots."""
        interval = self.knots[1:-1].searchsorted(x)
        constant, linear, square, cube = self.coefficients[:, interval]
        d = x - self.knots[interval]
        rise = cube * d
        inner = square + rise
        return constant + d * (linear + d * inner), linear + d * (2 * inner + rise), 2 * square + 6 * rise


def _through(knots: Array, values: Array, bends: Array) -> Spline:
    """The spline with these values and second derivatives at its knots."""
    width = knots[1:] - knots[:-1]
    linear = (values[1:] - values[:-1]) / width - width * (2 * bends[:-1] + bends[1:]) / 6
    return Spline(
        knots, floats([values[:-1], linear, bends[:-1] / 2, (bends[1:] - bends[:-1]) / (6 * width)])
    )


def _padded(values: Array) -> Array:
    return np.concatenate([[0.0], values, [0.0]])


def _changes_of_slope(values: Array, width: Array) -> Array:
    """At each knot of the broken line through the values, which is flat beyond its ends."""
    slopes = _padded((values[1:] - values[:-1]) / width)
    return floats(slopes[1:] - slopes[:-1])


def clamped_spline(knots: Array, values: Array) -> Spline:
    """The spline through the points that is flat at both ends."""
    width = knots[1:] - knots[:-1]
    padded = _padded(width)
    bands = floats([(padded[:-1] + padded[1:]) / 3, padded[1:] / 6])
    bends = solveh_banded(bands, _changes_of_slope(values, width), lower=True, check_finite=False)
    return _through(knots, values, bends)


def smoothing_spline(knots: Array, values: Array, weights: Array, smoothing: float) -> Spline:
    """Minimise the weighted squared errors plus `smoothing` times the integral of the squared second derivative.

    This is Reinsch's (1967) algorithm, for five knots or more. With Q the matrix that takes values to changes
    of slope at the inner knots, and R the one that takes second derivatives to the same, it solves
    (R + smoothing Q' W^-1 Q) bends = Q' values.
    """
    width, slack = knots[1:] - knots[:-1], smoothing / weights
    left, right = 1 / width[:-1], 1 / width[1:]
    middle = -left - right
    bands = np.zeros((3, middle.size))
    bands[0] = (
        (width[:-1] + width[1:]) / 3 + left**2 * slack[:-2] + middle**2 * slack[1:-1] + right**2 * slack[2:]
    )
    bands[1, :-1] = width[1:-1] / 6 + left[1:] * (middle[:-1] * slack[1:-2] + middle[1:] * slack[2:-1])
    bands[2, :-2] = right[:-2] * left[2:] * slack[2:-2]
    bends = _padded(
        solveh_banded(bands, _changes_of_slope(values, width)[1:-1], lower=True, check_finite=False)
    )
    return _through(knots, values - slack * _changes_of_slope(bends, width), bends)
