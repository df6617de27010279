"""A notebook's link to the workbook: its data, its exhibits, its claims and its scorecard."""

import html
import io
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from riskkit.errors import InputError
from riskkit.workbook import claims, latex, records, sources, style, tables
from riskkit.workbook.evidence import Evidence, Rule
from riskkit.workbook.first_chain import first_chain
from riskkit.workbook.folder import Folder
from riskkit.workbook.origin import Origin, combined
from riskkit.workbook.sampling import Sampling, sampling_of
from riskkit.workbook.scorecard import SHOWN_COLUMNS, Scorecard

_BANNER = "border-left:5px solid #E69F00;background:#E69F0022;padding:.5em .8em"
_CAVEAT = (
    "Commentary that was written for the public data does not describe this run. Set aside each passage "
    'that opens "On the public data"; `riskkit reproduce` leaves them out for you.'
)


def _picture(figure: Figure, suffix: str, **options: Any) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=suffix, **options)
    return buffer.getvalue()


def _show(text: str, markup: str, **record: Any) -> None:
    metadata = {records.KEY: record} if record else {}
    display({"text/plain": text, "text/html": markup}, raw=True, metadata=metadata)


def _show_line(text: str, banner: bool, **record: Any) -> None:
    look = _BANNER if banner else ""
    markup = f'<div class="tex2jax_ignore mathjax_ignore" style="{look}">{html.escape(text)}</div>'
    _show(text, markup, **record)


