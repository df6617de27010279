"""Whole kinds of histories: their columns, tickers, dates and faults, and returns in place of prices."""

import itertools

import numpy as np
import pandas as pd
import pytest

import riskkit as rk
from riskkit.errors import DataWarning, InputError

DAYS = pd.bdate_range("2021-01-04", periods=120, name="Date")


def bars(seed=0):
    """Open, high, low and close of a price that moves by night and by day."""
    steps = np.random.default_rng(seed).normal(0, 0.003, (len(DAYS), 12))
    path = (100 * np.exp(steps.cumsum())).reshape(steps.shape).round(2)[:, 1:]
    return pd.DataFrame({"O": path[:, 0], "H": path.max(1), "L": path.min(1), "C": path[:, -1]}, DAYS)


BARS, OTHER = bars(), 2 * bars(1)
CLOSES = BARS["C"].rename("Close")
RETURNS = CLOSES.pct_change().dropna().rename("Fund")


@pytest.fixture
def save(tmp_path):
    def write(content, **options):
        path = tmp_path / "history.csv"
        path.write_text(content if isinstance(content, str) else content.to_csv(**options), "utf-8")
        return path

    return write


def assert_same(series, expected):
    assert series.index.tolist() == expected.index.tolist()
    assert series.tolist() == pytest.approx(expected.tolist())


# The column


@pytest.mark.parametrize("order", ["OHLC", "COHL", "CHLO", "OCHL", "HLOC", "OLHC"])
@pytest.mark.parametrize("step", [1, -1])
def test_the_close_is_known_by_its_values_in_any_language(save, order, step):
    table = BARS[list(order)].set_axis(["yksi", "kaksi", "kolme", "neljä"], axis=1).rename_axis("Päivä")
    table["keski"] = BARS.mean(axis=1).round(3)
    table["Value"] = 1000 * np.arange(1, len(table) + 1)
    assert_same(rk.read_prices(save(table[::step])), CLOSES)


def test_a_week_of_stark_values_is_enough(save):
    text = "d,a,b,c,e\n" + "".join(
        f"2024-03-{day},{close},{opening},{max(close, opening) + 1},{min(close, opening) - 1}\n"
        for day, opening, close in [(11, 50, 51), (12, 51, 53), (13, 53, 52), (14, 52, 55), (15, 55, 54)]
    )
    assert rk.read_prices(save(text)).tolist() == [51, 53, 52, 55, 54]


def test_four_assets_are_no_open_high_low_and_close(save):
    table = pd.DataFrame(
        {
            name: bars(i)["C"] + level
            for i, (name, level) in enumerate(zip("ABCD", [10, 30, 0, 20], strict=True))
        }
    )
    calm = (table - table.iloc[0]) / 10 + [110, 120, 100, 112]
    for assets in (table, calm):
        with pytest.raises(InputError, match="column="):
            rk.read_prices(save(assets))


def test_an_adjusted_close_under_an_unknown_name_is_pointed_out(save):
    table = BARS.assign(oikaistu=CLOSES * np.where(DAYS < "2021-03-01", 0.97, 1))
    with pytest.raises(InputError, match="column='oikaistu'"):
        rk.read_prices(save(table))


