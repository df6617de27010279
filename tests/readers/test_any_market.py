"""Tables, records, times, units and layouts of other markets. All the quotes are made up."""

import datetime
import io
import json
import re
import sys
from collections import namedtuple
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import lognorm

import riskkit as rk
from riskkit.errors import DataWarning, InputError

TIDY = pd.DataFrame(
    {
        "date": pd.Timestamp("2024-03-15"),
        "expiry": pd.Timestamp("2024-05-14"),
        "strike": [60.0, 60.0, 70.0, 70.0],
        "kind": ["call", "put"] * 2,
        "bid": [10.5, 0.5, 3.8, 3.6],
        "ask": [10.7, 0.6, 3.9, 3.7],
        "spot": 69.74,
    }
)
TEXT = TIDY.astype({"date": str, "expiry": str})
FORWARD = 69.74 * np.exp((0.04 - 0.01) * 60 / 365)
RECORDS = TEXT.to_dict("records")
Options = namedtuple("Options", ["calls", "puts", "underlying"])


def same(quotes, expected=TIDY):
    pd.testing.assert_frame_equal(quotes[expected.columns], expected, check_dtype=False)


def table(text):
    return pd.read_csv(io.StringIO(text))


def yahoo(expiry="240514"):
    symbols = [f"EX{expiry}{row.kind[0].upper()}{row.strike * 1000:08.0f}" for row in TIDY.itertuples()]
    last_trade = pd.Timestamp("2024-03-01 15:00", tz="UTC")
    both = TIDY[["strike", "bid", "ask"]].assign(
        contractSymbol=symbols, lastTradeDate=last_trade, lastPrice=1.0
    )
    closed = int(pd.Timestamp("2024-03-15 20:30", tz="America/New_York").timestamp())  # the 16th in UTC
    return Options(
        both[::2], both[1::2], {"symbol": "EX", "regularMarketPrice": 69.74, "regularMarketTime": closed}
    )


@pytest.mark.parametrize(
    "source",
    [
        TIDY.set_index(["date", "expiry", "strike"]),
        TIDY.set_index("date", drop=False)[::-1],
        TIDY.astype({"kind": "category", "strike": "Int64", "bid": object, "ask": "Float64"}),
        TIDY.assign(kind=[b"C", b"P"] * 2, date=datetime.date(2024, 3, 15), note=[1, "a", None, [2]]),
        TIDY.assign(date=TIDY.date.dt.tz_localize("Asia/Tokyo"), bid=[10.5, "0.5", 3.8, "$3.60"]),
        TIDY.drop(columns="expiry").assign(dte=pd.Timedelta(days=60)),
        TIDY.pivot(index=["date", "expiry", "strike", "spot"], columns="kind", values=["bid", "ask"]),
        (TIDY[::2].drop(columns="kind"), TIDY[1::2].drop(columns="kind")),
        [TIDY[:1], TEXT[1:]],
        RECORDS,
        {"result": RECORDS},
        yahoo(),
        tuple(yahoo()),
    ],
)
def test_tables_in_memory(source):
    same(rk.read_quotes(source))


def test_yfinance_chains():
    chains = [yahoo(), yahoo("240621"), Options(None, None, {})]
    assert rk.read_quotes(chains).groupby("expiry").size().tolist() == [4, 4]
    assert set(rk.read_quotes(yahoo(), expiry_time="16:00").hours) == {60 * 24 - 4.5}
    with pytest.raises(InputError, match="date="):
        rk.read_quotes(yahoo()[:2])
    assert "hours" not in rk.read_quotes(yahoo()[:2], date="2024-03-15", expiry="2024-05-14 16:00")


