"""How one cell spells a name, a kind of option, a number or a date."""

import calendar
import datetime
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

MISSING = frozenset(
    ["", ".", "-", "--", "---", "\u2013", "\u2014", "na", "n/a", "n.a.", "nan", "nat", "nd", "null", "none"]
) | {"#n/a", "#n/a n/a", "#na", "<na>", "#value!", "#div/0!", "#ref!", "#nv"}

KINDS = {
    "c": "call",
    "call": "call",
    "calls": "call",
    "ce": "call",
    "p": "put",
    "put": "put",
    "puts": "put",
    "pe": "put",
    "ca": "call",  # NSE's American options
    "pa": "put",
    **dict.fromkeys(["看涨", "看涨期权", "认购", "认购期权", "购", "买权", "看漲", "認購", "買權"], "call"),
    **dict.fromkeys(["看跌", "看跌期权", "认沽", "认沽期权", "沽", "卖权", "認沽", "賣權"], "put"),
}

_CURRENCY = r"(?:[A-Z]{0,2}\$|[€£¥₹₩₺₽]|USD|EUR|GBP|JPY|CHF|CAD|AUD|INR|BRL|CNY|SEK|NOK|DKK|Rs\.?|kr\.?)"
_DECORATION = re.compile(rf"{_CURRENCY}|^'|^=(?=\")|\"")
_GROUP_SPACE = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\{group}\d{{2,3}})*\{group}\d{{3}})(?:\{mark}\d*)?|\{mark}\d+)"
        r"(?:[eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}

_MONTH_NAMES = (
    "jan january janv janvier januar ene enero gen janeiro gennaio januari",
    "feb february fev fevr fevrier februar febrero fevereiro febbraio februari",
    "mar march mars marz mrz marzo marco mrt maart",
    "apr april avr avril abr abril aprile",
    "may mai mayo maio mag mei maggio maj",
    "jun june juin juni junio junho giu giugno",
    "jul july juil juillet juli julio julho lug luglio",
    "aug august aout ago agosto augustus",
    "sep sept september septembre septiembre set setembro settembre",
    "oct october octobre okt oktober octubre out outubro ott ottobre",
    "nov november novembre noviembre novembro",
    "dec december decembre dez dezember dic diciembre dezembro dicembre",
)
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_FILLER = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)(?:[a-z]{0,3}day|r?s)?|st|nd|rd|th|de|of")
_AT = r"(?:at|à|às|as|um|om|alle(?: ore)?|a las?|kl\.?)"
_TIME = re.compile(rf"(?:T|[\s,@]+(?:{_AT}\s+)?|:(?=\d\d:\d\d:))\d{{1,2}}(?::| h )\d\d.*$")
_UNIX_SECONDS = (1e8, 4e9)  # 1973 to 2096
_YEAR_FIRST = re.compile(
    r"(\d{4})[-/. 年]\s?(\d\d?)[-/. 月]\s?(\d\d?)[.日]?|([12]\d{3})([01]\d)([0-3]\d)(?:\.0+)?"
)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])\s?(\d\d?)\2\s?(\d{4}|\d\d)")
_YEAR = r"(?P<year>(?:1[6-9]|20)\d\d)"
_PERIODS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"{_YEAR}(?:[-/.:年]|[- ]?M)(?P<month>\d\d?)月?",
        rf"(?P<month>\d\d?)[-/.]{_YEAR}",
        rf"{_YEAR}[-/: ]?Q(?P<quarter>[1-4])",
        rf"Q(?P<quarter>[1-4])[-/ ]?{_YEAR}",
        rf"{_YEAR}[-/ ]?(?P<name>[^\W\d_]+)\.?",
        r"(?P<name>[^\W\d_]+)\.?(?: de |[-/ ',]*)(?P<year>\d{4}|\d\d)",
    )
]


@lru_cache(maxsize=2**16)  # JSON repeats its names in every record; the widest header fits
def key(name: str) -> str:
    """Reduce a column name to its letters and digits, without accents or case."""
    return "".join(c for c in unicodedata.normalize("NFKD", name).casefold() if c.isalnum())


def keys(names: str) -> list[str]:
    """The `key` of each word of a text."""
    return [key(name) for name in names.split()]