class Chapter:
    """Sets the figure style, loads data, shows exhibits and saves them under `out`, if given.

    Wherever a method takes `data`, that is the names given to `load`, separated by spaces, or "printed"
    (the paper's own numbers), "formula" or "simulated".

    Parameters
    ----------
    document
        The folder of the chapter's figures and tables, and its name on the scorecard.
    out
        The folder of results.
    read
        Arguments for `read_prices`, `read_returns` and `read_quotes`, used on the user's own files.
    markets
        The markets on which the document's findings can be tested, from "S&P 500" and "FTSE 100". A user's
        file is scored against the document only if its prices follow one of them.
    """

    def __init__(
        self,
        document: str,
        out: str | Path | None = None,
        read: Mapping[str, Any] | None = None,
        *,
        markets: Sequence[str] = ("S&P 500",),
    ) -> None:
        style.use_style()
        self._document, self._read, self._markets = document, dict(read or {}), markets
        self._folder = Folder(Path(out)) if out else None
        self._origins = {
            "printed": Origin("printed values"),
            "formula": Origin("formula"),
            "simulated": Origin("simulated data", simulated=True, asset="simulated market"),
        }
        self._announced: set[str] = set()
        self._of_quotes = Origin("your quotes", substitute=True, foreign=True, asset="underlying")
        self.score = Scorecard(document, self._origin)

    # Data

    def _announce(self, name: str, choice: sources.Choice) -> Any:
        data, origin, message = choice
        self._origins[name] = origin
        other = origin.substitute or origin.missing
        _show_line(message, other, kind="data", name=name, **origin._asdict())
        if origin.substitute and _CAVEAT not in self._announced:
            self._announced.add(_CAVEAT)
            _show_line(_CAVEAT, banner=True, kind="caveat")
        return data

    def load(self, name: str, stand_in: str | None = None, *, prices: Any = None, returns: Any = None) -> Any:
        """Return a dataset, or the user's file of `prices` in its place, and say which.

        Without the download, the stand-in is returned under a banner, or None if there is no stand-in.
        A file of `returns` is compounded into prices, which start at 1 a period before its first date.
        """
        if prices is not None and returns is not None:
            raise InputError("prices and returns are both given, for one series. Set one of them to None.")
        if returns is not None:
            return self._announce(name, sources.own_returns(returns, self._read))
        if prices is None:
            return self._announce(name, sources.dataset(name, stand_in))
        return self._announce(name, sources.own_prices(prices, self._read, self._markets))

    def load_quotes(self, name: str, stand_in: str, quotes: Any = None, prices: Any = None) -> pd.DataFrame:
        """As `load`, for options. The user's `prices` serve only to supply a spot that their `quotes` lack."""
        if quotes is None:
            return self.load(name, stand_in)
        table = self._announce(name, sources.own_quotes(quotes, prices, self._read, self._markets))
        self._of_quotes = self._origins[name]
        return table

    def load_underlying(self, table: pd.DataFrame, prices: Any = None) -> pd.Series:
        """Return the closes behind a table of quotes, under the name "sp500"."""
        if prices is None:
            return self._announce("sp500", sources.underlying(table, self._of_quotes))
        return self.load("sp500", prices=prices)

    def day_and_expiry(
        self, table: pd.DataFrame, date: object = None, expiry: object = None
    ) -> tuple[pd.Timestamp, pd.Timestamp]:
        """Fill in the last usable day, and an expiry about a month from it. Show what that chain warns of."""
        chain, doubts = first_chain(table, date, expiry)
        for doubt in doubts:
            self.note(f"Check before you read on. {doubt} (With riskkit reproduce, write --read NAME=VALUE.)")
        return chain.date, chain.expiry

    def _origin(self, data: str) -> Origin:
        if unknown := [name for name in data.split() if name not in self._origins]:
            raise InputError(
                f"This chapter has not loaded {unknown[0]!r}. It has: {', '.join(self._origins)}."
            )
        return combined([self._origins[name] for name in data.split()])

    def is_original(self, data: str) -> bool:
        """Whether these datasets are the ones that the chapter asked for."""
        return not self._origin(data).substitute

    def is_comparable(self, data: str) -> bool:
        """Whether the document's numbers may stand beside results from these data, which are no other asset."""
        return not self._origin(data).foreign

    def name(self, data: str) -> str:
        """The asset behind a dataset, for titles and sentences: "S&P 500", "simulated market", or a file's name."""
        return self._origin(data).asset

    @staticmethod
    def sampling(series: pd.Series | pd.DataFrame) -> Sampling:
        """Read from a series' dates its observations `per_year`, its `period` ("day"), `adjective` and `span`."""
        return sampling_of(series.index)

    # Exhibits

    def _stamp(self, data: str) -> str:
        origins = [self._origin(name) for name in data.split()]
        return ", ".join(dict.fromkeys(o.label for o in origins if o.simulated or o.substitute))

    def _save(self, record: dict[str, Any], *contents: bytes) -> None:
        if self._folder:
            names = records.exhibit_files(self._document, record)
            self._folder.write(self._document, dict(zip(names, contents, strict=True)))

    def note(self, text: str, banner: bool = True) -> None:
        """Show a line of plain text, by default as a banner."""
        _show_line(text, banner)

    def say(self, text: str) -> None:
        """Show a paragraph of plain text that was computed from this run."""
        _show(text, f'<p class="computed tex2jax_ignore mathjax_ignore">{html.escape(text)}</p>')

    def _finished(self, exhibit: str, title: str, data: str, save: bool = True) -> dict[str, Any]:
        """Title and close the current figure, and return the arguments that display it."""
        figure, stamp = plt.gcf(), self._stamp(data)
        record = {"kind": "figure", "exhibit": exhibit, "title": title + (f" [{stamp}]" if stamp else "")}
        style.finish(figure, f"{exhibit}. {title}".replace("$", r"\$"), stamp.replace("$", r"\$"))
        style.settle_layout(figure)
        picture = _picture(figure, "png", metadata={"Software": None})
        plt.close(figure)
        if self._folder and save:
            self._save(record, *(_picture(figure, suffix, dpi=150) for suffix in records.SUFFIXES["figure"]))
        bundle = {"image/png": picture, "text/plain": f"{exhibit}. {title}"}
        return {"bundle": bundle, "metadata": {records.KEY: record}}

    def figure(self, exhibit: str, title: str, data: str) -> None:
        """Title, stamp, save and show the current figure."""
        finished = self._finished(exhibit, title, data)
        display(finished["bundle"], raw=True, metadata=finished["metadata"])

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

        first = self._finished(exhibit, draw(start), data)
        handle = display(first["bundle"], raw=True, metadata=first["metadata"], display_id=True)

        def redraw(change: Any) -> None:
            again = self._finished(exhibit, draw(change.new), data, save=False)
            handle.update(again["bundle"], raw=True, metadata=again["metadata"])

        widget = ipywidgets.SelectionSlider(
            options=values, value=start, description=name, continuous_update=False
        )
        widget.observe(redraw, "value")
        without_kernel = {"text/plain": f"(Run this cell in JupyterLab for a slider: {name}.)"}
        view = {"version_major": 2, "version_minor": 0, "model_id": widget.model_id}  # in ipywidgets 7 and 8
        display({"application/vnd.jupyter.widget-view+json": view} | without_kernel, raw=True)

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
        title += f" [{stamp}]" if stamp else ""
        caption, shown = f"{exhibit}. {title}", tables.rounded(frame, digits)

        def as_csv(cells: pd.DataFrame) -> str:
            return tables.to_csv(cells.assign(data=stamp) if stamp and "data" not in cells else cells, index)

        tex = latex.to_latex(shown, index, caption)
        record = {"kind": "table", "exhibit": exhibit, "title": title, "csv": as_csv(shown), "tex": tex}
        self._save(record, as_csv(frame).encode(), tex.encode())
        heading = f'<p class="tex2jax_ignore mathjax_ignore"><b>{html.escape(caption)}</b></p>'
        _show(f"{caption}\n{shown.to_string(index=index)}", heading + tables.to_html(shown, index), **record)

    def daily(self, table: pd.DataFrame, data: str) -> None:
        """Save day-by-day results, unrounded, as `daily.csv`. The days are the index or the column `date`."""
        frame = table if "date" in table else table.rename_axis("date").reset_index()
        if frame["date"].dtype.kind != "M":
            raise InputError("The daily table needs dates as its index, or in a column called date.")
        frame = frame[["date", *frame.columns.drop("date")]]
        if (stamp := self._stamp(data)) and "data" not in frame:
            frame = frame.assign(data=stamp)
        name = records.daily_file(self._document)
        if self._folder:
            self._folder.write(self._document, {name: tables.to_csv(frame, index=False).encode()})
        text = f"The results of each day ({len(frame):,} rows) are saved as {name} by riskkit reproduce."
        _show_line(text, banner=False, kind="daily")

    def beside(self, printed: pd.DataFrame, ours: pd.DataFrame, data: str, axis: int = 0) -> pd.DataFrame:
        """Put each of our rows (or, with `axis=1`, columns) after the printed one. On another asset, ours alone."""
        if not self.is_comparable(data):
            return ours
        both = pd.concat({"printed": printed, "ours": ours}, axis=axis, sort=False).swaplevel(axis=axis)
        order = dict.fromkeys([*printed.axes[axis], *ours.axes[axis]])
        return both.loc(axis=axis)[list(order)]

    # Verdicts

    def claim(
        self,
        statement: str,
        *,
        exhibit: str,
        quantity: str,
        evidence: Evidence,
        data: str,
        above: float | None = None,
        below: float | None = None,
        controls: Mapping[str, Sequence[Evidence]],
        choices: Mapping[str, Evidence],
        printed: float | None = None,
        note: str = "",
    ) -> None:
        """Judge and show one of the document's main claims, and give it a row of the scorecard.

        Parameters
        ----------
        statement
            The claim, in one sentence.
        exhibit, quantity, evidence, data, above, below, printed
            As for `score.judge`.
        controls
            The same evidence from samples in which the claim is false, by a description such as "shuffled
            dates". If the rule upholds the claim in over a fifth of them, the verdict is inconclusive.
        choices
            The same evidence under each other choice that the document leaves open. If one of them gives
            another verdict, the verdict is inconclusive.
        note
            The conditions under which the verdict stands. It is shown only where the claim is judged.
        """
        rule = Rule(above, below)
        claim = claims.assess(
            statement,
            exhibit=exhibit,
            quantity=quantity,
            evidence=evidence,
            rule=rule,
            origin=self._origin(data),
            controls=controls,
            choices=choices,
            note=note,
        )
        overruled = claim.verdict == "inconclusive" != rule.verdict(evidence)
        self.score.add(
            exhibit,
            quantity,
            claim.verdict,
            data,
            printed=printed,
            ours=evidence.value,
            error=evidence.error,
            note=f"A main claim. Rule: {rule}."
            + " It does not survive the claim's other checks." * overruled,
        )
        _show(claim.to_text(), claim.to_html(), kind="claim", **claim._asdict())

    def check(self, answer: ArrayLike | None, expected: ArrayLike, tolerance: float = 1e-6) -> None:
        """Check a student's answer to a relative `tolerance`: raise if it is wrong. None means not yet tried."""
        if answer is None:
            return self.say("No answer yet: write the function, and run this cell again.")
        given, right = np.asarray(answer, float), np.asarray(expected, float)
        if given.shape != right.shape or not np.allclose(given, right, rtol=tolerance, atol=1e-12):
            shown = (np.array2string(x, precision=6, threshold=8) for x in (given, right))
            raise AssertionError("Not yet: your function gives {}, and the answer is {}.".format(*shown))
        return self.say("Correct.")

    def scorecard(self) -> None:
        """Save and show the chapter's rows of the scorecard."""
        rows = self.score.to_frame()
        if self._folder:
            content = tables.to_csv(rows, index=False).encode()
            self._folder.write(self._document, {f"tables/{self._document}/scorecard.csv": content})
        shown = tables.rounded(rows[SHOWN_COLUMNS], None)
        _show(shown.to_csv(index=False, lineterminator="\n"), tables.to_html(shown, False), kind="scorecard")
