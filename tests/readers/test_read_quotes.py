"""Every layout holds the same four made-up quotes."""

import gzip

import pandas as pd
import pytest

import riskkit as rk
from riskkit.errors import DataWarning, InputError

QUOTES = [
    (1200, "call", 55.5, 56.5),
    (1200, "put", 5.1, 5.4),
    (1250, "call", 20.2, 21.0),
    (1250, "put", 19.5, 20.5),
]


def long(header, row):
    lines = [
        row.format(k=k, K=k * 1000, kind=kind, c=kind[0], C=kind[0].upper(), b=b, a=a)
        for k, kind, b, a in QUOTES
    ]
    return "\n".join([header, *lines]) + "\n"


def wide(header, row):
    pairs = zip(QUOTES[::2], QUOTES[1::2], strict=True)
    return (
        "\n".join([header, *(row.format(k=c[0], cb=c[2], ca=c[3], pb=p[2], pa=p[3]) for c, p in pairs)])
        + "\n"
    )


PLAIN = long("date,expiry,strike,kind,bid,ask,spot", "2012-02-03,2012-03-09,{k},{kind},{b},{a},1251.5")
SIDE = "Last Sale,Net,Bid,Ask,Vol,Open Int"
METRICS = "secid,date,exdate,cp_flag,strike_price,best_bid,best_offer,volume,open_interest,impl_volatility"
LAYOUTS = {
    "plain": PLAIN,
    "cboe oldest": wide(
        f"XYZ (AN INDEX),1251.5,+1.5,\nFeb 03 2012 @ 16:20 ET,\nCalls,{SIDE},Puts,{SIDE},",
        "12 Mar {k}.00 (XYZ1209C{k}-E),1,0,{cb},{ca},0,7,12 Mar {k}.00 (XYZ1209O{k}-E),1,0,{pb},{pa},0,7,",
    ),
    "cboe on a sunday": wide(
        f"^XYZ (An Index),1251.5,-3\nFeb 05 2012 @ 18:00 ET,Bid,1200,Ask,1300,Size,1x1,Vol,\n"
        f"Expiration Date,Calls,{SIDE},Strike,Puts,{SIDE}",
        "03/09/2012,XYZ120309C0{k}000,1,0,{cb},{ca},0,7,{k}.000,XYZ120309P0{k}000,1,0,{pb},{pa},0,7",
    ),
    "cboe newest": wide(
        f'\nAn 500 Index,Last: 1251.5,Change: 3\n"Date: February 3, 2012 at 4:30 PM EST",Bid: 1200,Ask: 1300\n'
        f"Expiration Date,Calls,{SIDE},Strike,Puts,{SIDE}",
        "Fri Mar 09 2012,XYZ120309C0{k}000,1,0,{cb},{ca},0,7,{k}.00,XYZ120309P0{k}000,1,0,{pb},{pa},0,7",
    ),
    "datashop": long(
        "underlying_symbol,quote_date,root,expiration,strike,option_type,close,bid_1545,ask_1545,bid_eod,ask_eod,"
        "underlying_bid_eod,underlying_ask_eod,open_interest",
        "^XYZ,2012-02-03,XYZ,2012-03-09,{k},{c},9,1,2,{b},{a},1251,1252,7",
    ),
    "optionmetrics": long(METRICS, "1,2012-02-03,2012-03-09,{C},{K},{b},{a},0,7,"),
    "optionmetrics digits": long(METRICS, "1,20120203,20120309,{C},{K},{b},{a},0,7,0.2"),
    "optionmetrics sas": long(METRICS, "1,03FEB2012,09MAR2012,{C},{K},{b},{a},0,7,."),
    "optionsdx": wide(
        "[QUOTE_DATE], [UNDERLYING_LAST], [EXPIRE_DATE], [C_BID], [C_ASK], [STRIKE], [P_BID], [P_ASK]",
        " 2012-02-03, 1251.5, 2012-03-09, {cb}, {ca}, {k}.0, {pb}, {pa}",
    ),
    "deltaneutral": long(
        "underlying,underlying_last, exchange,optionroot,optionext,type,expiration,quotedate,strike,last,bid,ask",
        "XYZ,1251.5,*,XYZ120309{C}0{K},,{kind},03/09/2012,02/03/2012,{k},1,{b},{a}",
    ),
    "ivolatility": long(
        "symbol,date,stock_price_close,option_symbol,option_expiration,strike,call/put,ask,bid",
        "XYZ,02/03/2012,1251.5,XYZ   120309{C}0{K},03/09/2012,{k},{C},{a},{b}",
    ),
    "yfinance": long(
        ",contractSymbol,lastTradeDate,strike,lastPrice,bid,ask,timetoMaturity",
        "0,XYZ120309{C}0{K},2012-01-05 15:00:00+00:00,{k},1,{b},{a},35",
    ),
    "days to expiry": long("Trade Date,DTE,K,Right,Bid,Offer", "2012-02-03,35,{k},{C},{b},{a}"),
    "two-row header": wide(
        ",,Calls,,,Puts,\nDate,Expiry,Bid,Ask,Strike,Bid,Ask", "2012-02-03,2012-03-09,{cb},{ca},{k},{pb},{pa}"
    ),
    "european": "Quotes\n\n"
    + PLAIN.replace(",", ";").replace(".", ",").replace(";12", ";1.2")
    + "\nEnd of file\n",
}


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, **options):
        (tmp_path / "quotes.csv").write_text(text)
        return rk.read_quotes(tmp_path / "quotes.csv", **options)

    return write_and_read


