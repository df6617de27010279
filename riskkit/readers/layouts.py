"""Vendors' option files, described as data. A new vendor is one more `Layout`.

Names are compared by their letters and digits alone, so `[C_BID]` is `cbid`. Within a field, earlier
names win. Side-by-side tables put `c`, `call`, `p` or `put` before or after a name in `SIDED`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

NAMES = {
    "date": "quotedate date tradedate datadate tradingdate valuationdate asof asofdate quotedatetime timestamp "
    "creationtimestamp quotetimestamp quotetime quotetimeinlong snapshottime tsrecv datetime 交易日期 交易日 日期",
    "expiry": "expiry expiration expirationdate expirydate expiredate exdate expdate optionexpiration "
    "expirydt maturitydate maturity exp expirationdatetime expirydatetime expirationtimestamp 到期日期 到期日 "
    "行权日 contractmonth expirymonth expirationmonth deliverymonth 到期月份 到期月份週別 合约月份",
    "strike": "strike strikeprice strikepr exerciseprice k 执行价 执行价格 行权价 行权价格 履約價 行使價",
    "kind": "kind optiontype callput putcall cpflag cp right optiontyp type flag contracttype iscall "
    "期权类型 合约类型 类型 看涨看跌 认购认沽 買賣權 類型",
    "bid": "bid bestbid bidprice bestbidprice bidpx bidpx00 买价 买入价 买一价 買價 最後最佳買價",
    "ask": "ask bestoffer bestask offer askprice bestaskprice askpx askpx00 卖价 卖出价 卖一价 賣價 最後最佳賣價",
    "price": "price mid midprice mark optionprice marketprice premium close settle settlement settleprice "
    "settlementprice last lastprice lastsale ltp midpoint markprice 收盘价 今收盘 收盤價 结算价 今结算 結算價 最新价",
    "spot": "spot spotprice underlyinglast underlyingprice underlyingvalue underlyingclose stockpriceclose "
    "stockprice indexlevel activeunderlyingprice 标的价格 标的收盘价 标的价 標的價格",
    "open_interest": "openinterest openint oi 持仓量 未沖銷契約數",
    "volume": "volume tradevolume vol 成交量",
    "root": "root",
    "rate": "rate riskfreerate interestrate rfrate 无风险利率",
    "dividend_yield": "dividendyield divyield",
    "exercise": "exercise exercisestyle exercisetype optionstyle style 行权方式",
    # These are read only where there are no prices.
    "volatility": "impliedvolatility impliedvol implvolatility implvol iv midiv ivmid markiv volatility sigma "
    "隐含波动率 隱含波動率",
    "bid_volatility": "bidiv ivbid bidimpliedvolatility impliedvolatilitybid bidvolatility bidvol volbid",
    "ask_volatility": "askiv ivask askimpliedvolatility impliedvolatilityask askvolatility askvol volask",
    "forward": "forward forwardprice fwd futuresprice futureprice",
    # The rest only help to fill the fields above.
    "symbol": "contractsymbol optionsymbol optionroot contractname contract instrumentname option",
    "underlying": "underlyingsymbol underlying ticker symbol",
    "days": "dte daystoexpiry daystoexpiration daystomaturity",
    "quote_time": "quotedatetime quotetime quotetimestamp quoteunixtime quotereadtime msofday timestamp time",
    "expiry_time": "expirytime expirationtime expirationtimestamp expireunix",
    "spot_ask": "",
}
SIDED = (
    *("bid", "ask", "price", "open_interest", "volume", "symbol"),
    *("volatility", "bid_volatility", "ask_volatility"),
)
#: The columns of the table that `read_quotes` returns.
COLUMNS = [
    *("date", "expiry", "strike", "kind", "bid", "ask", "price", "spot", "open_interest", "volume", "root"),
    *("rate", "dividend_yield", "hours", "weekends", "exercise", "futures"),
]


@dataclass(frozen=True)
class Layout:
    name: str
    marks: str  # the columns that identify it
    names: Mapping[str, str] = field(default_factory=dict)  # in place of those in NAMES, or beside them
    dayfirst: bool | None = None
    strike_unit: float = 1.0
    terms_in_titles: bool = False  # the spot and the date stand above the header
    blank_volume_is_zero: bool = False
    strikes_name_kind: bool = False  # its strikes must read like 50.00C
    coin_prices: bool = False  # its symbols must be a crypto exchange's, and it quotes in the coin
    thursday_monthlies: bool = False  # it dates an expiry by the last trading day
    exercise: str | None = None
    futures: bool = False
    zone: str = ""  # of the times that name none
    expiry_time: str = ""


_NEW_YORK = "America/New_York"
_NSE: dict[str, Any] = {
    "dayfirst": True,
    "blank_volume_is_zero": True,
    "exercise": "european",
    "zone": "Asia/Kolkata",
}
_ACTIVE_PRICE = {"spot_else": "activeunderlyingprice1545"}  # DataShop has no bid and ask for an index

LAYOUTS = (
    Layout(
        "Cboe quote table", "calls puts lastsale net", dayfirst=False, terms_in_titles=True, zone=_NEW_YORK
    ),
    Layout(
        "Cboe DataShop",
        "quotedate bideod askeod",
        {"bid": "bideod", "ask": "askeod", "spot": "underlyingbideod", "spot_ask": "underlyingaskeod"}
        | _ACTIVE_PRICE,
        dayfirst=False,
    ),
    Layout(
        "Cboe DataShop at 15:45",
        "quotedate bid1545 ask1545",
        {"bid": "bid1545", "ask": "ask1545", "spot": "underlyingbid1545", "spot_ask": "underlyingask1545"}
        | _ACTIVE_PRICE,
        dayfirst=False,
    ),
    Layout(
        "OptionMetrics",
        "exdate cpflag strikeprice",
        {
            "symbol": "symbol",
            "underlying": "secid ticker",
            "root": "amsettlement",
            "ticker": "ticker",
            "special": "ssflag",
            "contract_size": "contractsize",
        },
        strike_unit=1e-3,
    ),
    Layout("OptionsDX", "quotedate underlyinglast expiredate", thursday_monthlies=True, zone=_NEW_YORK),
    Layout("DeltaNeutral", "optionroot underlyinglast quotedate", dayfirst=False),
    Layout("iVolatility", "optionexpiration stockpriceclose callput", dayfirst=False),
    Layout("yfinance", "contractsymbol lasttradedate", {"days": "timetomaturity dte"}),
    Layout(
        "NSE",
        "expiry settleprice noofcontracts",
        {"price": "close", "volume": "noofcontracts"},
        **_NSE,
    ),
    Layout(
        "NSE bhavcopy until July 2024",
        "instrument expirydt strikepr optiontyp",
        {"price": "close", "volume": "contracts", "instrument": "instrument"},
        **_NSE,
    ),
    Layout(
        "NSE bhavcopy (UDiFF)",
        "xprydt strkpric optntp",
        {
            "date": "traddt bizdt",
            "expiry": "xprydt",
            "strike": "strkpric",
            "kind": "optntp",
            "price": "clspric",
            "spot": "undrlygpric",
            "open_interest": "opnintrst",
            "volume": "ttltradgvol",
            "underlying": "tckrsymb",
            "instrument": "fininstrmtp",
        },
        **_NSE,
    ),
    Layout(
        "NSE option chain",
        "strikeprice totaltradedvolume underlyingvalue",
        {"bid": "bidprice buyprice1", "ask": "askprice sellprice1", "volume": "totaltradedvolume"},
        **_NSE,
    ),
    Layout(
        "Deribit",
        "instrumentname",
        {"price": "markprice midprice price last lastprice close", "instrument": "instrumentname"},
        coin_prices=True,
        exercise="european",
        futures=True,
        zone="UTC",
        expiry_time="08:00",
    ),
    # Barchart's "Premium" is the price of a whole contract, and its "Time" that of the last trade.
    Layout(
        "Barchart futures",
        "strike openint",
        {"price": "last latest", "quote_time": ""},
        dayfirst=False,
        strikes_name_kind=True,
        futures=True,
        zone="America/Chicago",
    ),
    Layout(
        "Barchart equities",
        "strike openint iv type lasttrade",
        {"price": "last latest midpoint mid", "quote_time": ""},
        dayfirst=False,
        zone=_NEW_YORK,
    ),
    Layout("riskkit", "date expiry strike kind", {name: name for name in ("hours", "weekends", "futures")}),
    Layout("table", ""),
)


def side_spellings(side: str, name: str) -> list[str]:
    return [spelled for tag in (side, side[0], side + "s") for spelled in (tag + name, name + tag)]


def vocabulary() -> set[str]:
    """Every column name that some layout knows."""
    plain = {name for names in NAMES.values() for name in names.split()}
    vendors = {
        name for layout in LAYOUTS for name in " ".join([layout.marks, *layout.names.values()]).split()
    }
    sided = {
        s
        for f in SIDED
        for name in NAMES[f].split()
        for side in ("call", "put")
        for s in side_spellings(side, name)
    }
    return plain | vendors | sided | {"call", "put"}
