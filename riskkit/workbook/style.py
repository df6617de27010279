"""The one figure style of the workbook."""

from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from riskkit.workbook.glyphs import mend_glyphs

# Okabe and Ito's palette, which colour-blind readers can tell apart.
_PALETTE = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555"]

#: An estimator keeps its colour in every chapter.
COLOURS = dict(
    zip(["smooth", "malz", "gev", "mixture", "figlewski", "kernel", "lognormal"], _PALETTE, strict=True)
)


def use_style() -> None:
    import seaborn as sns

    sns.set_theme(
        context="notebook",
        style="ticks",
        palette=_PALETTE,
        font="DejaVu Sans",
        font_scale=0.85,
        rc={
            "figure.dpi": 96,
            "figure.constrained_layout.use": True,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.titlelocation": "left",
            "axes.grid": True,
            "grid.color": "0.92",
            "legend.frameon": False,
            "lines.linewidth": 1.4,
            "lines.markersize": 4,
            "date.converter": "concise",
            "pdf.fonttype": 42,
        },
    )


def panels(rows: int = 1, columns: int = 1, height: float | None = None, **options: Any) -> Any:
    """Start a figure of the page's width, and return its axes. `options` go to `plt.subplots`."""
    size = (8.6, height or (3.5 if rows == 1 else 2.6 * rows))
    return plt.subplots(rows, columns, figsize=size, **options)[1]


def percent(*axes: Axis) -> None:
    """Label decimals as percentages on these axes, such as `ax.yaxis`."""
    for axis in axes:
        axis.set_minor_formatter(NullFormatter())
        axis.set_major_formatter(FuncFormatter(lambda x, _: f"{round(100 * x, 8) + 0:g}%".replace("-", "−")))


def settle_layout(figure: Figure) -> None:
    """Lay the figure out once and for all. With any engine, even "none", Matplotlib draws each file twice."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    with plt.rc_context({"figure.constrained_layout.use": False, "figure.autolayout": False}):
        figure.set_layout_engine(None)


def finish(figure: Figure, title: str, stamp: str) -> None:
    """Add the title and the stamp, and gather the labels in one legend under the axes, clear of the data."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        if ax.get_legend() is None:
            handles, labels = ax.get_legend_handles_labels()
            entries.update(zip(labels, handles, strict=True))
    if entries:
        columns = min(len(entries), max(1, 112 // (max(map(len, entries)) + 7)))
        figure.legend(entries.values(), list(entries), loc="outside lower center", ncols=columns)
    figure.suptitle(title + (f"\n[{stamp}]" if stamp else ""), x=0.01, ha="left", fontsize="large", wrap=True)
    mend_glyphs(figure)
