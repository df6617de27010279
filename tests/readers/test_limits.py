"""Small files that stand for vast tables are read or refused, in a process that has little memory."""

import gzip
import io
import json
import os
import re
import struct
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

import riskkit as rk
from riskkit.errors import InputError
from tests.readers.workbooks import WRITERS, cells_of, write_ods, write_xlsx

TABLES = {
    "read_prices": "date,close\n2024-01-11,100.5\n2024-01-12,101.25\n2024-01-15,99.75\n",
    "read_quotes": "date,expiry,strike,kind,price\n"
    + "".join(f"2024-01-11,2024-03-15,{k},call,{p}\n" for k, p in [(10, 100.5), (11, 101.25), (12, 99.75)]),
}
VALUES = [100.5, 101.25, 99.75]
TOO_LARGE = "unpacks to more than 2,000,000,000 bytes.*max_bytes="

CHILD = """
import json, resource, sys, warnings
import psutil
import riskkit as rk
from riskkit.errors import InputError
from riskkit.studies.panel.sources import split_days

readers = {
    "read_prices": lambda path: rk.read_prices(path).tolist(),
    "read_quotes": lambda path: rk.read_quotes(path)["price"].tolist(),
    "panel": lambda path: [len(rows) for _, rows in split_days(path)[1]],
}
cap = psutil.Process().memory_info().data + 1_500_000_000
resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
for line in sys.stdin:
    reader, path = json.loads(line)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", rk.errors.DataWarning)
        try:
            answer = {"values": readers[reader](path)}
        except InputError as error:
            answer = {"error": str(error)}
    print(json.dumps(answer | {"warnings": " ".join(str(w.message) for w in caught)}))
"""


