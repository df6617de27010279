import datetime
import gzip
import zipfile

import pandas as pd
import pytest

import riskkit as rk
from riskkit.errors import DataWarning, InputError

DAYS = ["2024-01-11", "2024-01-12", "2024-01-15"]
CLOSES = [1234.5, 1240.25, 999.75]
CLEAN = "Date,Close\n2024-01-11,1234.5\n2024-01-12,1240.25\n2024-01-15,999.75\n"


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **options):
        path = tmp_path / "prices.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return rk.read_prices(path, **options)

    return write_and_read


def assert_clean(prices):
    assert prices.tolist() == CLOSES
    assert prices.index.tolist() == pd.DatetimeIndex(DAYS).tolist()


SPELLINGS = {
    "clean": CLEAN,
    "bom": "\ufeff" + CLEAN,
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without bom": CLEAN.encode("utf-16-le"),
    "windows": CLEAN.replace("Close", "Clôture").replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "upper case": CLEAN.upper(),
    "title and footer": "My index\nExported,2024-02-01\n\n"
    + CLEAN
    + "\nSource: a vendor, all rights reserved\n",
    "empty rows": CLEAN.replace("\n", "\n,\n\n"),
    "repeated header": CLEAN.replace("2024-01-15", "Date,Close\n2024-01-15"),
    "spaces": CLEAN.replace(",", "   "),
    "no header": "11/01/2024\t1234,5\n12/01/2024\t1240,25\n15/01/2024\t999,75\n",
    "german": "Datum;Schluss\n11.01.2024;1.234,50\n12.01.2024;1.240,25\n15.01.2024;999,75\n",
    "french": "date;valeur\n11 janv. 2024;1\u202f234,50 €\n12 janv. 2024;1 240,25 €\n15 janv. 2024;999,75 €\n",
    "investing": '"Date","Price","Open"\n"Jan 15, 2024","999.75","1"\n"Jan 12, 2024","1,240.25","1"\n'
    '"Jan 11, 2024","1,234.50","1"\n',
    "nasdaq": 'Date, Close/Last\n01/15/2024, $999.75\n01/12/2024, "$1,240.25"\n01/11/2024, $1234.5\n',
    "yfinance": "Price,Close\nTicker,^X\nDate,\n" + CLEAN.partition("\n")[2],
    "adjusted": "Date,Close,Adj Close\n20240111,1,1234.5\n20240112,2,1240.25\n20240115,3,999.75\n",
    "time stamps": CLEAN.replace(",1", " 00:00:00-05:00,1").replace(",9", "T16:00:00Z,9"),
    "day counts": "Date,Close\n45302,1234.5\n45303,1240.25\n45306,999.75\n",
    "short years": "DATE,X\n11-Jan-24,1234.5\n12-Jan-24,1240.25\n15JAN2024,999.75\n",
    "row numbers": ",day,X\n0,2024-01-11,1234.5\n1,2024-01-12,1240.25\n2,2024-01-15,999.75\n",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_clean_result(read, spelling):
    assert_clean(read(SPELLINGS[spelling]))


def test_containers(tmp_path):
    frame = pd.DataFrame({"PX_LAST": CLOSES}, pd.DatetimeIndex(DAYS, name="Date"))
    frame.to_parquet(tmp_path / "a.parquet")
    frame.to_excel(tmp_path / "a.xlsx", startrow=2)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("one.csv", CLEAN)
    for name in ("a.parquet", "a.xlsx", "a.zip"):
        assert_clean(rk.read_prices(tmp_path / name))
    with zipfile.ZipFile(tmp_path / "a.zip", "a") as archive:
        archive.writestr("two.csv", CLEAN.replace("999", "888"))
    with pytest.raises(InputError, match="sheet="):
        rk.read_prices(tmp_path / "a.zip")
    assert_clean(rk.read_prices(tmp_path / "a.zip", sheet="one.csv"))


def test_a_stored_number_is_not_taken_for_thousands(tmp_path):
    pd.DataFrame({"date": [datetime.date(2024, 1, 2)], "close": [1.234]}).to_excel(tmp_path / "a.xlsx")
    assert rk.read_prices(tmp_path / "a.xlsx").tolist() == [1.234]


@pytest.mark.parametrize(
    ("text", "argument", "value", "day", "close"),
    [
        ("date,close\n01/02/2024,5\n", "dayfirst", True, "2024-02-01", 5),
        ("date,close\n01/02/2024,5\n", "dayfirst", False, "2024-01-02", 5),
        ("date\tclose\n2024-01-02\t1,234\n", "decimal", ",", "2024-01-02", 1.234),
        ("date;close\n2024-01-02;1.234\n", "decimal", ",", "2024-01-02", 1234),
        ("date,a,b\n2024-01-02,1,2\n", "column", "B", "2024-01-02", 2),
        ("date,close\n2024-01-02,1\n2024-03-01,2\n2024-03-01,3\n", "end", "2024-01-31", "2024-01-02", 1),
    ],
)
def test_an_ambiguity_names_the_argument_that_settles_it(read, text, argument, value, day, close):
    with pytest.raises(InputError, match=f"{argument}="):
        read(text)
    assert read(text, **{argument: value}).to_dict() == {pd.Timestamp(day): close}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows"),
        ("Date,Close\n", "no rows"),
        ("<html>Not found</html>", "not a table"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "cannot be opened"),
        (CLEAN.replace("1240.25", "12x0"), "line 3, column 'Close': '12x0' is not a number"),
        (CLEAN.replace("1240.25", "inf"), "'inf' is not a number"),
        (CLEAN.replace("1240.25", "1,240.25"), "line 3 has 3 cells"),
        (CLEAN.replace("2024-01-12", "soon"), "line 3.*not a date"),
        (CLEAN.replace("2024-01-12", "2024-02-31"), "line 3.*not a date"),
        (CLEAN.replace("2024-01-12", '"2024-01-12'), "line 3: a quotation mark"),
        ("date,close\n13/01/2024,1\n01/14/2024,2\n", "Use one order"),
        ("date;close\n2024-01-02;1,5\n2024-01-03;1.5\n", "decimal comma"),
    ],
)
def test_a_damaged_file_is_refused_with_its_line(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + "2024-01-16,.\n2024-01-17,null\n", "no price on line 5, 6"),
        (CLEAN + "2024-01-15,999.75\n", "line 5 repeat"),
        (CLEAN + "Average,1158.2\n", "line 5 .'Average"),
        ("Date,Close\n2024-01-12,1240.25\n2024-01-11,1234.5\n2024-01-15,999.75\n", "out of order"),
    ],
)
def test_nothing_is_left_out_in_silence(read, text, message):
    with pytest.warns(DataWarning, match=message):
        assert_clean(read(text))


def test_a_two_digit_year_is_never_in_the_future(read):
    assert read("date,close\n3-Jan-55,36\n").index[0].year == 1955


def test_the_size_limit_holds_for_the_unpacked_file(read):
    with pytest.raises(InputError, match="max_bytes="):
        read(gzip.compress((CLEAN * 100).encode()), max_bytes=1000)
