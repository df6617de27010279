"""The Gaussian kernels of order 2 and 4, their constants, and the bandwidth rules (Aït-Sahalia and Lo, A.1)."""

from functools import cache

import numpy as np
from numpy.polynomial import Polynomial

from riskkit._checks import Array, floats
from riskkit.errors import InputError

# The paper prints its bandwidths but not these constants, which Tables 1 and 4 imply.
MONEYNESS_CONSTANT, MATURITY_CONSTANT, RETURN_CONSTANT = 1.41, 1.40, 1.10


def bell(z: Array, out: Array | None = None) -> Array:
    """exp(-z² / 2). A floor keeps its products clear of subnormal numbers, on which processors crawl."""
    exponent = np.multiply(z, z, out=out)
    exponent *= -0.5
    exponent[exponent < -200] = -200
    return floats(np.exp(exponent, out=exponent))


@cache
def polynomial(order: int, derivative: int = 0) -> Array:
    """Coefficients of P, where that derivative of the kernel is P(z) times the normal density."""
    if order not in (2, 4):
        raise InputError(f"A kernel's order must be 2 or 4, not {order!r}.")
    factor = Polynomial([1.0] if order == 2 else [1.5, 0, -0.5])
    for _ in range(derivative):
        factor = factor.deriv() - Polynomial([0, 1]) * factor
    return floats(factor.coef)


@cache
def kernel_constants(order: int, derivative: int) -> tuple[float, float]:
    """Return ∫ k², and ∫ (k * k)² with * a convolution, for a derivative of a kernel (Tables 6 and 7).

    Examples
    --------
    >>> round(kernel_constants(2, 2)[0] * 8 * np.pi**0.5, 9)
    3.0
    """
    step = 0.05  # for so smooth an integrand the trapezoid rule is exact to rounding
    z = np.arange(-14, 14, step)
    kernel = Polynomial(polynomial(order, derivative))(z) * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    overlap = np.correlate(kernel, kernel, "full") * step
    return float(kernel @ kernel * step), float(overlap @ overlap * step)


def bandwidth(
    constant: float, deviation: float, size: int, dimensions: int, derivative: int = 0, order: int = 2
) -> float:
    """c s n^(-1 / (d + 2 (q + m))): equations A.2 and A.8."""
    return float(constant * deviation * size ** (-1 / (dimensions + 2 * (order + derivative))))