def capped(*jobs):
    """Run each (reader, path) in one process, which may take 1.5 GB more than its imports did."""
    if sys.platform != "linux":
        pytest.skip("only Linux enforces the cap on memory")
    result = subprocess.run(
        [sys.executable, "-c", CHILD],
        input="\n".join(json.dumps([reader, str(path)]) for reader, path in jobs),
        env=os.environ | {"ARROW_DEFAULT_MEMORY_POOL": "system"},  # the others reserve what they never use
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert result.returncode == 0, result.stdout + result.stderr[-2000:]
    answers = [json.loads(line) for line in result.stdout.splitlines()]
    assert len(answers) == len(jobs)
    return answers


def assert_refused(jobs, words):
    for job, answer in zip(jobs, capped(*jobs), strict=True):
        assert re.search(words, answer.get("error", "")), (job, answer)
        assert len(answer["error"]) < 1000, job


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def edit_members(path, change):
    with zipfile.ZipFile(path) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    change(files)
    path.write_bytes(zipped(files))


# Spreadsheets

SHEET = "xl/worksheets/sheet1.xml"
FAR = {"Z1048576": (1_048_575, 25), "XFD1048576": (1_048_575, 16_383), "XFD900": (899, 16_383)}
STRAYS = {"xlsx": FAR.values(), "ods": FAR.values(), "xls": [(65_535, 255)]}


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_stray_cell_is_named_and_the_table_is_read(tmp_path, suffix):
    jobs, lines = [], []
    for reader, text in TABLES.items():
        for place in STRAYS[suffix]:
            WRITERS[suffix](path := tmp_path / f"{len(jobs)}.{suffix}", cells_of(text) | {place: 7.0})
            jobs.append((reader, path))
            lines.append(place[0] + 1)
    for line, answer in zip(lines, capped(*jobs), strict=True):
        assert answer.get("values") == VALUES, answer
        assert f"line {line} ('7')" in answer["warnings"]


@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
def test_closing_gaps_keeps_the_numbers_of_lines_and_columns(tmp_path, suffix):
    rows = {2: ("2024-01-11", 1.5, 10.0), 5: ("2024-01-12", 1.6, 11.0), 900: ("2024-01-15", 1.7, "oops")}
    cells = {
        (row, c): value for row, values in rows.items() for c, value in zip((1, 3, 4), values, strict=True)
    }
    WRITERS[suffix](path := tmp_path / f"book.{suffix}", cells | {(200_000, 25): "note"})
    assert rk.read_prices(path, column="4").tolist() == [1.5, 1.6, 1.7]
    with pytest.raises(InputError, match="line 901, column '5': 'oops'"):
        rk.read_prices(path, column="5")


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_table_away_from_the_corner_keeps_its_lines_and_columns(tmp_path, suffix):
    cells = {(4, 2): "2024-01-11", (4, 3): 1.5, (9, 2): "2024-01-12", (9, 3): "oops"}
    WRITERS[suffix](path := tmp_path / f"book.{suffix}", cells)
    with pytest.raises(InputError, match="line 10, column '4': 'oops'"):
        rk.read_prices(path, column="4")


def test_cells_that_do_not_name_their_place(tmp_path):
    def unplace(files):
        files[SHEET] = re.sub(rb' r="[A-Z]?[1-4]"', b"", files[SHEET])

    write_xlsx(path := tmp_path / "book.xlsx", cells_of(TABLES["read_prices"]) | {FAR["XFD1048576"]: "x"})
    edit_members(path, unplace)
    assert capped(("read_prices", path))[0].get("values") == VALUES


def test_a_few_cells_that_span_a_vast_table_are_refused(tmp_path):
    write_xlsx(tmp_path / "diagonal.xlsx", {(i, i): 1.0 for i in range(7000)})
    records = b"\x00\x04" + struct.pack("<I", 1_048_575) + b"\x05\x10" + struct.pack("<IId", 16_383, 0, 7.0)
    binary = zipped({"[Content_Types].xml": "", "xl/worksheets/sheet1.bin": records})
    (tmp_path / "stray.xlsb").write_bytes(binary)
    header = "date,close," + ",".join(f"x{i}" for i in range(20_000))
    (tmp_path / "short-rows.csv").write_text(header + "\n2024-01-11,1.5" * 100_000)
    (tmp_path / "own-keys.json").write_text(json.dumps([{f"x{i}": 1} for i in range(20_000)]))
    assert_refused([(r, path) for r in TABLES for path in tmp_path.iterdir()], "nearly all empty. Delete")


def test_a_long_text_that_a_workbook_stores_once(tmp_path):
    def share(files):
        files["xl/sharedStrings.xml"] = f"<sst><si><t>{'x' * 30_000}</t></si></sst>"
        rows = '<row><c t="s"><v>0</v></c></row>' * 100_000
        files[SHEET] = f"<worksheet><sheetData>{rows}</sheetData></worksheet>"

    write_xlsx(tmp_path / "shared.xlsx", {(0, 0): "x"})
    edit_members(tmp_path / "shared.xlsx", share)
    write_ods(tmp_path / "repeated.ods", {(0, 0): "x" * 30_000}, repeats=100_000)
    assert_refused([(r, path) for r in TABLES for path in tmp_path.iterdir()], TOO_LARGE)


# Archives


def test_gzips_that_pass_the_limit_only_together(tmp_path):
    packed = gzip.compress(b"2024-01-11,100.5\n" * 10**6) * 6  # its last bytes state a sixth of its size
    (tmp_path / "days.zip").write_bytes(zipped({f"{i}.csv.gz": packed for i in range(25)}))
    assert_refused([(reader, tmp_path / "days.zip") for reader in TABLES], TOO_LARGE)


def test_the_limit_is_on_the_sum_of_the_innermost_files(tmp_path):
    texts = [TABLES["read_quotes"].replace("01-11", day) + "\n" * 5000 for day in ("01-11", "01-12")]
    first, second = (gzip.compress(text.encode()) for text in texts)
    (path := tmp_path / "days.zip").write_bytes(zipped({"a.gz": first, "b.zip": zipped({"b.gz": second})}))
    size = sum(map(len, texts))
    assert len(rk.read_quotes(path, max_bytes=size)) == 6
    with pytest.raises(InputError, match=r"days\.zip unpacks to more than"):
        rk.read_quotes(path, max_bytes=size - 1)


def test_endless_nesting_is_refused(tmp_path):
    data = TABLES["read_prices"].encode()
    for _ in range(50):
        data = gzip.compress(data)
    (tmp_path / "deep.gz").write_bytes(data)
    (tmp_path / "deep.json").write_text("[" * 100_000 + "]" * 100_000)
    with pytest.raises(InputError, match="packed more than 8 times"):
        rk.read_prices(tmp_path / "deep.gz")
    with pytest.raises(InputError, match="nested too deeply"):
        rk.read_quotes(tmp_path / "deep.json")


# Parquet


def write_long_text(path, note, groups, **options):
    """Quotes of one day beside a column `note`, in as many row groups as asked."""
    row = {"date": pd.Timestamp("2024-01-11"), "expiry": pd.Timestamp("2024-03-15"), "strike": 10.0}
    table = pa.table(
        {name: [value] * len(note) for name, value in (row | {"kind": "call", "price": 1.0}).items()}
    )
    table = table.append_column("note", note)
    with parquet.ParquetWriter(path, table.schema, compression="zstd", **options) as writer:
        for _ in range(groups):
            writer.write_table(table)


def test_parquet_whose_text_unpacks_to_gigabytes(tmp_path):
    coded = pa.DictionaryArray.from_arrays(np.zeros(30_000, np.int32), ["x" * 100_000])
    write_long_text(tmp_path / "categories.parquet", coded, 1)
    write_long_text(tmp_path / "dictionary.parquet", coded, 1, store_schema=False)
    write_long_text(tmp_path / "nested.parquet", pa.ListArray.from_arrays([0, 30_000], coded), 1)
    plain = pa.array(["x" * 100_000] * 500, pa.large_string())
    write_long_text(tmp_path / "large-string.parquet", plain, 42)
    write_long_text(tmp_path / "plain.parquet", plain, 42, use_dictionary=False)
    write_long_text(tmp_path / "fixed.parquet", pa.array([b"x" * 100_000] * 500, pa.binary(100_000)), 42)
    delta = {"use_dictionary": False, "column_encoding": {"note": "DELTA_BYTE_ARRAY"}}
    write_long_text(tmp_path / "delta.parquet", plain, 42, **delta)
    files = sorted(tmp_path.iterdir())
    assert max(path.stat().st_size for path in files) < 10**6

    assert_refused([("panel", path) for path in files], "The text in .* unpacks to more than")
    (tmp_path / "inside.zip").write_bytes(zipped({"a.parquet": files[0].read_bytes()}))
    assert_refused([(r, path) for r in TABLES for path in tmp_path.iterdir()], TOO_LARGE)


@pytest.mark.parametrize("encoding", [None, "PLAIN", "DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
def test_parquet_is_measured_closely_in_every_encoding(tmp_path, encoding):
    options = {"use_dictionary": False, "column_encoding": {"note": encoding}} if encoding else {}
    write_long_text(path := tmp_path / "a.parquet", pa.array(["x" * 10_000, None] * 50), 2, **options)
    assert len(rk.read_quotes(path, max_bytes=1_100_000)) == 200
    with pytest.raises(InputError, match="max_bytes="):
        rk.read_quotes(path, max_bytes=1_000_000)


# Columns


def widened(text, columns):
    header, *rows = text.splitlines()
    names = "".join(f",stock number {i}" for i in range(columns))
    return "\n".join([header + names, *(row + ",1234.5678" * columns for row in rows)]) + "\n"


def test_twenty_thousand_columns_are_read(tmp_path):
    jobs = []
    for reader, text in TABLES.items():
        wide = widened(text, 20_000)
        cells = [line.split(",") for line in wide.splitlines()]
        table = pa.table({name: values for name, *values in zip(*cells, strict=True)})
        (tmp_path / f"{reader}.csv").write_text(wide)
        (tmp_path / f"{reader}.json").write_text(json.dumps(table.to_pylist()))
        parquet.write_table(table, tmp_path / f"{reader}.parquet")
        jobs += [(reader, path) for path in tmp_path.glob(f"{reader}.*")]
    for job, answer in zip(jobs, capped(*jobs), strict=True):
        assert answer.get("values") == VALUES, (job, str(answer)[:500])


def test_a_message_about_many_columns_stays_short(tmp_path):
    (tmp_path / "a.csv").write_text(widened("date\n2024-01-11\n2024-01-12", 20_000))
    (tmp_path / "b.csv").write_text(widened("strike,price\n10,1.5\n11,1.2", 20_000))
    (tmp_path / "c.csv").write_text(widened(TABLES["read_prices"], 60_000))
    jobs = [(reader, path) for reader in TABLES for path in tmp_path.iterdir()]
    assert_refused(jobs, "columns?=|the limit is 50,000|no column of dates")