def test_the_manuals_example_of_yfinance_stata_and_r(tmp_path, monkeypatch):
    manual = (Path(__file__).parents[2] / "docs" / "your-data.md").read_text()
    (example,) = re.findall(r"```python3\n(.*?)```", manual, re.S)
    ticker = SimpleNamespace(options=["240514"], option_chain=yahoo)
    monkeypatch.setitem(sys.modules, "yfinance", SimpleNamespace(Ticker=lambda name: ticker))
    monkeypatch.setattr(
        pd, "read_sas", lambda path: TIDY.assign(kind=[b"C", b"P"] * 2)
    )  # pandas writes no SAS
    monkeypatch.chdir(tmp_path)
    TIDY.to_stata("options.dta", convert_dates={"date": "td", "expiry": "td"})
    TIDY.to_feather("options.feather")
    exec(example, {"rk": SimpleNamespace(read_quotes=lambda source: same(rk.read_quotes(source)))})


def nse_chain():
    def side(row):
        names = {
            "bidprice": row["bid"],
            "askPrice": row["ask"],
            "totalTradedVolume": 0,
            "underlyingValue": 69.74,
        }
        return {"strikePrice": row["strike"], "expiryDate": "14-May-2024", "underlying": "EX", **names}

    data = [{"strikePrice": c["strike"], "CE": side(c), "PE": side(p)} for c, p in (RECORDS[:2], RECORDS[2:])]
    return {"records": {"data": data, "timestamp": "15-Mar-2024 10:47:19"}, "filtered": {"data": data[:1]}}


def nested(row):
    details = {"strike_price": row["strike"], "contract_type": row["kind"], "expiration_date": row["expiry"]}
    quote = {"bid": row["bid"], "ask": row["ask"]}
    return {"details": details, "last_quote": quote, "underlying_asset": {"price": 69.74}}


@pytest.mark.parametrize(
    "text",
    [
        TEXT.to_json(orient="records", lines=True),
        *(TEXT.to_json(orient=orient) for orient in ("records", "columns", "split", "table")),
        json.dumps(nse_chain(), indent=2),
        json.dumps({"date": "2024-03-15", "bid": 69, "results": [nested(row) for row in RECORDS]}),
    ],
)
def test_json_files(text, tmp_path):
    (tmp_path / "quotes.json").write_text(text)
    same(rk.read_quotes(tmp_path))


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (TIDY[:0], {}, "no rows"),
        ([], {}, "no files"),
        (5, {}, "from a int"),
        ({"2024-05-14": TIDY}, {}, "values"),
        ([RECORDS[0], {"note": 1}, RECORDS[1]], {}, "line 2.*not a strike"),
        (TIDY.assign(date=19797), {}, "origin"),
        (TIDY, {"kinds": {1: "long"}}, "kinds maps"),
        (TIDY, {"strike_scale": 0}, "positive"),
        (TIDY, {"prices_in": "coin"}, "'underlying' or 'currency'"),
        (TIDY, {"weekends": "no"}, "True or False"),
        (TIDY, {"expiry_time": "4 o'clock"}, "time of day"),
        (TIDY, {"expiry_time": "16:00 Atlantis"}, "time of day"),
        (TIDY, {"underlying": "EX"}, "Leave underlying= out"),
        (TIDY[::2].drop(columns="spot"), {"prices_in": "underlying"}, "spot="),
    ],
)
def test_refusals(source, options, message):
    with pytest.raises(InputError, match=message):
        rk.read_quotes(source, **options)


@pytest.mark.parametrize(
    ("codes", "kinds"),
    [
        ([1, -1], {"1": "call", "-1": "put"}),
        ([0.0, 1.0], {0: "C", 1: "P"}),
        ([True, False], {"true": "call", False: "put"}),
    ],
)
def test_kinds(codes, kinds):
    with pytest.raises(InputError, match="kinds="):
        rk.read_quotes(TIDY.assign(kind=codes * 2))
    same(rk.read_quotes(TIDY.assign(kind=codes * 2), kinds=kinds))


