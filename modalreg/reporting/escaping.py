"""Keep users' names and labels as text in LaTeX, plots and spreadsheets."""

from __future__ import annotations

import re
import unicodedata

_LATEX = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"$\sim$",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "`": r"\textasciigrave{}",
    '"': "''",
    "'": r"\textquotesingle{}",
    "′": "$'$",
    "″": "$''$",
    "‴": "$'''$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "≈": r"$\approx$",
    "−": "$-$",
    "∞": r"$\infty$",
    "√": r"$\surd$",
    "λ": r"$\lambda$",
    "Λ": r"$\Lambda$",
    "ς": r"$\varsigma$",
    "ο": "o",
}
_GREEK_CAPITALS = "ΓΔΘΞΠΣΥΦΨΩ"
_NUMBER = re.compile(r"[-+]?[\d.,]*(e[-+]?\d+)?%?", re.IGNORECASE)


def latex(text: str) -> str:
    """Escape text for LaTeX, with Greek letters and signs that pdflatex can set."""
    return re.sub(r"-(?=-)", "-{}", "".join(map(_latex_character, text)))


def plot_text(text: object) -> str:
    """Escape text for matplotlib, which would read a pair of $ as mathematics."""
    import matplotlib as mpl

    if mpl.rcParams["text.usetex"]:
        return latex(str(text))
    escaped = str(text).replace("$", r"\$")
    # Legends leave out a label that begins with an underscore.
    return f" {escaped}" if escaped.startswith("_") else escaped


def spreadsheet(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    risky = text.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{text}" if risky and not _NUMBER.fullmatch(text) else text


def _latex_character(character: str) -> str:
    if character in _LATEX:
        return _LATEX[character]
    if "α" <= character <= "ω" or character in _GREEK_CAPITALS:
        name = unicodedata.name(character).split()[-1]
        return f"$\\{name.lower() if character.islower() else name.title()}$"
    if "₀" <= character <= "₉":
        return f"$_{unicodedata.digit(character)}$"
    return character
