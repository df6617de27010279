"""Where the default estimator's components sit, and which shapes of their weights are penalised.

As in `smooth`, z is ln(price / forward) over the at-the-money total volatility, and eta the log of the mixing
density in z.
"""

from typing import NamedTuple

import numpy as np

from riskkit._checks import Array, floats

# The components sit at z = c sinh(u / c) for evenly spaced u: close together in the middle, and wider in the tails
_STEP = 0.13  # of u, which gives about 60 components: enough for the two peaks of an event
_EVEN_PART = 2.0  # c, the z up to which the spacing is nearly even
_WIDTH = 0.65  # of a component, over the spacing: wide enough that their sum has no ripple

# Where the quotes can show no detail the steps of u grow, so that a long tail takes few components
_BODY = 2.0  # the z up to which the steps are even, and the shape is free, however few the strikes
_DETAILED = 8.0  # the z beyond which they grow, however many
_COARSENING = 1.0  # u gains this times the cube of the distance: a square would leave a pimple at the join

# The grid reaches far past the strikes, or the mass that the last put pays for would pile up at its end
_LEFT_STRETCH, _LEFT_MARGIN, _LEFT_AT_LEAST = 1.6, 2, 7
_RIGHT_STRETCH, _RIGHT_MARGIN, _RIGHT_AT_LEAST = 1.3, 1.5, 6
_LONG_TAIL, _NEARLY_NOTHING = (
    16,
    3.5,
)  # it also goes on to this z, or this log price (3% of the forward) if nearer
_LARGEST_LOG_PRICE = 25  # over the forward, either way: beyond, sums of prices lose their digits

_STIFFENING = 2.5  # the power of the spacing by which a third derivative costs more in the tails

# Beyond the strikes. Each price is in units of one quote's squared error over its noise.
_STRAIGHT_TAILS = 0.03  # the price of any bend in the log density: it leans toward a power law
_FLARING_TAILS = 1.0  # and of a bend upward, which would end in a bump
_FLARING_MARGIN = 1.5  # in z: this near the strikes a flank may still turn into a tail of jumps
_RISING_TAILS = 30.0  # the price of a density that rises outward

_RISING_AGAIN = 1e5  # the same anywhere, in the search for a single peak: enough to outweigh the walls


class Limits(NamedTuple):
    """One-sided penalties: the square of whatever `rows @ eta` has over `bounds`."""

    rows: Array
    bounds: Array

    def excess(self, eta: Array) -> Array:
        return floats(np.maximum(self.rows @ eta - self.bounds, 0))

    def joined(self, other: "Limits") -> "Limits":
        return Limits(np.vstack([self.rows, other.rows]), np.concatenate([self.bounds, other.bounds]))


class _Derivative(NamedTuple):
    rows: Array  # take eta to the derivative
    at: Array  # the z of each row
    span: Array  # the stretch of z that each stands for


def _to_u(z: Array) -> Array:
    return floats(_EVEN_PART * np.arcsinh(z / _EVEN_PART))


def _places(first: float, last: float, total_vol: float) -> tuple[Array, Array]:
    """Return the z of components that cover the strikes from `first` to `last` and their tails, and the spacing."""
    tail = min(_LONG_TAIL, _NEARLY_NOTHING / total_vol)
    left = min(_LEFT_STRETCH * first - _LEFT_MARGIN, -_LEFT_AT_LEAST, -tail)
    right = max(_RIGHT_STRETCH * last + _RIGHT_MARGIN, _RIGHT_AT_LEAST)
    low, high = _to_u(np.clip([left, right], -_LARGEST_LOG_PRICE / total_vol, _LARGEST_LOG_PRICE / total_vol))
    detailed = _to_u(np.clip([first, last], [-_DETAILED, _BODY], [-_BODY, _DETAILED]))

    even = _STEP * np.arange(np.floor(low / _STEP), np.ceil(high / _STEP) + 1)
    beyond = even - np.clip(even, *detailed)
    u = even + _COARSENING * beyond**3
    steps = _STEP * (1 + 3 * _COARSENING * beyond**2)
    needed = (u + steps > low) & (u - steps < high)
    angle = u[needed] / _EVEN_PART
    return _EVEN_PART * np.sinh(angle), steps[needed] * np.cosh(angle)


def _derivatives(z: Array) -> list[_Derivative]:
    """The first three, by divided differences."""
    derivatives, rows, at = [], np.eye(z.size), z
    for order in (1, 2, 3):
        span = (z[order:] - z[:-order]) / order
        rows, at = (rows[1:] - rows[:-1]) / span[:, None], (at[1:] + at[:-1]) / 2
        derivatives.append(_Derivative(rows=rows, at=at, span=span))
    return derivatives


class Components:
    """The lognormals for strikes from z = `first` to `last`.

    Attributes
    ----------
    growth, widths
        Each one's mean over the forward, and the standard deviation of its log price.
    third
        Takes eta to the third differences, whose penalty is chosen from the quotes.
    tails, limits
        The fixed penalties beyond the strikes: a quadratic form in eta, and the one-sided ones.
    """

    def __init__(self, first: float, last: float, total_vol: float) -> None:
        self.total_vol = total_vol
        self.z, spacing = _places(first, last, total_vol)
        self.log_spacing = np.log(spacing)
        self.growth, self.widths = np.exp(self.z * total_vol), _WIDTH * spacing * total_vol

        # The eta of a flat pdf, which is per unit of price. A wide component is highest well below its mean.
        self._flat = self.z * total_vol - self.widths**2

        self._slope, second, third = _derivatives(self.z)
        self.third = third.rows * (np.sqrt(third.span) * (third.span / _STEP) ** _STIFFENING)[:, None]

        bends = second.rows * (second.span / np.sqrt(_STEP))[:, None]
        outside = np.maximum(first - second.at, second.at - last)
        self.tails = _STRAIGHT_TAILS * bends[outside > 0].T @ bends[outside > 0]

        far = bends[outside > _FLARING_MARGIN]
        flaring = Limits(rows=np.sqrt(_FLARING_TAILS) * far, bounds=np.zeros(len(far)))
        self.limits = flaring.joined(self._falling(min(first, -_BODY), max(last, _BODY), _RISING_TAILS))

    def _falling(self, left: float, right: float, price: float) -> Limits:
        """Charge for a pdf that rises on the way out from `left` or from `right`."""
        rows, at, span = self._slope
        outside = (at < left) | (at > right)
        outward = (np.where(at < left, -1, 1) * np.sqrt(price * span))[outside]
        rises = rows[outside] * outward[:, None]
        return Limits(rows=rises, bounds=rises @ self._flat)

    def _heights(self, eta: Array) -> tuple[Array, int]:
        """Return the pdf at each component over that at the main peak, and the place of that peak."""
        logs = eta - self._flat
        top = int(np.argmax(np.where(np.abs(self.z) < _BODY, logs, -np.inf)))
        return np.exp(logs - logs[top]), top

    def second_peak(self, eta: Array) -> float:
        """The most that the pdf rises again on the way out from its main peak, as a share of that peak."""
        heights, top = self._heights(eta)
        return max(
            float((way - np.minimum.accumulate(way)).max()) for way in (heights[top::-1], heights[top:])
        )

    def one_peak(self, eta: Array) -> Limits:
        """The `limits`, and a pdf that falls all the way out from the main peak of `eta`."""
        top = self.z[self._heights(eta)[1]]
        return self.limits.joined(self._falling(top - _STEP, top + _STEP, _RISING_AGAIN))