def test_encodings(tmp_path):
    file = tmp_path / "file.csv"
    file.write_text(TEXT.assign(kind=["買權", "賣權"] * 2).to_csv(index=False), "big5")
    with pytest.raises(InputError, match="encoding='big5'"):
        rk.read_quotes(file)
    same(rk.read_quotes(file, encoding="big5"))
    for wrong in ("utf-8", "klingon"):
        with pytest.raises(InputError, match="encoding="):
            rk.read_quotes(file, encoding=wrong)
    file.write_text(TEXT.assign(kind=["désolé", "put"] * 2).to_csv(index=False), "cp1252")
    with pytest.raises(InputError, match="kinds="):
        rk.read_quotes(file)
    file.write_text("Дата,Цена,Объём\n2024-03-14,100,5\n2024-03-15,101,6\n", "cp1251")
    with pytest.raises(InputError, match="encoding="):
        rk.read_prices(file, column="Цена")
    assert rk.read_prices(file, column="Цена", encoding="cp1251").tolist() == [100, 101]


@pytest.mark.parametrize(
    ("date", "expiry", "options", "hours"),
    [
        ("2024-03-15 10:00", "2024-03-15 4:00 PM", {}, 6),
        ("2024-03-15 10:00", "2024-03-15", {"expiry_time": "16:00"}, 6),
        ("2024-03-15", "2024-03-15", {"date": "2024-03-15 09:30", "expiry": "2024-03-15T16:00"}, 6.5),
        ("2024-03-15T10:00:00-04:00", "2024-03-15 16:00", {}, 6),
        ("2024-03-15T14:00:00Z", "2024-03-15 16:00 ET", {}, 6),
        (1710511200, 1710532800000, {}, 6),
        (1710511200000000000, "2024-03-15", {"expiry_time": "16:00 America/New_York"}, 6),
        ("2024-03-08 16:00 ET", "2024-03-11", {"expiry_time": "16:00"}, 71),  # the clocks went forward
        (45366.5, "15MAR2024:16:00:00", {}, 4),
        ("2012-03-16 10:00", "2012-03-17", {"expiry_time": "16:00"}, 6),  # a Saturday stood for Friday
        ("2024-03-16 10:00", "2024-03-17", {"expiry_time": "08:00"}, 22),
        ("2024-03-15 10:00", "2024-03-18", {}, None),
        ("2024-03-15", "2024-03-18 16:00", {}, None),
        ("2024-03-15 00:00:00", "2024-03-18 16:00", {}, None),
        (1710511200, 1710720000, {}, None),  # midnight in UTC
        (1710511200, 1710734400, {}, None),  # and in New York
        ("2024-03-17 18:00", "2024-03-18 16:00", {}, None),  # Friday's quotes, fetched on Sunday
    ],
)
def test_hours(date, expiry, options, hours):
    quotes = rk.read_quotes(TIDY.assign(date=date, expiry=expiry), **options)
    assert set(quotes.get("hours", [None])) == {hours}
    pd.testing.assert_frame_equal(rk.read_quotes(quotes), quotes)


def test_times_in_columns_of_their_own_and_on_some_rows():
    assert set(rk.read_quotes(TIDY.assign(ms_of_day=36_000_000), expiry_time="16:00").hours) == {60 * 24 + 6}
    quotes = rk.read_quotes(TIDY.assign(time="10:00", expiry=["2024-03-15 16:00"] * 2 + ["2024-03-18"] * 2))
    np.testing.assert_array_equal(quotes.hours, [6, 6, np.nan, np.nan])


def test_times_that_cannot_be_used_say_why():
    utc = TIDY.assign(date="2024-03-15T14:00Z")
    with pytest.raises(InputError, match="16:00 America/New_York"):
        rk.read_quotes(utc, expiry_time="16:00")
    with pytest.warns(DataWarning, match="whole days"):
        assert "hours" not in rk.read_quotes(utc.assign(expiry="2024-03-15 16:00"))
    with pytest.warns(DataWarning, match="date="):
        rk.read_quotes(TIDY.assign(lastTradeDate="2024-03-15 10:00"), expiry_time="16:00")


