"""Any spelling of a table gives the same table, at once or with the argument that an error names."""

import contextlib
import datetime
import warnings

import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import riskkit as rk
from riskkit.errors import DataWarning, InputError
from tests.readers.spellings import days, read_or_answer, spellings
from tests.seeded import seeded

QUOTE_HEADER = ["date", "expiry", "strike", "kind", "bid", "ask"]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("spellings") / "table"


@st.composite
def quote_rows(draw):
    date = pd.offsets.Week(weekday=2).rollforward(draw(days)).date()  # a Wednesday, so never moved
    expiry = date + datetime.timedelta(weeks=draw(st.integers(1, 60)))
    unit, lowest = draw(st.sampled_from([1, 100, 1000])), draw(st.integers(1, 3000))
    rows = []
    for strike in range(lowest, lowest + 5 * draw(st.integers(1, 3)), 5):
        for kind in ("call", "put"):
            bid = draw(st.integers(1, 3000))
            rows.append([date, expiry, float(strike), kind, bid / unit, (bid + 2) / unit])
    return rows


@seeded(150)
@given(quote_rows(), spellings, st.permutations(range(len(QUOTE_HEADER))))
def test_quotes_in_any_spelling(path, rows, spelling, order):
    assume(spelling.can_be_told(rows))
    spelling.write(path, [QUOTE_HEADER[i] for i in order], [[row[i] for i in order] for row in rows])
    quotes = read_or_answer(rk.read_quotes, path, spelling)
    assert quotes.assign(date=quotes.date.dt.date, expiry=quotes.expiry.dt.date).to_numpy().tolist() == rows


@seeded(100)
@given(quote_rows(), spellings, st.floats(0, 1), st.binary(max_size=3), st.booleans())
def test_a_damaged_file_is_read_or_gets_an_error_of_ours(path, rows, spelling, place, noise, is_cut):
    spelling.write(path, QUOTE_HEADER, rows)
    data = path.read_bytes()
    at = int(place * len(data))
    path.write_bytes(data[:at] + noise + (b"" if is_cut else data[at + len(noise) :]))
    for reader in (rk.read_quotes, rk.read_prices):
        with warnings.catch_warnings(action="ignore", category=DataWarning), contextlib.suppress(InputError):
            assert len(reader(path)) > 0


def test_categories_in_parquet_obey_the_decimal_mark(path):
    row = ["2024-01-11", "2024-03-15", "1.250", "call", "1,5", "1,7"]
    pd.DataFrame([row], columns=QUOTE_HEADER, dtype="category").to_parquet(path)
    assert rk.read_quotes(path).strike.tolist() == [1250]


@st.composite
def price_rows(draw):
    dates = pd.bdate_range(draw(days), periods=draw(st.integers(2, 15))).date
    unit, level = draw(st.sampled_from([1, 100, 1000])), draw(st.integers(100, 2_000_000))
    return [[date, (level + draw(st.integers(0, level // 50))) / unit] for date in dates]


@pytest.mark.filterwarnings("ignore::riskkit.errors.DataWarning")  # of prices that happen not to move
@seeded(150)
@given(price_rows(), spellings, st.sampled_from(["close", "adj close", "price"]))
def test_prices_in_any_spelling(path, rows, spelling, name):
    assume(spelling.can_be_told(rows))
    spelling.write(path, ["date", name], rows)
    prices = read_or_answer(rk.read_prices, path, spelling)
    assert [[day.date(), price] for day, price in prices.items()] == rows
