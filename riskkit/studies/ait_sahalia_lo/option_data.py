"""A panel of quotes reduced to implied volatilities, as in section 6.1 of Aït-Sahalia and Lo."""

import numpy as np
import pandas as pd

from riskkit._calendar import last_trading_day, quote_days
from riskkit._checks import check_rate
from riskkit.errors import InputError
from riskkit.options.black import call_sign, invert
from riskkit.options.chain import chains
from riskkit.options.day import check_table, dates_of

_CHEAPEST = 0.125 / 450  # the paper's eighth of a dollar, in proportion to the index of 1993
_EXPIRY = ["date", "expiry"]


def _with_rates(rows: pd.DataFrame) -> pd.DataFrame:
    """Fill the missing rates from put-call parity."""
    lacking = rows[rows["rate"].isna()].groupby("date")
    found = {(c.date, c.expiry): c.rate for _, day in lacking for c in chains(day)[0]}
    if not found:
        return rows
    rates = pd.Series(found).reindex(pd.MultiIndex.from_frame(rows[_EXPIRY])).to_numpy()
    return rows.assign(rate=rows["rate"].where(rows["rate"].notna(), rates))


def volatility_panel(quotes: pd.DataFrame, *, highest_vol: float = 0.7) -> pd.DataFrame:
    """Prepare a quotes table for `KernelSurface`.

    Prices are mids. Each expiry's forward comes from the call and put nearest the money (equation 6.2), and
    only options out of the money are kept, which is to replace the others through parity. An expiry with
    calls only, or puts only, keeps them all and takes its forward from `spot`, `rate` and `dividend_yield`.

    Returns
    -------
    pandas.DataFrame
        `date, moneyness` (strike / forward), `days` (trading days, 252 a year), `vol, spot, forward, rate`.
        `attrs["dropped"]` counts the other rows by reason.

    Examples
    --------
    >>> import riskkit as rk
    >>> quotes, _ = rk.datasets.simulated_chain("lognormal", rng=0)
    >>> print(volatility_panel(quotes)["vol"].median().round(2))
    0.2
    """
    check_table(quotes)
    names = ["strike", "kind", "bid", "ask", "price", "spot", "rate", "dividend_yield", "root"]
    rows = quotes.reindex(columns=names).reset_index(drop=True)
    rows = rows.assign(
        date=quote_days(dates_of(quotes, "date")), expiry=last_trading_day(dates_of(quotes, "expiry"))
    )
    for name in ("rate", "dividend_yield"):
        check_rate(rows[name].dropna(), name)
    dropped: dict[str, int] = {}

    def keep(table: pd.DataFrame, reason: str, good: pd.Series) -> pd.DataFrame:
        dropped[reason] = int((~good).sum())
        if not good.any():
            raise InputError(
                f"No quote is left after dropping those with {reason}. The panel needs a spot, and either both "
                "calls and puts or rate= and dividend_yield= in read_quotes."
            )
        return table[good]

    if (rows["ask"] > 0).any():
        rows["price"] = ((rows["bid"] + rows["ask"]) / 2).where(
            (rows["bid"] > 0) & (rows["bid"] <= rows["ask"])
        )
    rows = keep(rows, "no two-sided price", rows["price"] > 0)
    rows = keep(rows, "under a day to expiry", rows["expiry"] > rows["date"])
    rows = _with_rates(keep(rows, "no spot", rows["spot"] > 0))
    rows["years"], rows["sign"] = (rows["expiry"] - rows["date"]).dt.days / 365, call_sign(rows["kind"])
    rows["discount"] = np.exp(-rows["rate"] * rows["years"])

    contract = [*_EXPIRY, "root", "strike"]
    pairs = rows[rows["sign"] > 0].merge(
        rows.loc[rows["sign"] < 0, [*contract, "price"]], on=contract, suffixes=("", "_put")
    )
    pairs["parity"] = pairs["strike"] + (pairs["price"] - pairs["price_put"]) / pairs["discount"]
    nearest = pairs.loc[
        (pairs["price"] - pairs["price_put"]).abs().groupby([pairs[name] for name in _EXPIRY]).idxmin()
    ]
    rows = rows.merge(nearest[[*_EXPIRY, "parity"]], how="left", on=_EXPIRY)
    rows["forward"] = rows["parity"].fillna(
        rows["spot"] * np.exp((rows["rate"] - rows["dividend_yield"]) * rows["years"])
    )
    rows = keep(rows, "no forward", (rows["forward"] > 0) & (rows["discount"] > 0))

    two_sided = rows.groupby(_EXPIRY)["sign"].transform("nunique") > 1
    rows = keep(
        rows,
        "a twin out of the money",
        ~two_sided | ((rows["strike"] < rows["forward"]) == (rows["sign"] < 0)),
    )
    rows = keep(rows, "too low a price", rows["price"] >= _CHEAPEST * rows["spot"])
    rows["vol"] = invert(
        *(rows[name].to_numpy(float) for name in ("price", "forward", "strike", "years", "sign", "discount"))
    )
    rows = keep(rows, "no implied volatility", rows["vol"] > 0)
    rows = keep(rows, "too high a volatility", rows["vol"] <= highest_vol)
    panel = rows.assign(moneyness=rows["strike"] / rows["forward"], days=252 * rows["years"])
    panel = panel[["date", "moneyness", "days", "vol", "spot", "forward", "rate"]].reset_index(drop=True)
    panel.attrs["dropped"] = dropped
    return panel