@pytest.mark.parametrize(
    "stamp",
    [
        '"Date: March 15, 2024 at 10:00 AM EDT"',
        "Date: 15. März 2024 um 15:00 GMT+1",
        "Mar 15 2024 @ 10:00 ET",
    ],
)
def test_cboes_title_stamp(stamp, tmp_path):
    side = "Last Sale,Net,Bid,Ask"
    row = "03/15/2024,VIX240315C00015000,1,0,1,2,15,VIX240315P00015000,1,0,1,2"
    rows = f"Expiration Date,Calls,{side},Strike,Puts,{side}\n{row}"
    (tmp_path / "vix.csv").write_text(f"VIX,Last: 14.4,Change: 1\n{stamp},Bid: 0\n{rows}\n")
    quotes = rk.read_quotes(tmp_path / "vix.csv", expiry_time="16:00")
    assert quotes[["hours", "spot", "futures"]].to_numpy().tolist() == [[6, 14.4, True]] * 2


@pytest.mark.parametrize("name", [{"underlying": "^vix"}, {"root": "VIXW"}])
def test_options_on_vix_are_on_its_futures(name):
    assert rk.read_quotes(TIDY.assign(**name)).futures.all()


def test_weekends():
    sunday = TIDY.assign(date="2024-03-17")
    assert set(rk.read_quotes(sunday).date.dt.day) == {15}
    assert set(rk.read_quotes(sunday, weekends=True).date.dt.day) == {17}
    assert not rk.read_quotes(TIDY.assign(expiry="2024-05-19"), weekends=False).weekends.any()


def test_months_written_as_their_first_day():
    months = TEXT.assign(expiry=["2024-03-01"] * 2 + ["2024-04-01"] * 2)
    with pytest.warns(DataWarning, match="'2024-03-01': 'YYYY-MM-DD'"):
        rk.read_quotes(months)
    quotes = rk.read_quotes(months, expiry={"2024-03-01": "2024-03-20", "2024-04-01": "2024-04-17"})
    assert quotes.expiry.dt.day.tolist() == [20, 20, 17, 17]


def test_symbols_give_what_a_misleading_column_does_not():
    same(
        rk.read_quotes(
            pd.concat(yahoo()[:2]).assign(maturity=42, type="option", date="2024-03-15", spot=69.74)
        )
    )


def test_contract_months():
    months = TIDY.assign(expiry=[202405, 202405, 202406, 202406])
    for options in ({}, {"expiry": "2024-05-15"}):
        with pytest.raises(InputError, match="'202405': 'YYYY-MM-DD', '202406': "):
            rk.read_quotes(months, **options)
    with pytest.raises(InputError, match="Add 202406"):
        rk.read_quotes(months, expiry={202405: "2024-05-15"})
    quotes = rk.read_quotes(months, expiry={202405: "2024-05-15", "202406": "2024-06-19"})
    assert quotes.expiry.dt.day.tolist() == [15, 15, 19, 19]


@pytest.mark.parametrize(("spot", "options"), [(6974, {}), (69.74, {}), (1, {"spot": 69.74})])
def test_a_spot_is_scaled_only_if_it_is_in_the_strikes_unit(spot, options):
    same(rk.read_quotes(TIDY.assign(strike=TIDY.strike * 100, spot=spot), strike_scale=0.01, **options))


def test_prices_in_the_underlying():
    strikes = np.repeat([80.0, 100, 120], 2)
    dollars = [26, 1, 10, 5, 2, 17]  # a forward of 105
    coins = pd.DataFrame({"strike": strikes, "kind": ["call", "put"] * 3, "price": np.divide(dollars, 105)})
    for spot in (105, None):
        quotes = rk.read_quotes(
            coins, date="2024-03-15", expiry="2024-05-14", prices_in="underlying", spot=spot
        )
        np.testing.assert_allclose(quotes.price, dollars)


