"""The ways to write one table to a file, as a strategy for Hypothesis."""

import csv
import datetime
import gzip
import io
import json
import zipfile
from dataclasses import dataclass

import pandas as pd
from hypothesis import strategies as st

from riskkit.errors import InputError
from tests.readers.workbooks import WRITERS

DATES = {  # each format, and whether it has the day first
    "%Y-%m-%d": None,
    "%Y/%m/%d": None,
    "%Y%m%d": None,
    "%Y-%m-%d 00:00:00": None,
    "%d%b%Y": None,
    "%b %d, %Y": None,
    "%d-%b-%y": None,
    "%d.%m.%Y": True,
    "%d/%m/%Y": True,
    "%m/%d/%Y": False,
    "%m/%d/%y": False,
}
MARKS = [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\u00a0")]  # decimal, thousands

days = st.dates(datetime.date(2001, 1, 1), datetime.date(2023, 12, 31))


@dataclass(frozen=True)
class Spelling:
    container: str
    packing: str
    date: str
    marks: tuple[str, str]
    currency: str
    case: str
    delimiter: str
    quoting: int
    newline: str
    encoding: str
    title: bool
    footer: bool
    blank_row: bool
    newest_first: bool

    @property
    def answers(self):
        """The arguments that settle what this spelling may leave open."""
        return {"dayfirst": DATES[self.date], "decimal": self.marks[0]}

    def can_be_told(self, rows):
        """With no decimal comma anywhere, 3.000 is three, as most who write it mean."""
        has_fraction = any(cell % 1 for row in rows for cell in row if isinstance(cell, float))
        return self.marks != (",", ".") or has_fraction

    def text(self, value):
        if isinstance(value, datetime.date):
            return value.strftime(self.date)
        if isinstance(value, float):
            digits = f"{value:,}".removesuffix(".0")
            return self.currency.format(
                digits.translate(str.maketrans(dict(zip(".,", self.marks, strict=True))))
            )
        return getattr(value, self.case)()

    def _page(self, header, rows):
        blank = [[""] * len(header)] * self.blank_row
        above = [["Export for the café"], []] * self.title
        return [*above, header, rows[0], *blank, *rows[1:], *[[], ["Source: our vendor"]] * self.footer]

    def _write_plain(self, path, header, rows):
        if self.container == "csv":
            text = io.StringIO()
            writer = csv.writer(
                text, delimiter=self.delimiter, quoting=self.quoting, lineterminator=self.newline
            )
            writer.writerows(self._page(header, rows))
            path.write_bytes(text.getvalue().encode(self.encoding))
        elif self.container == "json":
            records = [dict(zip(header, row, strict=True)) for row in rows]
            path.write_bytes(json.dumps(records, ensure_ascii=False).encode(self.encoding))
        elif self.container in WRITERS:
            page = self._page(header, rows)
            cells = {(y, x): cell for y, row in enumerate(page) for x, cell in enumerate(row) if cell}
            WRITERS[self.container](path, cells)
        else:
            dtype = "category" if self.container == "categories" else object
            pd.DataFrame(rows, columns=header, dtype=dtype).to_parquet(path)

    def write(self, path, header, rows):
        rows = [list(map(self.text, row)) for row in (rows[::-1] if self.newest_first else rows)]
        self._write_plain(path, list(map(self.text, header)), rows)
        data = path.read_bytes()
        if self.packing == "gzip":
            path.write_bytes(gzip.compress(data))
        elif self.packing == "zip":
            with zipfile.ZipFile(path, "w") as archive:
                archive.writestr("inner", data)


spellings = st.builds(
    Spelling,
    container=st.sampled_from(["csv"] * 6 + ["json", "parquet", "categories", *WRITERS]),
    packing=st.sampled_from(["", "gzip", "zip"]),
    date=st.sampled_from(list(DATES)),
    marks=st.sampled_from(MARKS),
    currency=st.sampled_from(["{}", "{}", " {} ", "${}", "{} €"]),
    case=st.sampled_from(["lower", "upper", "title"]),
    delimiter=st.sampled_from(",;\t|"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
)


def read_or_answer(reader, path, spelling):
    """Read as a user would: with no arguments, and then with each one that an error names."""
    arguments = {}
    while True:
        try:
            return reader(path, **arguments)
        except InputError as error:
            named = {name: value for name, value in spelling.answers.items() if f"Pass {name}=" in str(error)}
            if not named.keys() - arguments.keys():
                raise
            arguments |= named
