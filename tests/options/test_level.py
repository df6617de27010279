import numpy as np
import pandas as pd
import pytest

import riskkit as rk
from riskkit.errors import DataWarning, InputError
from riskkit.options import with_implied_spot


def trades(date="2010-05-05", level=102.0, close=100.0):
    """Black's prices at one level, beside a closing spot at another."""
    rows = pd.MultiIndex.from_product(
        [[20, 50, 111], np.arange(90.0, 111, 5), ["call", "put"]], names=["days", "strike", "kind"]
    ).to_frame(index=False)
    years = rows.days / 365
    forward, discount = level * np.exp((0.05 - 0.02) * years), np.exp(-0.05 * years)
    return rows.assign(
        date=pd.Timestamp(date),
        expiry=pd.Timestamp(date) + pd.to_timedelta(rows.days, "D"),
        price=rk.black_price(forward, rows.strike, years, 0.3, rows.kind, discount),
        spot=close,
        rate=0.05,
        dividend_yield=0.02,
    )


def test_each_day_of_stale_trades_gets_its_own_level():
    quotes = pd.concat([trades("2010-05-05"), trades("2010-05-12", level=97.0)])
    moved = with_implied_spot(quotes)
    assert moved.groupby("date").spot.first().tolist() == pytest.approx([102, 97], rel=1e-9)
    assert (moved.stated_spot == 100).all()
    assert (quotes.spot == 100).all()
    pd.testing.assert_frame_equal(with_implied_spot(moved), moved)


def test_one_wild_trade_does_not_move_the_level():
    quotes = trades("2010-05-05")
    quotes.loc[4, "price"] -= 2
    assert with_implied_spot(quotes).spot.iloc[0] == pytest.approx(102, rel=1e-9)


def test_a_spot_stands_beside_spreads_or_an_unknown_carry():
    quotes = trades("2010-05-05")
    for table in (
        quotes.assign(bid=quotes.price * 0.99, ask=quotes.price * 1.01),
        quotes.drop(columns="rate"),
    ):
        assert (with_implied_spot(table).spot == 100).all()


def test_a_missing_spot_loses_only_the_nearest_dividends():
    implied = with_implied_spot(trades("2010-05-05").drop(columns=["spot", "dividend_yield"]))
    assert implied.spot.iloc[0] == pytest.approx(102 * np.exp(-0.02 * 20 / 365), rel=1e-9)


def test_a_day_without_pairs_is_named():
    with pytest.warns(DataWarning, match="1 day.*2010-05-05"):
        assert (with_implied_spot(trades("2010-05-05").query("kind == 'call'")).spot == 100).all()
    with pytest.raises(InputError, match="percent"):
        with_implied_spot(trades().assign(rate=5))