def test_deribit():
    def record(name, bid, future):
        stamp = {"creation_timestamp": 1717149600000}  # 2024-05-31 10:00
        return {
            "instrument_name": name,
            "bid_price": bid,
            "ask_price": bid,
            "underlying_price": future,
            **stamp,
        }

    result = [
        record("ETH-2JUN24-3000-C", 0.01, 3000),
        record("ETH-27DEC24-3000-P", 0.1, 3200),
        record("XRP_USDC-2JUN24-0d625-C", 0.02, 0.6),
    ]
    with pytest.raises(InputError, match=r"ETH, XRP.*underlying="):
        rk.read_quotes({"result": result})
    ether = rk.read_quotes({"result": result}, underlying="ETH")
    assert ether[["bid", "spot"]].to_numpy().tolist() == [[30, 3000], [320, 3200]]
    assert ether.iloc[0][["hours", "weekends", "futures", "exercise"]].tolist() == [
        46,
        True,
        True,
        "european",
    ]
    assert rk.read_quotes(result, underlying="XRP")[["strike", "bid"]].to_numpy().tolist() == [[0.625, 0.02]]
    assert rk.read_quotes(result[:1], prices_in="currency").bid.tolist() == [0.01]
    assert rk.read_quotes([record("ETH-2JUN24-3000-C", 30, 3000)]).bid.tolist() == [30]


def by_quadrature(row, vol, forward=FORWARD, years=60 / 365):
    law = lognorm(vol * np.sqrt(years), scale=forward * np.exp(-(vol**2) * years / 2))
    ends = {"lb": row.strike} if row.kind == "call" else {"ub": row.strike}
    return np.exp(-0.04 * years) * law.expect(lambda level: abs(level - row.strike), **ends)


@pytest.mark.parametrize(
    ("columns", "options", "vols"),
    [
        ({"iv": 0.3}, {"rate": 0.04, "dividend_yield": 0.01}, {"price": 0.3}),
        ({"vol": 30.5, "rate": 0.04}, {"dividend_yield": 0.01}, {"price": 0.305}),
        ({"iv": "2%", "forward": FORWARD}, {"rate": 0.04}, {"price": 0.02}),
        ({"bid_iv": 29, "ask_iv": 31}, {"rate": 0.04, "dividend_yield": 0.01}, {"bid": 0.29, "ask": 0.31}),
    ],
)
@pytest.mark.parametrize("has_kind", [True, False])
def test_volatilities_become_prices(columns, options, vols, has_kind):
    contracts = TIDY.drop(columns=["bid", "ask"])
    contracts = contracts if has_kind else contracts[::2].drop(columns="kind")
    quotes = rk.read_quotes(contracts.assign(**columns), **options)
    assert quotes.kind.tolist() == ["call", "put"] * 2
    for name, vol in vols.items():
        assert quotes[name][2:].tolist() == pytest.approx(
            [by_quadrature(r, vol) for r in quotes[2:].itertuples()], 1e-4
        )


def test_volatilities_name_all_that_they_lack():
    with pytest.raises(InputError, match=r"Pass date=\S+ spot=\S+ rate=\S+ and dividend_yield="):
        rk.read_quotes(TIDY[["expiry", "strike"]].assign(iv=0.3))


def test_the_old_bhavcopy():
    rows = table(
        "INSTRUMENT,SYMBOL,EXPIRY_DT,STRIKE_PR,OPTION_TYP,CLOSE,SETTLE_PR,CONTRACTS,OPEN_INT,TIMESTAMP\n"
        "FUTIDX,ABC,28-Jan-2010,0,XX,101,101,9,5,04-JAN-2010\n"
        "OPTIDX,ABC,28-Jan-2010,100,CE,4,3,0,5,04-JAN-2010\n"
        "OPTIDX,ABC,28-Jan-2010,100,PE,2,2,7,5,04-JAN-2010\n"
        "OPTSTK,XYZ,28-Jan-2010,50,PA,1,1,7,5,04-JAN-2010\n"
    )
    with pytest.warns(DataWarning, match="futures: line 1"):
        quotes = rk.read_quotes(rows, underlying="ABC")
    assert quotes[["price", "volume", "exercise"]].to_numpy().tolist() == [
        [4, 0, "european"],
        [2, 7, "european"],
    ]
    assert rk.read_quotes(rows, underlying="XYZ").exercise.tolist() == ["american"]


