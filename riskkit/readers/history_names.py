"""What the name of a column in a history of prices or returns says about its contents."""

import re

from riskkit._spelling import DATE_NAMES, key, keys

_ADJUSTED = keys(
    "adj adjusted ajusté ajustée ajustado ajustada aggiustata bereinigt bereinigter angepasst aangepast "
    "düzeltilmiş justerad justeret justert skorygowany"
)
_ADJUSTED_NAMES = keys("adjclose adjustedclose closeadj adjprc adjprice")
_ADJUSTED_SIGNS = keys("复权 復權 還原 調整後 수정")  # parts of a name, in scripts without spaces
_CLOSE = keys(
    "close closing fechamento clôture schluss schlusskurs cierre chiusura slot slotkoers slutkurs sluttkurs "
    "zamknięcie kapanış закрытие закрытия 收盘 收盘价 收盤 收盤價 終値 종가"
)
_CLOSE_NAMES = keys("close closelast closeprice closingprice dlyclose clspric")
# Best first. A last trade or a price is the close only where no column says "close".
_PRICE_NAMES = keys(
    "pxlast last lastprice último dernier zuletzt settle price prc dlyprc mthprc prccd prccm nav "
    "kurs cours precio preço prezzo koers цена 价格"
)
_NOT_A_CLOSE = keys(
    "open opening high low volume vol turnover change chg prev previous prior pre factor flag ratio "
    "shares time date ouverture eröffnung apertura abertura anterior vortag veille"
)
_NOT_A_CLOSE_SIGNS = keys(
    "开盘 開盤 始値 最高 最低 高値 安値 成交 出来高 因子 前收 昨收 시가 고가 저가 거래량"
)
_RETURN = keys(
    "ret retx dlyret mthret return returns rendite rendement rendimiento rendimento retorno доходность "
    "收益率 涨跌幅 騰落率 수익률"
)
_CHANGE = keys("change chg var variation")
TICKER_NAMES = keys(
    "ticker symbol tic ric permno gvkey secid isin cusip sedol code ts_code stock asset instrument security "
    "id name тикер 代码 股票代码 证券代码 コード 종목코드"
)

CLOSE_WORDS = frozenset([*_ADJUSTED_NAMES, *_CLOSE, *_CLOSE_NAMES, *_PRICE_NAMES, *_RETURN])
HEADER_WORDS = CLOSE_WORDS | {
    *DATE_NAMES,
    *keys("adjusted value open high low volume vol change ticker symbol"),
}


def words(name: str) -> set[str]:
    """The words of a name such as "AAPL.Close", "adjClose" or "4. close"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return {key(word) for word in re.findall(r"[^\W\d_]+", spaced)}


def is_no_close(name: str) -> bool:
    """Whether the name is that of an open, a volume, yesterday's close or the like."""
    has_sign = any(sign in key(name) for sign in _NOT_A_CLOSE_SIGNS)
    return has_sign or "%" in name or not words(name).isdisjoint(_NOT_A_CLOSE)


def is_adjusted(name: str) -> bool:
    whole, parts = key(name), words(name)
    if whole.startswith(("不", "未")) or not parts.isdisjoint({"non", "not", "no"}):
        return False
    has_sign = any(sign in whole for sign in _ADJUSTED_SIGNS)
    return has_sign or whole in _ADJUSTED_NAMES or not parts.isdisjoint(_ADJUSTED)


def close_rank(name: str) -> int | None:
    """How good a close the name promises, 0 being the best. None if it promises none.

    An adjusted close comes first, since it has no false jumps at splits.
    """
    whole, parts = key(re.sub(r"\.\d+$", "", name)), words(name)  # pandas names a second "Close" "Close.1"
    if is_no_close(name) or is_return(name):
        return None
    tests = [
        whole in _ADJUSTED_NAMES,
        is_adjusted(name),
        whole in _CLOSE_NAMES or whole in _CLOSE,
        not parts.isdisjoint(_CLOSE) and parts.isdisjoint({"bid", "ask"}),
        *(whole == price for price in _PRICE_NAMES),
    ]
    return tests.index(True) if any(tests) else None


def names_more_than_a_close(name: str) -> bool:
    """Whether the name has a word besides those for a close, as "SPY Adj Close" has."""
    return bool(words(name) - {*CLOSE_WORDS, *_ADJUSTED}) and key(name) not in CLOSE_WORDS


def is_return(name: str) -> bool:
    """A "total return index" is a price, and a "change" is a return only if it is in percent."""
    parts = words(name)
    if not parts.isdisjoint(_RETURN):
        return parts.isdisjoint({"index", "cumulative", "cum"})
    return says_percent(name) and not parts.isdisjoint(_CHANGE)


def says_percent(name: str) -> bool:
    return "%" in name or not words(name).isdisjoint({"percent", "pct"})


def says_loss(name: str) -> bool:
    parts = words(name)
    return not parts.isdisjoint({"loss", "losses"}) and parts.isdisjoint({"profit", "gain", "gains"})


def says_cumulative(name: str) -> bool:
    return not words(name).isdisjoint({"cumulative", "cum", "cumret", "ytd"})


def says_log(name: str) -> bool:
    return not words(name).isdisjoint({"log", "ln", "logret", "logreturn", "logreturns", "lnret"})