@pytest.mark.parametrize(
    ("wrong", "right"),
    [
        ("XYZ.Close", "XYZ.Adjusted"),
        ("4. close", "5. adjusted close"),
        ("adjOpen", "adjClose"),
        ("Close", "Close (split adjusted)"),
        ("Prev Close", "Closing Value"),
        ("Unadjusted Close", "Close"),
        ("Non-adjusted close", "Close"),
        ("Adj Factor", "Close"),
        ("Close time", "Trade Close"),
        ("Value", "Kurs"),
        ("Clôture", "Clôture ajustée"),
        ("終値", "調整後終値"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*another asset")  # which the wrong column here is
def test_the_best_name_wins(save, wrong, right):
    assert_same(rk.read_prices(save(pd.DataFrame({wrong: OTHER["C"], right: CLOSES}))), CLOSES)


def test_a_value_beside_a_volume_may_be_the_turnover(save):
    with pytest.raises(InputError, match="column="):
        rk.read_prices(save(pd.DataFrame({"Hinta": CLOSES, "Volume": 10, "Value": 10 * CLOSES})))


def test_a_jumpy_value_is_a_turnover_in_any_language(save):
    shares = np.resize([900, 400, 1500], 120)
    with pytest.raises(InputError, match="column="):
        rk.read_prices(save(pd.DataFrame({"Hinta": CLOSES, "Määrä": shares, "Value": shares * CLOSES})))
    assert_same(rk.read_prices(save(pd.DataFrame({"Määrä": shares, "Value": CLOSES}))), CLOSES)


def test_a_second_close_that_pandas_renamed_is_not_passed_over(save):
    with pytest.raises(InputError, match=r"'Close', 'Close\.1'.*column="):
        rk.read_prices(save(pd.DataFrame({"Close": OTHER["C"], "Close.1": CLOSES})))


def test_crsp_marks_a_midpoint_with_a_minus(save):
    with pytest.warns(DataWarning, match="60 of the prices"):
        assert_same(rk.read_prices(save((CLOSES * np.resize([1, -1], 120)).rename("PRC"))), CLOSES)


def test_row_names_are_not_confused_with_unquoted_commas(save):
    numbered = '"Date" "Close"\n"1" "2024-03-11" 40.5\n"2" "2024-03-12" 41.5\n'
    assert rk.read_prices(save(numbered)).tolist() == [40.5, 41.5]
    for header in ("Date,Close", "Päivä,Hinta"):
        with pytest.raises(InputError, match="quotes around"):
            rk.read_prices(save(f"{header}\n2024-03-11,40,5\n2024-03-12,41,5\n"))


def test_hundreds_beside_a_point_and_three_digits_are_in_doubt(save):
    with pytest.raises(InputError, match="decimal="):
        rk.read_prices(save("Date,Close\n2024-03-11,995\n2024-03-12,1.005\n"))
    assert rk.read_prices(save("Date,Close\n2024-03-11,1.004\n2024-03-12,1.005\n")).tolist() == [1.004, 1.005]


# Several assets

NAMED = {"O": "Open", "H": "High", "L": "Low", "C": "Close"}
PAIR = {"AAA": OTHER.rename(columns=NAMED), "BBB": BARS.rename(columns=NAMED)}
WIDE = pd.concat(PAIR, axis=1, names=["Ticker", "Price"])
LONG = pd.concat(PAIR, names=["Ticker"]).reset_index()
SEVERAL = {
    "by ticker": WIDE.to_csv(),
    "by field": WIDE.swaplevel(axis=1).sort_index(axis=1).to_csv(),
    "joined names": WIDE.set_axis([".".join(pair) for pair in WIDE.columns], axis=1).to_csv(),
    "a column each": WIDE.xs("Close", axis=1, level=1).to_csv(),
    "long": LONG.to_csv(index=False),
    "long by date": LONG.sort_values("Date").to_csv(index=False),
    "long in another language": LONG.rename(columns={"Ticker": "Osake"}).to_csv(index=False),
    "long with numbers": LONG.assign(PERMNO=np.repeat([10001, 10002], 120)).to_csv(index=False),
    "named once": LONG.assign(Ticker=LONG["Ticker"].mask(LONG["Ticker"].duplicated())).to_csv(index=False),
    "own dates": "AAA US Equity,,,BBB US Equity,\nDate,PX_LAST,,Date,PX_LAST\n"
    + "".join(
        f"{day - pd.Timedelta(weeks=1):%Y-%m-%d},5,,{day:%Y-%m-%d},{close}\n" for day, close in CLOSES.items()
    ),
}


@pytest.mark.parametrize("layout", SEVERAL)
def test_several_assets_need_a_choice(save, layout):
    file = save(SEVERAL[layout])
    with pytest.raises(InputError, match=r"AAA.*BBB.*(ticker|column)="):
        rk.read_prices(file)
    assert_same(rk.read_prices(file, ticker="BBB"), CLOSES)
    with pytest.raises(InputError, match=r"'CCC'.*BBB"):
        rk.read_prices(file, ticker="CCC")


@pytest.mark.parametrize("table", [WIDE, WIDE.swaplevel(axis=1).sort_index(axis=1), pd.concat(PAIR)])
def test_a_spreadsheets_merged_cells(tmp_path, table):
    table.to_excel(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="ticker="):
        rk.read_prices(tmp_path / "a.xlsx")
    assert_same(rk.read_prices(tmp_path / "a.xlsx", ticker="BBB"), CLOSES)


def test_tickers_over_columns_of_different_names(save):
    assert rk.read_prices(save(",AAA,BBB\nDate,Close,Last\n2024-03-11,1,2\n"), ticker="BBB").tolist() == [2]


def test_a_ticker_and_a_column_together(save):
    file = save(WIDE)
    assert_same(rk.read_prices(file, ticker="BBB", column="Open"), BARS["O"])
    with pytest.raises(InputError, match="ticker="):
        rk.read_prices(file, column="Open")


def test_tickers_that_are_numbers(save):
    assert_same(rk.read_prices(save(SEVERAL["long with numbers"]), ticker=10002), CLOSES)
    coded = LONG.assign(Ticker=np.repeat([7203, 6758], 120)).rename(columns={"Ticker": "koodi"})
    assert_same(rk.read_prices(save(coded), ticker=6758), CLOSES)
    assert_same(rk.read_prices(save(pd.DataFrame({7203: OTHER["C"], 6758: CLOSES})), ticker=6758), CLOSES)


def test_the_ticker_of_a_single_asset_is_checked(save):
    for text in (WIDE[["BBB"]].swaplevel(axis=1).to_csv(), LONG[120:].to_csv(index=False)):
        assert_same(rk.read_prices(save(text), ticker="BBB"), CLOSES)
        with pytest.raises(InputError, match="'AAA'"):
            rk.read_prices(save(text), ticker="AAA")


def test_a_renamed_asset_is_one_history(save):
    with pytest.warns(DataWarning, match="OLD, NEW share no day"):
        assert_same(
            rk.read_prices(save(CLOSES.to_frame().assign(Symbol=np.repeat(["OLD", "NEW"], 60)))), CLOSES
        )


# Dates


@pytest.mark.parametrize(
    "form", ["%y/%m/%d", "%y.%m.%d", "%d/%m/%y", "%m-%d-%y", "%y%m%d", "%d%m%y", "%m%d%y", "%d%m%Y", "%m%d%Y"]
)
@pytest.mark.parametrize(
    ("start", "step"), list(itertools.product(["1998-11-02", "2005-03-14", "2012-01-02"], [1, -1]))
)
def test_the_column_shows_the_order_of_its_digits(save, form, start, step):
    closes = CLOSES.set_axis(pd.bdate_range(start, periods=120, name="Date"))
    assert_same(rk.read_prices(save(closes[::step], date_format=form)), closes)


@pytest.mark.parametrize(
    "form", ["%Y-%m", "%Y%m", "%YM%m", "%m/%Y", "%b-%y", "%B %Y", "%Y %b", "%Y年%m月", "%Y.%m"]
)
def test_a_month_is_dated_at_its_end(save, form):
    closes = CLOSES.set_axis(pd.date_range("2001-01-31", periods=120, freq="ME", name="Date"))
    assert_same(rk.read_prices(save(closes, date_format=form)), closes)


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("Quarter,X\n2023Q4,5\n2024Q1,6\n", ["2023-12-31", "2024-03-31"]),
        ("X,Month\n5,2023-01\n6,2023-02\n", ["2023-01-31", "2023-02-28"]),
        ("Price,Close\nTicker,X\nDate,\n45362,5\n45363,6\n", ["2024-03-11", "2024-03-12"]),
        ("Date,X\n720103,5\n720104,6\n", ["1972-01-03", "1972-01-04"]),
        ("Year,X\n2022,5\n2023,6\n", ["2022-12-31", "2023-12-31"]),
        ("Date,X\n1871.09,5\n1871.1,6\n", ["1871-09-30", "1871-10-31"]),
        ("Year,Month,X\n2023,1,5\n2023,2,6\n", ["2023-01-31", "2023-02-28"]),
        ("Year,Month,Day,X\n2023,1,5,5\n2023,1,6,6\n", ["2023-01-05", "2023-01-06"]),
        ("Date,X\n739322,5\n739323,6\n", ["2024-03-11", "2024-03-12"]),
        ("Date,X\n50314,5\n50315,6\n", ["2005-03-14", "2005-03-15"]),
        ("time,X\n1735603200000,5\n1735689600000000,6\n", ["2024-12-31", "2025-01-01"]),
        ("time,X\n-86400000,5\n0,6\n", ["1969-12-31", "1970-01-01"]),
    ],
)
def test_other_spellings_of_a_date(save, text, days):
    assert rk.read_prices(save(text)).to_dict() == dict(zip(pd.to_datetime(days), [5, 6], strict=True))


@pytest.mark.parametrize(
    ("dates", "date_format", "first"),
    [
        (["24/03/11", "24/03/12", "24/03/13"], "%y/%m/%d", "2024-03-11"),
        (["24/03/11", "24/03/12", "24/03/13"], "%d/%m/%y", "2011-03-24"),
        (["200302", "200303", "200304"], "%Y%m", "2003-02-28"),
        (["200302", "200303", "200304"], "%y%m%d", "2020-03-02"),
        (range(19793, 19803), "stata", "2014-03-11"),
    ],
)
def test_dates_with_two_readings_are_asked_about(save, dates, date_format, first):
    file = save("Date,Close\n" + "".join(f"{date},5\n" for date in dates))
    with pytest.raises(InputError, match=f"date_format='{date_format}' for {first}"):
        rk.read_prices(file)
    assert rk.read_prices(file, date_format=date_format).index[0] == pd.Timestamp(first)


@pytest.mark.parametrize(
    ("zone", "hour"),
    [("Asia/Tokyo", 0), ("Europe/London", 0), ("Pacific/Auckland", 0), ("America/New_York", 20)],
)
@pytest.mark.parametrize("as_text", [False, True])
def test_stamps_in_utc_fall_on_the_markets_own_days(save, zone, hour, as_text):
    stamps = (DAYS + pd.Timedelta(hours=hour)).tz_localize(zone).tz_convert("UTC")
    file = save(CLOSES.set_axis(stamps if as_text else stamps.as_unit("s").astype("int64")))
    with pytest.warns(DataWarning, match="timezone="):
        assert_same(rk.read_prices(file), CLOSES)
    assert_same(rk.read_prices(file, timezone=zone), CLOSES)


def test_periods_in_a_parquet_file(tmp_path):
    monthly = CLOSES.resample("ME").last()
    monthly.to_period().to_frame().to_parquet(tmp_path / "a.parquet")
    assert_same(rk.read_prices(tmp_path / "a.parquet"), monthly)


def test_a_market_that_opens_on_sundays_keeps_its_days(save):
    days = DAYS - pd.Timedelta(days=1)
    assert_same(
        rk.read_prices(save(CLOSES.set_axis(days.as_unit("s").astype("int64")))), CLOSES.set_axis(days)
    )


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ({"date_format": "iso"}, "date_format='iso' is unknown"),
        ({"date_format": "%d.%m.%Y"}, "does not fit"),
        ({"date_format": "%Y%Y"}, "is unknown"),
        ({"timezone": "Tokyo"}, "timezone='Tokyo' is unknown"),
        ({"column": 0}, "from 1 to 2"),
        ({"column": 1}, "holds the dates"),
    ],
)
def test_a_wrong_argument_is_named(save, argument, message):
    with pytest.raises(InputError, match=message):
        rk.read_prices(save("time,close\n1710165600,5\n"), **argument)