# Best first: beside a date, a "day" may be a weekday and a "time" an hour.
DATE_NAMES = keys(
    "date datetime timestamp observation_date trade_date caldt DlyCalDt MthCalDt datadate DTYYYYMMDD dates "
    "data datum fecha dato tarih tanggal дата ημερομηνία 日期 交易日期 日付 年月日 날짜 일자 "
    "day time open_time unix month period quarter year"
)


def code(value: object) -> str:
    """Spell a code one way, whether it came as 1, 1.0 or "1". Unlike `key`, this keeps a sign."""
    return str(value).strip().casefold().removesuffix(".0").removeprefix("+")


def is_missing(text: str) -> bool:
    return text.strip().casefold() in MISSING


def number_readings(text: str) -> dict[str, float]:
    """Return the cell's value under each decimal mark that it is valid for."""
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2013", "-").strip()
    text = _GROUP_SPACE.sub("", _DECORATION.sub("", text).strip())
    factor = 1.0
    if text.startswith("(") and text.endswith(")"):
        text, factor = text[1:-1], -1.0
    elif text.endswith("-") and text[:1].isdigit():  # as accounting programs write a negative number
        text, factor = text[:-1], -1.0
    if text.endswith("%"):
        text, factor = text[:-1], factor / 100
    text = text.strip()
    return {
        mark: factor * float(text.replace("," if mark == "." else ".", "").replace(",", "."))
        for mark, pattern in _NUMBER.items()
        if pattern.fullmatch(text)
    }


class DateParts(NamedTuple):
    """A date as written. If `order` is "open" or "dotted", `month` and `day` may be the other way round."""

    year: int
    month: int
    day: int
    order: str = "known"


def date_parts(text: str) -> DateParts | None:
    """Split a date, ignoring any time of day. Return None if the cell is not spelled as a date."""
    text = _TIME.sub("", unicodedata.normalize("NFKC", text).strip().strip("'\""))
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day = (int(part) for part in found.groups() if part)
        return DateParts(year, month, day)
    if found := _YEAR_LAST.fullmatch(text):
        return DateParts(int(found[4]), int(found[1]), int(found[3]), "dotted" if found[2] == "." else "open")
    digits = re.findall(r"\d+", text)
    words = [word for word in map(key, re.findall(r"[^\W\d_]+", text)) if not _FILLER.fullmatch(word)]
    if len(digits) != 2 or len(words) != 1 or words[0] not in _MONTHS:
        return None
    day_text, year_text = reversed(digits) if len(digits[0]) == 4 else digits
    if len(day_text) > 2 or len(year_text) not in (2, 4):
        return None
    return DateParts(int(year_text), _MONTHS[words[0]], int(day_text))


def full_year(year: int, years_ahead: int = 0) -> int:
    """A two-digit year is the latest one at most `years_ahead` from now."""
    if year > 99:
        return year
    latest = datetime.date.today().year + years_ahead
    return latest - (latest - year) % 100


def month_end(year: int, month: int) -> datetime.date:
    return datetime.date(year, month, calendar.monthrange(year, month)[1])


def period_end(text: str) -> datetime.date | None:
    """The last day of a month or quarter, written as 2023-01, 2023M1, 01/2023, Jan-23 or 2023Q1. Else None."""
    text = unicodedata.normalize("NFKC", text).strip().strip("'\"")
    for pattern in _PERIODS:
        if found := pattern.fullmatch(text):
            part = found.groupdict()
            if "name" in part:
                month = _MONTHS.get(key(part["name"]), 0)
            else:
                month = int(part["month"]) if "month" in part else 3 * int(part["quarter"])
            if 1 <= month <= 12:
                return month_end(full_year(int(part["year"])), month)
    return None


def time_text(text: str) -> str:
    """What follows the date in a stamp, or the whole of a text that is no stamp."""
    text = unicodedata.normalize("NFKC", text).strip().strip("'\"")
    found = _TIME.search(text)
    return found[0] if found and date_parts(text) else text


def unix_time(value: float) -> datetime.datetime | None:
    """Read seconds, milliseconds, microseconds or nanoseconds since 1970. None if the number is none of them."""
    for per_second in (1, 1e3, 1e6, 1e9):
        if _UNIX_SECONDS[0] < value / per_second < _UNIX_SECONDS[1]:
            return datetime.datetime.fromtimestamp(value / per_second, datetime.UTC)
    return None


def is_value(text: str) -> bool:
    return bool(number_readings(text)) or date_parts(text) is not None
