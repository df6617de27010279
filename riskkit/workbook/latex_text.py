"""Any text as LaTeX that pdflatex sets with no package, in the fonts that every installation has."""

import unicodedata

from riskkit.workbook.glyphs import with_code_points

_ESCAPES = {c: "\\" + c for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}", "\n": " ", "−": "-",
    "²": "$^2$", "≥": r"$\geq$", "≤": r"$\leq$", "×": r"$\times$", "±": r"$\pm$", "√": r"$\surd$",
    "≈": r"$\approx$", "≠": r"$\neq$", "∞": r"$\infty$", "→": r"$\to$", "\t": " ",
}  # fmt: skip
# LaTeX reads these as they stand.
_ESCAPES |= {c: c for c in "ßæÆœŒøØłŁı¡¿–—‘’“”…†‡§¶©®°·£€¥¢½¼¾³µ\u00a0"}

# Greek comes from the fonts for mathematics, which leave out the letters that look like Latin ones.
for _letter in "αβγδεζηθικμνξπρστυφχψωΓΔΘΞΠΣΥΦΨΩ":
    _name = unicodedata.name(_letter).split()[-1]
    _ESCAPES[_letter] = f"$\\{_name.lower() if _letter.islower() else _name.title()}$"
_ESCAPES |= {"λ": r"$\lambda$", "Λ": r"$\Lambda$", "ς": r"$\varsigma$", "ο": "$o$"}  # Unicode has "lamda"
_ESCAPES |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True))

# Each combining accent's command in text, and in mathematics if Greek has it.
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308", "`'^~=u.\"", strict=True))
_ACCENTS |= dict(zip("\u030a\u030b\u030c\u0323\u0327", "rHvdc", strict=True))
_MATH_ACCENTS = {"\u0301": "acute", "\u0308": "ddot"}


def _with_accents(character: str) -> str | None:
    """A letter with its accents, if LaTeX has them all."""
    letter, *accents = list(unicodedata.normalize("NFD", character))
    base = _ESCAPES.get(letter, letter)
    if not accents or not letter.isalpha() or not base.isascii():
        return None
    is_math = base.startswith("$")
    commands = _MATH_ACCENTS if is_math else _ACCENTS
    if not commands.keys() >= set(accents):
        return None
    tex = r"\i" if letter == "i" and accents != ["\u0323"] else base.strip("$")  # an accent replaces the dot
    for accent in accents:
        tex = f"\\{commands[accent]}{{{tex}}}"
    return f"${tex}$" if is_math else tex


def _command(character: str) -> str | None:
    if character in _ESCAPES:
        return _ESCAPES[character]
    return character if " " <= character <= "~" else _with_accents(character)


def settable(text: str) -> str:
    """Replace each character that cannot be set, such as a Chinese one, by its code point."""
    return with_code_points(unicodedata.normalize("NFC", text), lambda c: _command(c) is not None)


def escape(text: str) -> str:
    return "".join(_command(character) or "" for character in settable(text))
