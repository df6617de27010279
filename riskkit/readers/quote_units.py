"""Strikes and prices in other units: cents, the underlying itself, and implied volatilities."""

import numpy as np
import pandas as pd

from riskkit._black import undiscounted
from riskkit._calendar import last_trading_day
from riskkit._checks import Array, floats
from riskkit.errors import DataWarning, InputError, warn
from riskkit.readers.layouts import Layout
from riskkit.readers.request import Request

#: The field of prices that each field of volatilities becomes.
VOLATILITIES = {"volatility": "price", "bid_volatility": "bid", "ask_volatility": "ask"}
_PRICES = ("bid", "ask", "price")
_SAME_UNIT = 4  # the middle strike of a chain lies within this factor of its spot
_PERCENT_FROM = 3  # a middle volatility above this is in percent: 300% is rarer than 3%
_LEAST_PAIRS = 3  # strikes with a call and a put: two fix the line of parity, and the third tests it
_LINEAR_ROOTS = ("_USDC", "_USDT")  # Deribit quotes these contracts in dollars


def _times(values: pd.Series, scale: float) -> pd.Series:
    """Dividing by 100 keeps a round number round, where multiplying by 0.01 does not."""
    divisor = round(1 / scale)
    return values / divisor if divisor * scale == 1 else values * scale


def scale_strikes(quotes: pd.DataFrame, scale: float) -> None:
    """Scale the strikes, and the file's spot and forward if they are plainly in the strikes' unit."""
    for name in ("spot", "forward"):
        if name in quotes and (quotes[name] > 0).any():
            ratio = quotes[name].where(quotes[name] > 0).median() / quotes["strike"].median()
            if ratio > 0 and abs(np.log(ratio)) < min(np.log(_SAME_UNIT), abs(np.log(ratio / scale))):
                quotes[name] = _times(quotes[name], scale)
    quotes["strike"] = _times(quotes["strike"], scale)


def _mids(quotes: pd.DataFrame) -> pd.Series:
    mids = (quotes["bid"].where(quotes["bid"] > 0) + quotes["ask"]) / 2 if "bid" in quotes else None
    if "price" not in quotes:
        return mids
    return quotes["price"] if mids is None else mids.fillna(quotes["price"])


def coin_rows(quotes: pd.DataFrame, layout: Layout, request: Request) -> pd.Series | bool:
    """Which rows have their prices in units of the underlying."""
    if VOLATILITIES.keys() & set(quotes):
        return False
    if request.prices_in is not None or not layout.coin_prices:
        return request.prices_in == "underlying"
    is_inverse = ~quotes["root"].str.endswith(_LINEAR_ROOTS)
    # In coins a call is worth less than 1, and a put less than its strike over the forward. So if
    # most are worth more, someone has converted them already.
    spot = quotes["spot"] if "spot" in quotes else quotes["strike"].median()
    over_ceiling = (_mids(quotes) / np.maximum(1, quotes["strike"] / spot))[is_inverse].dropna()
    return is_inverse & bool(over_ceiling.empty or over_ceiling.median() <= 1)


def _parity_forward(chain: pd.DataFrame) -> float:
    """In units of the underlying, a call less a put is 1 - K / F: a line that crosses zero at the forward."""
    mids = _mids(chain).groupby([chain["strike"], chain["kind"]]).median().unstack()
    gaps = mids.reindex(columns=["call", "put"]).dropna().pipe(lambda pairs: pairs["call"] - pairs["put"])
    if len(gaps) < _LEAST_PAIRS:
        return np.nan
    from scipy.stats import siegelslopes  # slow to import, and seldom needed

    slope, intercept = siegelslopes(gaps.to_numpy(), gaps.index.to_numpy())
    return float(-intercept / slope) if slope < 0 < intercept else np.nan


def convert_coins(quotes: pd.DataFrame) -> None:
    """Multiply the prices of the rows marked `in_coin` by `coin_value`, else the spot, else parity's forward."""
    in_coin = quotes["in_coin"].fillna(False).astype(bool)
    value = quotes["coin_value"].where(quotes["coin_value"] > 0)
    if "spot" in quotes:
        value = value.fillna(quotes["spot"])

    if (in_coin & value.isna()).any():
        for (date, expiry), chain in quotes[in_coin].groupby(["date", "expiry"]):
            known = value[chain.index]
            stand_in = known.median() if known.notna().any() else _parity_forward(chain)
            if np.isnan(stand_in):
                raise InputError(
                    f"The prices are in units of the underlying, but on {date:%Y-%m-%d} the expiry {expiry:%Y-%m-%d} "
                    "has no spot, and no calls and puts that give its forward. Pass spot=."
                )
            value[chain.index] = known.fillna(stand_in)

    for name in _PRICES:
        if name in quotes:
            quotes[name] *= value.where(in_coin, 1.0)


