"""A notebook's link to the workbook: its data, its exhibits and its scorecard."""

import html
import io
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure

from riskkit.errors import InputError
from riskkit.workbook import sources, style, tables
from riskkit.workbook.scorecard import Origin, Scorecard


def _slug(exhibit: str) -> str:
    return re.sub(r"[^a-z0-9.]+", "-", exhibit.lower()).strip("-")


def _picture(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", metadata={"Software": None})
    plt.close(figure)
    return buffer.getvalue()


def _show(text: str, markup: str) -> None:
    display({"text/plain": text, "text/html": markup}, raw=True)


class Chapter:
    """Sets the figure style, loads data, shows exhibits and saves them under `out`, if given.

    Wherever a method takes `data`, that is the names given to `load`, separated by spaces, or "printed"
    (the paper's own numbers), "formula" or "simulated".

    Parameters
    ----------
    document
        The folder of the chapter's figures and tables, and its name on the scorecard.
    read
        Arguments for `read_prices` and `read_quotes`, used on the user's own files.
    """

    def __init__(
        self, document: str, out: str | Path | None = None, read: Mapping[str, Any] | None = None
    ) -> None:
        style.use_style()
        self._document, self._out, self._read = document, out, dict(read or {})
        self._origins = {
            "printed": Origin("printed values"),
            "formula": Origin("formula"),
            "simulated": Origin("simulated data", simulated=True),
        }
        self.score = Scorecard(document, self._origin)

    def _announce(self, name: str, choice: sources.Choice) -> Any:
        data, self._origins[name], message = choice
        self.note(message, banner=data is None or self._origins[name].substitute)
        return data

    def load(self, name: str, stand_in: str | None = None, *, prices: Any = None) -> Any:
        """Return a dataset, or the user's file of `prices` in its place, and say which.

        Without the download, the stand-in is returned under a banner, or None if there is no stand-in.
        """
        own = prices is not None
        return self._announce(
            name, sources.own_prices(name, prices, self._read) if own else sources.dataset(name, stand_in)
        )

    def load_quotes(self, name: str, stand_in: str, quotes: Any = None, prices: Any = None) -> pd.DataFrame:
        """As `load`, for options. The user's `prices` serve only to supply a spot that their `quotes` lack."""
        if quotes is None:
            return self.load(name, stand_in)
        return self._announce(name, sources.own_quotes(name, quotes, prices, self._read))

    def load_underlying(self, table: pd.DataFrame, prices: Any = None) -> pd.Series:
        """Return the closes behind a table of quotes, under the name "sp500"."""
        return (
            self._announce("sp500", sources.underlying(table))
            if prices is None
            else self.load("sp500", prices=prices)
        )

    def is_original(self, data: str) -> bool:
        """Whether these datasets are the ones that the chapter asked for."""
        return not self._origin(data).substitute

    def _origin(self, data: str) -> Origin:
        if unknown := [name for name in data.split() if name not in self._origins]:
            raise InputError(
                f"This chapter has not loaded {unknown[0]!r}. It has: {', '.join(self._origins)}."
            )
        origins = [self._origins[name] for name in data.split()]
        label = ", ".join(dict.fromkeys(origin.label for origin in origins))
        return Origin(label, any(o.simulated for o in origins), any(o.substitute for o in origins))

    def _stamp(self, data: str) -> str:
        origins = [self._origin(name) for name in data.split()]
        return ", ".join(dict.fromkeys(o.label for o in origins if o.simulated or o.substitute))

    def _path(self, kind: str, name: str) -> Path:
        folder = Path(self._out or "") / kind / self._document
        folder.mkdir(parents=True, exist_ok=True)
        return folder / name

    def note(self, text: str, banner: bool = True) -> None:
        """Show a line of plain text, by default as a banner."""
        look = "border-left:5px solid #E69F00;background:#E69F0022;padding:.5em .8em" if banner else ""
        _show(text, f'<div class="tex2jax_ignore mathjax_ignore" style="{look}">{html.escape(text)}</div>')

    def _finished(self, exhibit: str, title: str, data: str, save: bool = True) -> dict[str, Any]:
        figure = plt.gcf()
        style.finish(figure, f"{exhibit}. {title}".replace("$", r"\$"), self._stamp(data).replace("$", r"\$"))
        picture = _picture(figure)
        if self._out and save:
            figure.set_layout_engine("none")  # the layout is settled: do not pay for it twice more
            for suffix in ("pdf", "png"):
                figure.savefig(self._path("figures", f"{_slug(exhibit)}.{suffix}"), dpi=150)
        return {"image/png": picture, "text/plain": f"{exhibit}. {title}"}

    def figure(self, exhibit: str, title: str, data: str) -> None:
        """Title, stamp, save and show the current figure."""
        display(self._finished(exhibit, title, data), raw=True)

    def slider(
        self,
        exhibit: str,
        data: str,
        draw: Callable[[Any], str],
        name: str,
        values: Sequence[Any],
        start: Any,
    ) -> None:
        """Show `draw(start)` as a figure, and under it a slider that redraws it while a kernel runs.

        `draw` makes the figure and returns its title.
        """
        import ipywidgets

        handle = display(self._finished(exhibit, draw(start), data), raw=True, display_id=True)
        widget = ipywidgets.SelectionSlider(
            options=values, value=start, description=name, continuous_update=False
        )
        widget.observe(
            lambda change: handle.update(
                self._finished(exhibit, draw(change.new), data, save=False), raw=True
            ),
            "value",
        )
        display(
            widget._repr_mimebundle_()
            | {"text/plain": f"(Run this cell in JupyterLab for a slider: {name}.)"},
            raw=True,
        )

    def table(
        self,
        exhibit: str,
        title: str,
        data: str,
        table: pd.DataFrame | pd.Series,
        digits: tables.Digits = None,
    ) -> None:
        """Save and show a table, rounded to `digits` decimals (one number, or one per column)."""
        frame = pd.DataFrame(table)
        index = not isinstance(frame.index, pd.RangeIndex) or frame.index.name is not None
        stamp = self._stamp(data)
        caption = f"{exhibit}. {title}" + (f" [{stamp}]" if stamp else "")
        shown = tables.rounded(frame, digits)
        if self._out:
            stamped = frame.assign(data=stamp) if stamp and "data" not in frame else frame
            tables.write_csv(stamped, self._path("tables", f"{_slug(exhibit)}.csv"), index)
            tables.write_latex(shown, self._path("tables", f"{_slug(exhibit)}.tex"), index, caption)
        heading = f'<p class="tex2jax_ignore mathjax_ignore"><b>{html.escape(caption)}</b></p>'
        _show(f"{caption}\n{shown.to_string(index=index)}", heading + tables.to_html(shown, index))

    def scorecard(self) -> None:
        """Save and show the chapter's rows of the scorecard."""
        rows = self.score.to_frame()
        if self._out:
            tables.write_csv(rows, self._path("tables", "scorecard.csv"), index=False)
        shown = tables.rounded(rows.drop(columns="document"), None)
        _show(shown.to_csv(index=False), tables.to_html(shown, index=False))
