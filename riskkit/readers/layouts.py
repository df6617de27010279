"""Vendors' option files, described as data. A new vendor is one more `Layout`.

Names are compared by their letters and digits alone, so `[C_BID]` is `cbid`. Within a field, earlier
names win. Side-by-side tables put `c`, `call`, `p` or `put` before or after a name in `SIDED`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

NAMES = {
    "date": "quotedate date tradedate datadate tradingdate valuationdate asof asofdate quotedatetime timestamp",
    "expiry": "expiry expiration expirationdate expirydate expiredate exdate expdate optionexpiration "
    "expirydt maturitydate maturity exp",
    "strike": "strike strikeprice strikepr exerciseprice k",
    "kind": "kind optiontype callput putcall cpflag cp right optiontyp type flag",
    "bid": "bid bestbid bidprice",
    "ask": "ask bestoffer bestask offer askprice",
    "price": "price mid midprice mark optionprice marketprice premium close settle settlement settleprice "
    "settlementprice last lastprice lastsale ltp",
    "spot": "spot spotprice underlyinglast underlyingprice underlyingvalue underlyingclose stockpriceclose "
    "stockprice indexlevel",
    "open_interest": "openinterest openint oi",
    "volume": "volume tradevolume vol",
    "root": "root",
    "rate": "rate riskfreerate interestrate rfrate",
    "dividend_yield": "dividendyield divyield",
    # These four only help to fill the fields above.
    "symbol": "contractsymbol optionsymbol optionroot contractname contract",
    "underlying": "underlyingsymbol underlying ticker symbol",
    "days": "dte daystoexpiry daystoexpiration daystomaturity",
    "spot_ask": "",
}
SIDED = ("bid", "ask", "price", "open_interest", "volume", "symbol")


@dataclass(frozen=True)
class Layout:
    name: str
    marks: str  # the columns that identify it
    names: Mapping[str, str] = field(default_factory=dict)  # in place of those in NAMES
    dayfirst: bool | None = None
    strike_unit: float = 1.0
    terms_in_titles: bool = False  # the spot and the date stand above the header
    blank_volume_is_zero: bool = False


LAYOUTS = (
    Layout("Cboe quote table", "calls puts lastsale net", dayfirst=False, terms_in_titles=True),
    Layout(
        "Cboe DataShop",
        "quotedate bideod askeod",
        {"bid": "bideod", "ask": "askeod", "spot": "underlyingbideod", "spot_ask": "underlyingaskeod"},
        dayfirst=False,
    ),
    Layout(
        "Cboe DataShop at 15:45",
        "quotedate bid1545 ask1545",
        {"bid": "bid1545", "ask": "ask1545", "spot": "underlyingbid1545", "spot_ask": "underlyingask1545"},
        dayfirst=False,
    ),
    Layout(
        "OptionMetrics",
        "exdate cpflag strikeprice",
        {"symbol": "symbol", "underlying": "secid ticker", "root": "amsettlement"},
        strike_unit=1e-3,
    ),
    Layout("OptionsDX", "quotedate underlyinglast expiredate"),
    Layout("DeltaNeutral", "optionroot underlyinglast quotedate", dayfirst=False),
    Layout("iVolatility", "optionexpiration stockpriceclose callput", dayfirst=False),
    Layout("yfinance", "contractsymbol lasttradedate", {"days": "timetomaturity dte"}),
    Layout(
        "NSE",
        "expiry settleprice noofcontracts",
        {"price": "close", "volume": "noofcontracts"},
        dayfirst=True,
        blank_volume_is_zero=True,
    ),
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