# Faults


@pytest.mark.parametrize("fill", ["ffill", "bfill", "interpolate"])
def test_filled_weekends(save, fill):
    with pytest.warns(DataWarning, match="46 Saturdays and Sundays"):
        rk.read_prices(save(getattr(CLOSES.asfreq("D"), fill)()))


def test_a_missing_month_is_a_gap(save):
    monthly = CLOSES.resample("ME").last()
    with pytest.warns(DataWarning, match="from 2021-02-28 to 2021-04-30"):
        rk.read_prices(save(monthly.drop(monthly.index[2])))


@pytest.mark.parametrize("factor", [0.01, 0.5, 1.25, 10])
def test_a_spike_is_named_and_is_no_split(save, factor):
    with pytest.warns(DataWarning, match="jumps on 2021-03-01 "):  # any other warning is an error
        rk.read_prices(save(CLOSES * np.where(DAYS == "2021-03-01", factor, 1)))


@pytest.mark.parametrize("ratio", [1.5, 2, 3, 7, 100, 0.1])
def test_a_split_is_named(save, ratio):
    closes = CLOSES / np.where(DAYS >= "2021-03-01", ratio, 1)
    with pytest.warns(DataWarning, match="on 2021-03-01, as it would at a split"):
        assert_same(rk.read_prices(save(closes)), closes)
    with pytest.warns(DataWarning, match="on 2021-03-01, as it would at a split"):
        rk.read_returns(save(closes.pct_change().dropna().rename("ret")), percent=False)


