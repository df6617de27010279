"""Which column holds the closes: by its name, or else by how it lies among an open, a high and a low."""

import itertools

import numpy as np

from riskkit._checks import Array, listing
from riskkit._spelling import key
from riskkit.errors import DataWarning, InputError, warn
from riskkit.readers import history_names
from riskkit.readers.history import History

_WIDEST_EXPORT = 25  # one asset's export has fewer columns of numbers than this
_NEARLY_ALL = 0.95  # real highs and lows have a few errors
_WIDEST_RANGE = 0.25  # of the price: on a typical day, even a coin's high and low are closer than this
_RANGE_IN_MOVES = 10  # a day's range is about twice its move; four assets at four levels are far wider apart
_ENOUGH_ROWS = 20  # for the values to show which of two columns is the open
_CLEARLY_LESS = 0.75  # a night's move against that of two days and a night, which is about twice as large
_FEWEST_ROWS, _FAR_LESS = 5, 0.4  # in a short file, only a stark difference is no accident
_SAME_FACTOR = 1e-3  # an adjusted close is rounded, so its ratio to the close wavers this much
_STEADY = 0.1  # a price seldom moves by a tenth, even in a month; a turnover does on most days
_OFTEN = 0.2  # of returns, about half are losses and half differ in sign from the one before
_LEAST_SIGN_CHANGES = 3  # one spell of negative prices, as oil had in 2020, makes two


def looks_like_returns(values: Array) -> bool:
    """Whether the numbers, in order of date, keep changing their sign."""
    signs = np.sign(values[np.isfinite(values) & (values != 0)])
    changes = np.count_nonzero(np.diff(signs))
    return bool(changes >= max(_LEAST_SIGN_CHANGES, _OFTEN * len(signs)))


def returns_error(file: str, name: str) -> InputError:
    return InputError(
        f"{file}: column {name!r} keeps changing its sign, so it holds returns and not prices. Read it with "
        f"read_returns(path, column={name!r}), adding percent=True if 1.5 means 1.5%."
    )


def _is_steady(values: Array) -> bool:
    """Whether the numbers move from row to row as a price does, and not as a turnover."""
    moves = np.abs(np.diff(np.log(values[values > 0])))
    return not moves.size or bool(np.median(moves) < _STEADY)


def _close_within(high: int, low: int, samples: dict[int, Array]) -> int | None:
    """The close, if these are a high and a low with an open and a close between them."""
    rows = (samples[high] > 0) & (samples[low] > 0)
    if rows.sum() < 2:
        return None
    top, bottom = samples[high][rows], samples[low][rows]
    inside = {
        i: np.clip(np.where(np.isnan(values), top, values), bottom, top)
        for i, values in ((i, sample[rows]) for i, sample in samples.items() if i not in (high, low))
        if np.mean((values >= bottom) & (values <= top)) >= _NEARLY_ALL
    }
    if len(inside) < 2 or np.median(top / bottom - 1) > _WIDEST_RANGE:
        return None

    def night(pair: tuple[int, int]) -> float:
        """The mean move from one day's close to the next day's open, if the pair is an open and a close."""
        return float(np.mean(np.abs(inside[pair[0]][1:] - inside[pair[1]][:-1])))

    best = min(itertools.permutations(inside, 2), key=night)
    is_long = rows.sum() >= _ENOUGH_ROWS
    is_one_asset = np.mean(top - bottom) <= _RANGE_IN_MOVES * np.mean(np.abs(np.diff(inside[best[1]])))
    if is_long and not is_one_asset:
        return None
    share = _CLEARLY_LESS if is_long else _FAR_LESS
    if is_one_asset and rows.sum() >= _FEWEST_ROWS and night(best) < share * night(best[::-1]):
        return best[1]

    usual = (high - 1, high + 2)  # the values do not tell, so only the usual order will do
    if low != high + 1 or not inside.keys() >= set(usual):
        return None
    return None if night(usual[::-1]) < _CLEARLY_LESS * night(usual) else usual[1]


def _is_adjusted(other: Array, close: Array) -> bool:
    """Whether `other` is the close times a factor that seldom changes, and is 1 at one end."""
    rows = (other > 0) & (close > 0)
    factors = np.log(other[rows] / close[rows])
    if factors.size < 3 or np.abs(factors).max() <= _SAME_FACTOR:
        return False
    is_steady = np.median(np.abs(np.diff(factors))) < _SAME_FACTOR / 10
    return bool(is_steady and min(abs(factors[0]), abs(factors[-1])) < _SAME_FACTOR)


