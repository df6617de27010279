"""The errors and warnings that riskkit raises. Each message names a cause and a remedy."""

import inspect
import warnings


class InputError(ValueError):
    """A file, a table or an argument cannot be used as given."""


class MissingDataError(InputError):
    """A public dataset is not in the cache."""


class FitError(InputError):
    """An estimator has no answer for these data."""


class RiskkitWarning(UserWarning):
    """Base of every riskkit warning."""


class DataWarning(RiskkitWarning):
    """Part of the input was left out, or the input looks like something else than was asked for."""


class DensityWarning(RiskkitWarning):
    """A fitted density is negative somewhere, misses the forward, or did not converge."""


class ShortSampleWarning(RiskkitWarning):
    """The sample has too few observations for the level asked."""


class ExtrapolationWarning(RiskkitWarning):
    """The answer lies where the data say nothing."""


def warn(category: type[RiskkitWarning], message: str) -> None:
    """Warn, pointing at the first caller outside riskkit."""
    frame, depth = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "riskkit":
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, category, stacklevel=depth)