@pytest.mark.parametrize("dataset", ["sp500-bundled", "wti", "vix-bundled", "us-stocks"])
def test_true_crashes_raise_no_alarm(save, dataset):
    for _, closes in pd.DataFrame(rk.datasets.load(dataset)).items():
        name = "Adj Close" if dataset == "us-stocks" else "Close"
        assert len(rk.read_prices(save(closes.dropna().rename(name)))) == closes.count()


def test_negative_oil_is_neither_a_spike_nor_a_return(save):
    oil = pd.Series(
        [20.1, 19.9, 19.8, 18.3, -37.6, 10.0, 13.8, 16.5], pd.bdate_range("2020-04-14", periods=8)
    )
    with pytest.warns(DataWarning, match="negative values on 2020-04-20"):
        assert_same(rk.read_prices(save(oil.rename("Close"))), oil)


# Returns

FRENCH = """This file was made from the 202003 database.

  Value Weighted Returns -- Monthly
,Lo 10,Hi 10,RF
192607,  -99.99,    2.50,    0.20
192608,    1.50,   -1.25,    0.25
192609,   -3.00,    0.50,    0.20

  {title}
,Lo 10,Hi 10,RF
{date},   29.00,   -2.00,    3.00

Copyright
"""


@pytest.mark.parametrize(("title", "date"), [("Annual Factors", "  1927"), ("Equal Weighted", "192607")])
def test_the_first_of_frenchs_tables_is_read(save, title, date):
    file = save(FRENCH.format(title=title, date=date))
    with pytest.warns(DataWarning) as remarks:
        returns = rk.read_returns(file, column="Lo 10", percent=True)
    other_table, missing = (str(remark.message) for remark in remarks)
    assert title in other_table
    assert "no return on line 5" in missing
    assert_same(returns, pd.Series([0.015, -0.03], pd.to_datetime(["1926-08-31", "1926-09-30"])))


