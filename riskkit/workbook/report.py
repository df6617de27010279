"""Turn an executed notebook into a report on the data that it ran on."""

import re
from collections.abc import Iterable
from typing import Any

from riskkit.workbook import records
from riskkit.workbook.notebooks import tags

#: A text cell with this tag describes the public data. Tags such as `describes:sp500` say which part of them.
COMMENTARY = "public-data"
_DESCRIBES = "describes:"
_WARNING = re.compile(
    r".*?:\d+: (\w+: .*)"
)  # as Python prints one: the file, the line, the kind and the text


def _is_commentary(cell: Any) -> bool:
    return cell.cell_type == "markdown" and COMMENTARY in tags(cell)


def set_aside_commentary(notebook: Any) -> None:
    """Remove the commentary on each dataset that was replaced or missing in this run."""
    if not any(map(_is_commentary, notebook.cells)):
        return  # nothing is marked, so the chapter's caveat has to stay
    loaded = [record for _, _, record in records.recorded(notebook, "data")]
    other = {record["name"] for record in loaded if record["substitute"] or record["missing"]}
    public = {record["name"] for record in loaded} - other

    def is_true(cell: Any) -> bool:
        described = {tag.removeprefix(_DESCRIBES) for tag in tags(cell) if tag.startswith(_DESCRIBES)}
        return described <= public if described else not other

    notebook.cells = [cell for cell in notebook.cells if not _is_commentary(cell) or is_true(cell)]
    for cell, output, _ in list(records.recorded(notebook, "caveat")):
        cell.outputs.remove(output)


def take_stderr(notebook: Any) -> str:
    """Remove from the page what the cells wrote to standard error, and return it."""
    taken = []
    for cell in notebook.cells:
        for output in list(cell.get("outputs", [])):
            if output.get("name") == "stderr":
                cell.outputs.remove(output)
                taken.append(output.text)
    return "".join(taken)


def warnings_in(stderr: str) -> list[str]:
    """The distinct messages in a stream of standard error, without the paths and code that Python adds."""
    messages, after_warning = [], False
    for line in stderr.split("\n"):
        line = line.rstrip().rpartition("\r")[2]  # of a progress bar, only its last state
        match = _WARNING.match(line)
        if match:
            messages.append(match[1])
        elif line and not (after_warning and line.startswith("  ")):
            messages.append(line)
        after_warning = bool(match)
    return list(dict.fromkeys(messages))


def grouped(messages: Iterable[str]) -> list[str]:
    """One line for each set of messages that differ only in their numbers."""
    groups: dict[str, list[str]] = {}
    for message in messages:
        # Up to its last colon, the first sentence names the kind of warning and the file, and is never merged.
        subject = message.partition(". ")[0].rpartition(": ")[0]
        text = message.removeprefix(subject)
        groups.setdefault(subject + re.sub(r"[-+]?\d[\d.,]*(e[-+]\d+)?", "#", text), []).append(message)
    return [
        first + (f" (And {len(rest)} more like it, with other numbers.)" if rest else "")
        for first, *rest in groups.values()
    ]
