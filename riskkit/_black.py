"""Black's formula itself, which the readers need as well as the options."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from riskkit._checks import Array, floats


def undiscounted(forward: Any, strike: Any, total_vol: Any, sign: Any) -> Array:
    """Black's formula without checks, for a positive total volatility; `sign` is +1 for a call."""
    d1 = np.log(forward / strike) / total_vol + total_vol / 2
    return floats(sign * (forward * ndtr(sign * d1) - strike * ndtr(sign * (d1 - total_vol))))
