"""Text in any script, such as a file's name, in a figure whose font has only some scripts."""

import itertools
import unicodedata
from collections.abc import Callable
from functools import cache

from matplotlib import font_manager
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FixedFormatter, FixedLocator

_REGULAR = 400  # the weight of ordinary type
_MOST_POINTS = 4  # each is as wide as five letters, and a title must fit its figure


def with_code_points(text: str, can_show: Callable[[str], bool]) -> str:
    """Write each run of characters that cannot be shown as <U+4E0A 8BC1>. Unlike boxes, that can be looked up."""
    pieces = []
    for is_shown, characters in itertools.groupby(text, can_show):
        run = "".join(characters)
        points = " ".join(f"{ord(character):04X}" for character in run[:_MOST_POINTS])
        pieces.append(run if is_shown else f"<U+{points}{'...' if len(run) > _MOST_POINTS else ''}>")
    return "".join(pieces)


def _has(path: str, character: str) -> bool:
    return bool(font_manager.get_font(path).get_char_index(ord(character)))


@cache
def _family_with(character: str) -> str | None:
    """An installed font that has the character. Only TrueType, which is how the PDFs embed their fonts."""
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: (font.name, font.fname)):
        is_plain = font.style == "normal" and font.weight == _REGULAR
        is_boxes = "lastresort" in font.name.lower().replace(" ", "")
        if is_plain and not is_boxes and font.fname.lower().endswith((".ttf", ".ttc")):
            try:
                if _has(font.fname, character):
                    return font.name
            except (OSError, RuntimeError):  # removed since matplotlib listed it, or unreadable
                continue
    return None


def _mend(text: Text) -> None:
    content = unicodedata.normalize("NFC", text.get_text())  # macOS stores accents apart from their letters
    if content.isascii():
        return
    own = font_manager.findfont(text.get_fontproperties())
    is_formula = content.count("$") - content.count(r"\$") > 1  # which borrows from no other font
    lacking = [character for character in content if not character.isascii() and not _has(own, character)]
    lenders = {character: None if is_formula else _family_with(character) for character in lacking}
    text.set_text(with_code_points(content, lambda c: c not in lenders or lenders[c] is not None))
    text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *filter(None, lenders.values())])))


def _mend_ticks(axis: Axis) -> None:
    """The ticks' labels are written afresh at each drawing, so those that change must be fixed in place."""
    labels = axis.get_majorticklabels()
    before = [label.get_text() for label in labels]
    for label in labels:
        _mend(label)
    if (after := [label.get_text() for label in labels]) != before:
        axis.set_major_locator(FixedLocator(list(axis.get_majorticklocs())))
        axis.set_major_formatter(FixedFormatter(after))


def mend_glyphs(figure: Figure) -> None:
    """Draw each character that the font lacks in an installed font that has it, or else as its code point."""
    for ax in figure.axes:
        _mend_ticks(ax.xaxis)
        _mend_ticks(ax.yaxis)
    for text in figure.findobj(Text):
        _mend(text)