def _column(quotes: pd.DataFrame, name: str) -> Array:
    return floats(quotes[name]) if name in quotes else np.full(len(quotes), np.nan)


def _years(quotes: pd.DataFrame) -> Array:
    """As a chain will count them, so that it finds the same volatilities again."""
    expiry = quotes["expiry"].to_numpy()
    if "weekends" not in quotes or not quotes["weekends"].any():
        expiry = last_trading_day(expiry)
    days = (expiry - quotes["date"].to_numpy()) / np.timedelta64(1, "D")
    hours = _column(quotes, "hours")
    return floats(np.where(np.isnan(hours), days, hours / 24) / 365)


def _with_both_kinds(quotes: pd.DataFrame) -> pd.DataFrame:
    """Add the other kind at a strike that has one, where only parity can tell a chain the forward."""
    contract = [name for name in ("date", "expiry", "root", "strike") if name in quotes]
    is_alone = quotes.groupby(contract, dropna=False)["kind"].transform("nunique") == 1
    others = quotes[is_alone & (_column(quotes, "forward") > 0)]
    others = others.assign(kind=others["kind"].replace({"call": "put", "put": "call"}))
    others = others.drop(columns=["volume", "open_interest"], errors="ignore")
    return pd.concat([quotes, others], ignore_index=True)


def _forward_and_discount(quotes: pd.DataFrame, years: Array) -> tuple[Array, Array]:
    spot, rate, forward = (_column(quotes, name) for name in ("spot", "rate", "forward"))
    carry = np.where(_column(quotes, "futures") == 1, 0, rate - _column(quotes, "dividend_yield"))
    forward = np.where(forward > 0, forward, spot * np.exp(carry * years))
    if np.isnan(forward).any():
        day = quotes["date"][np.isnan(forward)].iloc[0]
        warn(
            DataWarning,
            f"{np.isnan(forward).sum()} volatilities, first on {day:%Y-%m-%d}, have no forward and so no price. "
            "Pass spot=, rate= and dividend_yield=.",
        )
    if (np.isnan(rate) & (np.abs(forward - spot) > 0)).any():
        warn(DataWarning, "The volatilities were priced at a rate of zero, which shifts returns. Pass rate=.")
    return floats(forward), floats(np.exp(-np.nan_to_num(rate) * years))


def priced_from_volatilities(quotes: pd.DataFrame) -> pd.DataFrame:
    """Give the rows marked `in_volatility` their prices by Black's formula."""
    is_volatility = quotes["in_volatility"].notna()
    rows = _with_both_kinds(quotes[is_volatility])
    years = _years(rows)
    forward, discount = _forward_and_discount(rows, years)
    sign = np.where(rows["kind"] == "call", 1.0, -1.0)

    for name, price in VOLATILITIES.items():
        if name in rows:
            total = floats(rows[name]) * np.sqrt(np.maximum(years, 0))
            total = np.where(total > 0, total, np.nan)  # vendors write 0 for none
            rows[price] = discount * undiscounted(forward, floats(rows["strike"]), total, sign)
    rows["exercise"] = "european"  # whatever the contract is, these are a European option's prices
    if "volume" in rows:  # a chain would take 0 for the mark of a stale trade
        rows["volume"] = rows["volume"].where(rows["volume"] > 0)
    return pd.concat([quotes[~is_volatility], rows], ignore_index=True)


def mark_volatilities(quotes: pd.DataFrame) -> None:
    """Make a table's volatilities decimals, and mark its rows as still to be priced."""
    if not (names := [name for name in VOLATILITIES if name in quotes]):
        return
    values = quotes[names].to_numpy()
    if (values > 0).any() and np.median(values[values > 0]) > _PERCENT_FROM:
        quotes[names] = values / 100
    quotes["in_volatility"] = True
