"""How far a density can be trusted."""

from dataclasses import asdict, dataclass

import pandas as pd

# Beyond these, a flaw is more than the error of the quadrature.
_NEGATIVE_MASS, _MEAN_ERROR, _MASS_BELOW_ZERO = 1e-6, 1e-4, 1e-4
#: A density whose mean is further than this from the forward is of no use to a study.
#: It is about twenty times the usual miss of Figlewski's method on a full chain.
BAD_MEAN_ERROR = 0.01


@dataclass(frozen=True)
class Diagnostics:
    """How far a density can be trusted. The last two figures are NaN without quotes or spreads."""

    mass: float
    negative_mass: float  # the area of the pdf under zero
    mean_error: float  # mean / forward - 1
    mass_below_zero: float  # on negative prices
    mass_below_quotes: float
    mass_above_quotes: float
    rmse: float  # of the prices, in the underlying's units
    inside_spread: float  # share of the quotes
    converged: bool
    notes: tuple[str, ...]

    @property
    def problems(self) -> list[str]:
        """What keeps this from being a valid risk-neutral density, in words."""
        checks = (
            (self.negative_mass > _NEGATIVE_MASS, f"is negative in places (area {self.negative_mass:.2g})"),
            (not abs(self.mean_error) < _MEAN_ERROR, f"misses the forward by {self.mean_error:+.3%}"),
            (self.mass_below_zero > _MASS_BELOW_ZERO, f"puts {self.mass_below_zero:.2%} on negative prices"),
            (not self.converged, "did not converge"),
        )
        return [text for failed, text in checks if failed]

    def to_series(self) -> pd.Series:
        return pd.Series(asdict(self) | {"notes": "; ".join(self.notes)})
