"""Choose one series where several roots share an expiry. Series that deliver different things are never mixed."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskkit._numerics import median
from riskkit.errors import InputError
from riskkit.options.cleaning import screen
from riskkit.options.parity import rough_line
from riskkit.options.quotes import Quotes, Reason

SHARED_ROOTS_UNTIL = np.datetime64(
    "2011"
)  # before, one series was spread over several roots of three letters
_OWN_STRIKES = 0.8  # such roots each had their own strikes: at least this share of the contracts are distinct
_MINOR_ROOT = 10  # a root with this many times fewer rows than the largest is never the default
_SAME_LEVEL = 0.05  # roots whose parity puts the underlying further apart than this deliver different things


def _priced(quotes: Quotes) -> Quotes:
    screened, reasons = screen(quotes)
    return screened.take(reasons == Reason.KEPT.value)


def _is_binary(quotes: Quotes, spot: float) -> bool:
    """Whether no price exceeds 1 (or 100 cents) although a plain option would have to be worth far more."""
    priced = _priced(quotes)
    if not priced.row.size or priced.price.max() > 100:
        return False
    if (pairs := priced.pairs()).strike.size >= 2:
        total = priced.price[np.isin(priced.strike, pairs.strike)].reshape(-1, 2).sum(axis=1)
        is_constant = np.ptp(total) < 0.2 * median(
            total
        )  # a binary call and its put add up to a sure payment
        return bool(is_constant and not 0.5 < rough_line(pairs)[0] < 1.5)
    exercise = (priced.sign * (spot - priced.strike)).max()
    return bool(priced.price.max() <= 1 and exercise > max(5, _SAME_LEVEL * spot))


def is_adjusted(name: str) -> bool:
    """After a merger or a special dividend, the old contracts get a root that ends in a digit."""
    return name[-1:].isdigit()


def _merged(names: list[str], quotes: Quotes, roots: Any) -> list[str]:
    """Those of the short roots that are one series: each has its own strikes, and their parity agrees."""
    short = [name for name in names if len(name) <= 3 and not is_adjusted(name)]
    contracts = (quotes.strike * quotes.sign)[np.isin(roots, short)]
    if len(short) < 2 or np.unique(contracts).size <= _OWN_STRIKES * contracts.size:
        return []
    pairs = _priced(quotes.take(np.isin(roots, short))).pairs()
    if pairs.strike.size < 4:
        return short
    discount, forward = rough_line(pairs)

    def agrees(name: str) -> bool:
        own = _priced(quotes.take(roots == name)).pairs()
        if not own.strike.size:
            return True
        miss = np.abs(own.gap - discount * (forward - own.strike))
        return not median(miss / np.maximum(own.strike, forward)) > _SAME_LEVEL

    return list(filter(agrees, short))


def _default(groups: list[list[str]], quotes: Quotes, roots: Any, spot: float) -> list[str]:
    """The first group that is no minor series, unless another one alone has its forward near the spot."""
    sizes = [np.isin(roots, group).sum() for group in groups]
    groups = [group for group, size in zip(groups, sizes, strict=True) if _MINOR_ROOT * size >= max(sizes)]
    if len(groups) > 1 and not math.isnan(spot):
        lines = [rough_line(_priced(quotes.take(np.isin(roots, group))).pairs()) for group in groups]
        misses = [abs(discount * forward / spot - 1) for discount, forward in lines]
        nearest = int(np.argmin(np.nan_to_num(misses, nan=np.inf)))
        if misses[0] > misses[nearest] + _SAME_LEVEL:
            return groups[nearest]
    return groups[0]


def pick_root(
    quotes: Quotes, roots: Any, wanted: str | None, spot: float, may_merge: bool
) -> tuple[NDArray[np.bool_], str]:
    """Return which of one expiry's quotes belong to the chosen series, and its name."""
    names = sorted(set(roots.tolist()), key=lambda name: (is_adjusted(name), len(name), name))
    if wanted is not None and wanted.upper() not in map(str.upper, names):
        raise InputError(f"This expiry has no root {wanted!r}. Pass root= one of: {', '.join(names)}.")
    if len(names) == 1:
        return np.ones(roots.size, bool), names[0]

    plain = [name for name in names if not _is_binary(quotes.take(roots == name), spot)] or names
    merged = _merged(plain, quotes, roots) if may_merge else []
    groups = [merged] * bool(merged) + [[name] for name in plain if name not in merged]
    if wanted is not None:
        everything = groups + [[name] for name in names]
        group = next(group for group in everything if wanted.upper() in map(str.upper, group))
    else:
        standard = [group for group in groups if not is_adjusted(group[0])]
        group = _default(standard or groups, quotes, roots, spot)
    return np.isin(roots, group), "+".join(group)
