"""What the notebooks use to load data, show exhibits and keep score, and the command that runs them."""

from riskkit.workbook.chapter import Chapter
from riskkit.workbook.evidence import Evidence
from riskkit.workbook.style import COLOURS, panels, percent

__all__ = ["COLOURS", "Chapter", "Evidence", "panels", "percent"]