def assert_clean(quotes):
    assert list(quotes[["strike", "kind", "bid", "ask"]].itertuples(index=False, name=None)) == QUOTES
    assert (set(quotes.date), set(quotes.expiry)) == (
        {pd.Timestamp("2012-02-03")},
        {pd.Timestamp("2012-03-09")},
    )
    assert set(quotes.get("spot", [1251.5])) == {1251.5}
    assert set(quotes.get("root", ["XYZ"])) == {"XYZ"}
    assert "price" not in quotes


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(read, layout):
    quotes = read(LAYOUTS[layout])
    assert_clean(quotes)
    assert ("spot" in quotes) == ("1251" in LAYOUTS[layout].replace(".", ""))


def test_nse_closes_without_a_trade_are_marked(read):
    header = "Symbol  ,Date  ,Expiry  ,Option type  ,Strike Price  ,Close  ,Settle Price  ,No. of contracts  "
    quotes = read(
        f"{header}\nABC,03-Feb-2012,09-Mar-2012,CE,100,4.5,9,-\nABC,03-Feb-2012,09-Mar-2012,PE,100,3,9,2\n"
    )
    assert quotes[["kind", "price", "volume"]].to_numpy().tolist() == [["call", 4.5, 0], ["put", 3, 2]]


def test_cboe_descriptions_before_2010(read):
    row = "08 Dec 900.00 (SXB LT-E),1,0,5,6,0,7,08 Dec 900.00 (SXB XT-E),1,0,3,4,0,7,"
    quotes = read(f"XYZ,905,+1,\nNov 03 2008 @ 16:20 ET,\nCalls,{SIDE},Puts,{SIDE},\n{row}\n")
    assert quotes.iloc[0][["expiry", "strike", "root"]].tolist() == [pd.Timestamp("2008-12-19"), 900, "SXB"]


def test_a_folder_of_mixed_containers(read, tmp_path):
    clean, folder = read(PLAIN), tmp_path / "panel"
    folder.mkdir()
    clean[3:].to_parquet(folder / "a.parquet")
    clean[2:3].to_excel(folder / "b.xlsx", index=False)
    (folder / "c.csv.gz").write_bytes(gzip.compress(clean[:2].to_csv(index=False).encode("utf-16")))
    pd.testing.assert_frame_equal(rk.read_quotes(folder), clean)
    (folder / "rates.csv").write_text("date,1 mo\n2012-02-03,0.05\n")
    with pytest.warns(DataWarning, match=r"rates\.csv"):
        assert_clean(rk.read_quotes(folder))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (long("contractSymbol,lastTradeDate,bid,ask", "XYZ120309{C}0{K},2012-01-05,{b},{a}"), {"date": "2012-02-03"}),
        (long("date,strike,type,bid,ask", "2012-02-03,{k},{c},{b},{a}"), {"expiry": "2012-03-09"}),
        (PLAIN.replace("2012-02-03", "03/02/2012").replace("2012-03-09", "09/03/2012"), {"dayfirst": True}),
        (PLAIN.replace("strike", "level"), {"columns": {"strike": "level"}}),
        (PLAIN.replace("spot", "spot,ticker").replace("1251.5", "1251.5,XYZ") + "2012-02-03,2012-03-09,5,C,1,2,5,ABC",
         {"underlying": "xyz"}),
    ],
)  # fmt: skip
def test_what_is_missing_names_its_argument(read, text, options):
    with pytest.raises(InputError, match=f"{next(iter(options))}="):
        read(text)
    assert_clean(read(text, **options))


def test_market_data_by_date(read):
    days = pd.to_datetime(["2012-02-01", "2012-02-03"])
    quotes = read(
        LAYOUTS["optionmetrics"], spot=pd.Series([1, 1251.5], days), rate=pd.Series([0.01], days[:1])
    )
    assert (set(quotes.spot), set(quotes.rate)) == ({1251.5}, {0.01})
    with pytest.warns(DataWarning, match="no value for 2012-02-03"):
        read(PLAIN, spot=pd.Series([1.0], days[:1]))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (PLAIN.replace("put", "future", 1), {}, "line 3.*neither call nor put"),
        (PLAIN.replace("1200,put", ",put"), {}, "line 3.*not a strike"),
        (PLAIN.replace("55.5", "5x"), {}, "line 2, column 'bid'"),
        (PLAIN.replace("spot", "rate").replace("1251.5", "4.5"), {}, "in percent"),
        (PLAIN.replace("spot", "bid"), {}, "several 'bid' columns"),
        (LAYOUTS["cboe oldest"].replace("Calls,Last Sale", "Last Sale,Calls"), {}, "must each come first"),
        (PLAIN, {"kind": "call"}, "would overwrite"),
        (PLAIN, {"max_bytes": 50}, "folder of Parquet"),
    ],
)
def test_refusals(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)