def test_optionmetrics_keeps_special_series_apart():
    rows = table(
        "secid,ticker,date,exdate,cp_flag,strike_price,best_bid,best_offer,ss_flag,contract_size,exercise_style\n"
        + "".join(
            f"{name},20240315,20240514,C,60000,{bid},9,{series},A\n"
            for name, bid, series in [
                ("1,XYZ", 1, "0,100"),
                ("1,XYZ", 2, "1,100"),
                ("1,XYZ", 3, "0,150"),
                ("2,ABC", 4, "E,100"),
            ]
        )
    )
    quotes = rk.read_quotes(rows, underlying="XYZ")
    assert quotes[["bid", "root"]].to_numpy().tolist() == [[1, "XYZ"], [2, "XYZ1"], [3, "XYZ2"]]
    assert set(quotes.exercise) == {"american"}
    assert "root" not in rk.read_quotes(rows, underlying=2)
    assert (
        rk.read_quotes(rows[:1].drop(columns="ticker"), underlying="XYZ", strike_scale=0.01).strike[0] == 600
    )


def test_datashop_without_quotes_of_the_underlying():
    names = {
        "date": "quote_date",
        "bid": "bid_1545",
        "ask": "ask_1545",
        "spot": "active_underlying_price_1545",
    }
    same(
        rk.read_quotes(
            TIDY.rename(columns=names).assign(underlying_bid_1545=0, underlying_ask_1545=[0, 70] * 2)
        )
    )


@pytest.mark.parametrize(
    ("date", "listed", "days"),
    [
        ("2010-01-04", ["2010-01-07", "2010-01-14"], [7, 15]),
        ("2014-04-01", ["2014-04-17"] * 2, [17, 17]),  # before Good Friday
        ("2021-03-01", ["2021-03-18", "2021-03-19"], [18, 19]),
        ("2023-03-01", ["2023-03-16"] * 2, [16, 16]),
    ],
)
def test_optionsdx_monthlies(date, listed, days):
    rows = {"[QUOTE_DATE]": date, "[UNDERLYING_LAST]": 9, "[EXPIRE_DATE]": listed, "[STRIKE]": [8, 9]}
    assert rk.read_quotes(pd.DataFrame(rows | {"[C_BID]": 1, "[C_ASK]": 2})).expiry.dt.day.tolist() == days


def test_unread_bids_and_asks():
    rows = TIDY.rename(columns={"bid": "nbbo_bid", "ask": "nbbo_ask"}).assign(last=1.0, bid_size=3)
    with pytest.warns(DataWarning, match="columns={'bid': 'nbbo_bid', 'ask': 'nbbo_ask'}"):
        rk.read_quotes(rows)
    same(rk.read_quotes(rows, columns={"bid": "nbbo_bid", "ask": "nbbo_ask"}))
    assert "price" in rk.read_quotes(rows, columns={"price": "last"})


def test_a_closed_market_keeps_the_expiries_that_are_quoted():
    closed = [TIDY.assign(expiry=pd.Timestamp(2024, 4, day), bid=0, ask=0) for day in (1, 2, 3, 4)]
    with pytest.warns(DataWarning, match="market is closed"):
        quotes = rk.read_quotes(pd.concat([*closed, TIDY]).assign(last=1.0))
    assert quotes.price.notna().tolist() == quotes.ask.isna().tolist() == [True] * 16 + [False] * 4
    pd.testing.assert_frame_equal(rk.read_quotes(quotes), quotes)
    assert "price" not in rk.read_quotes(pd.concat([closed[0], TIDY]).assign(last=1.0))
