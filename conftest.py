"""With the public data every notebook output is compared. Without, every cell runs and the rest are."""

import os

import pytest

from riskkit.datasets.cache import catalogue, is_cached
from riskkit.workbook.execution import ONE_THREAD
from tests.output_text import OutputText, ScorecardText

os.environ.update(ONE_THREAD)  # for the test workers and the kernels, as in `riskkit reproduce`

HAS_DATA = all(map(is_cached, catalogue()))


def pytest_report_header():
    if HAS_DATA:
        return "riskkit: public data present; every notebook output is compared"
    return "riskkit: public data absent; every notebook cell runs, those tagged public-data are not compared"


def pytest_configure(config):
    config.addinivalue_line("markers", "public_data: needs the datasets of `riskkit fetch`")


def pytest_itemcollected(item):
    if hasattr(item, "cell"):  # nbval passes each output through `sanitize` before it compares them
        kind = ScorecardText if item.cell.source == "chapter.scorecard()" else OutputText
        item.sanitize = lambda output: kind(output) if isinstance(output, str) else output


def pytest_collection_modifyitems(items):
    if HAS_DATA:
        return
    for item in items:
        if item.get_closest_marker("public_data"):
            item.add_marker(pytest.mark.skip(reason="needs `riskkit fetch`"))
        elif hasattr(item, "cell") and "public-data" in item.cell.metadata.get("tags", []):
            item.options["check"] = False