def test_units_that_the_file_shows(save):
    signs = RETURNS.map("{:.8%}".format)
    assert_same(rk.read_returns(save(RETURNS[::-1])), RETURNS)
    assert_same(rk.read_returns(save(signs)), RETURNS)
    assert_same(rk.read_returns(save(signs), percent=True), RETURNS)
    assert_same(rk.read_returns(save(100 * RETURNS.rename("Return (%)"))), RETURNS)
    assert_same(rk.read_returns(save(pd.DataFrame({"Close": CLOSES[1:], "Change %": signs}))), RETURNS)


@pytest.mark.parametrize(
    "written",
    [100 * RETURNS, 10 * RETURNS, RETURNS[:5], RETURNS.abs(), RETURNS.rename("Return (%)")],
    ids=["percent", "a calm fund in percent", "few", "no losses", "a spreadsheet's percent"],
)
def test_units_in_doubt_are_asked_about(save, written):
    with pytest.raises(InputError, match=r"percent=True.*percent=False"):
        rk.read_returns(save(written))


def test_small_returns_beside_percent_are_in_doubt(save):
    with pytest.raises(InputError, match="percent="):
        rk.read_returns(save(pd.DataFrame({"Stocks": 100 * RETURNS, "Bills": RETURNS})), column="Bills")


def test_a_wrong_unit_is_noticed(save):
    with pytest.warns(DataWarning, match="pass percent=False"):
        rk.read_returns(save(RETURNS), percent=True)
    with pytest.warns(DataWarning, match="pass percent=True"):
        rk.read_returns(save((30 * RETURNS).clip(-0.3, 0.3)), percent=False)
    with pytest.raises(InputError, match="more than everything"):
        rk.read_returns(save(100 * RETURNS), percent=False)
    with pytest.raises(InputError, match="has % signs"):
        rk.read_returns(save(RETURNS.map("{:.2%}".format)), percent=False)
    with pytest.raises(InputError, match=r"line 3.*no % sign"):
        rk.read_returns(save("Date,X\n2024-03-11,1.5%\n2024-03-12,1.5\n"))
    with pytest.raises(InputError, match="True or False"):
        rk.read_returns(save(RETURNS), percent="no")


@pytest.mark.parametrize("percent", [None, True, False])
def test_prices_are_no_returns(save, percent):
    for written in (CLOSES, CLOSES.rename("Fund"), 1 + RETURNS):
        with pytest.raises(InputError, match="read_prices"):
            rk.read_returns(save(written), percent=percent)


def test_returns_are_no_prices(save):
    with pytest.raises(InputError, match="read_returns"):
        rk.read_prices(save(RETURNS))


def test_a_row_of_dashes_and_a_minus_at_the_end(save):
    file = save(",Mkt,RF\n-,-,-\n20240311,0.4,0.01\n20240312,1.2-,0.01\n")
    assert rk.read_returns(file, percent=True).tolist() == pytest.approx([0.004, -0.012])


def test_log_returns_become_simple(save):
    with pytest.warns(DataWarning, match="converted"):
        assert_same(rk.read_returns(save(np.log1p(RETURNS).rename("log_return"))), RETURNS)


def test_crsps_codes_are_no_returns(save):
    text = "PERMNO,date,RET\n1,20240311,C\n1,20240312,0.01\n1,20240313,-66\n2,20240312,0.02\n"
    with pytest.warns(DataWarning, match="no return on line 2, 4"):
        assert rk.read_returns(save(text), ticker=1, percent=False).tolist() == [0.01]