def _by_values(history: History, numeric: list[int], mark: str | None) -> int | None:
    if not 4 <= len(numeric) <= _WIDEST_EXPORT:
        return None
    samples = {i: history.sample(i, mark) for i in numeric}
    neighbours = [*itertools.pairwise(numeric), *itertools.pairwise(reversed(numeric))]
    found = (_close_within(high, low, samples) for high, low in neighbours)
    close = next((column for column in found if column is not None), None)
    if close is None:
        return None
    header = history.table.header
    for other in numeric:
        if _is_adjusted(samples[other], samples[close]):
            raise InputError(
                f"{history.table.name}: {header[close]!r} looks like the close, and {header[other]!r} like "
                f"the close adjusted for splits and dividends. If so, pass column={header[other]!r}."
            )
    return close


def _by_name(history: History, numeric: list[int]) -> int | None:
    header = history.table.header
    ranks = {i: rank for i, name in enumerate(header) if (rank := history_names.close_rank(name)) is not None}
    ranks.pop(history.when, None)
    # A column headed "adjusted" may be a flag, and one headed "close" may be damaged: that error comes later.
    usable = {i: rank for i, rank in ranks.items() if i in numeric} or ranks
    varying = {i: rank for i, rank in usable.items() if len(history.table.cells(i).texts) > 1} or usable
    best = [i for i, rank in varying.items() if rank == min(varying.values())]
    names = [header[i] for i in best]
    if len(set(names)) < len(names):
        raise InputError(
            f"{history.table.name} has several {names[0]!r} columns. Pass the number of one as column=: "
            f"{listing([i + 1 for i in best])}."
        )
    if len(best) > 1:
        raise InputError(
            f"{history.table.name} has several closes: {listing([repr(name) for name in names], _WIDEST_EXPORT)}. "
            "Choose one with column=, or an asset with ticker=."
        )
    return best[0] if best else None


def _is_another_asset(other: Array, close: Array) -> bool:
    """Whether `other` is a price too, but one that neither stays near the close nor moves in step with it."""
    rows = (other > 0) & (close > 0)
    if rows.sum() < _FEWEST_ROWS or not _is_steady(other):
        return False
    ratios = np.log(other[rows] / close[rows])
    apart, own, ours = (
        np.median(np.abs(np.diff(x))) for x in (ratios, np.log(other[rows]), np.log(close[rows]))
    )
    return bool(own > 0 and apart > _FAR_LESS * ours and np.median(np.abs(ratios)) > _STEADY)


def _warn_of_rivals(history: History, close: int, numeric: list[int], mark: str | None) -> None:
    """A name can mislead: it may be a benchmark's, or stand beside an adjusted close in an unknown language."""
    header = history.table.header
    name, values = header[close], history.sample(close, mark)
    for other in numeric[:_WIDEST_EXPORT]:
        if other == close or history_names.is_no_close(header[other]):
            continue
        is_unknown = (
            history_names.close_rank(header[other]) is None
        )  # a settlement price is near the close too
        if (
            is_unknown
            and not history_names.is_adjusted(name)
            and _is_adjusted(history.sample(other, mark), values)
        ):
            looks = "the same closes, adjusted for splits and dividends"
        elif history_names.names_more_than_a_close(name) and _is_another_asset(
            history.sample(other, mark), values
        ):
            looks = "the prices of another asset"
        else:
            continue
        warn(
            DataWarning,
            f"{history.table.name}: column {name!r} was read, but {header[other]!r} looks like {looks}. "
            "Say which you mean with column=.",
        )
        return


def warn_if_no_price(file: str, name: str, values: Array) -> None:
    """Gross returns and log prices are positive and steady, so only their name gives them away."""
    if history_names.says_log(name):
        warn(DataWarning, f"{file}: column {name!r} is named as a logarithm. If it is one, apply numpy.exp.")
    elif history_names.is_return(name) and np.median(np.abs(values - 1)) < _STEADY:
        warn(
            DataWarning,
            f"{file}: column {name!r} is named as a return and stays near 1. If it holds gross returns, subtract "
            "1 from the result, and do not take its changes.",
        )


def close_column(history: History, mark: str | None) -> int:
    """The position of the closes. `mark` is the decimal mark, if it is known."""
    table, numeric = history.table, history.numeric_columns()
    if (close := _by_name(history, numeric)) is not None:
        _warn_of_rivals(history, close, numeric, mark)
        return close
    if (close := _by_values(history, numeric, mark)) is not None:
        return close

    candidates = [i for i in numeric if not history_names.is_no_close(table.header[i])]
    if len(numeric) == 1 and (candidates or history_names.says_percent(table.header[numeric[0]])):
        return numeric[0]
    values = [i for i in numeric if key(table.header[i]) == "value"]
    may_be_turnover = len(numeric) > 2 and candidates != numeric  # beside a volume or a range, and more
    if len(values) == 1 and not may_be_turnover and _is_steady(history.sample(values[0], mark)):
        return values[0]
    if numeric and looks_like_returns(history.sample(numeric[0], mark)):
        raise returns_error(table.name, table.header[numeric[0]])
    names = listing([repr(name) for name in table.header], _WIDEST_EXPORT)
    raise InputError(f"{table.name}: which of {names} holds the closes? Pass column=.")
