"""Set a summary's tables as LaTeX that fits the page and compiles under any name."""

from __future__ import annotations

import re
import unicodedata

from . import escaping
from .content import TextTable, column_blocks

_MOST_LINES = 45
_UNCOMMON = re.compile(r"[^ -~ß-ïñ-ýÿÀ-ÏÑ-Ý°±²³µ£€·–—‘’“”…]")
_FALLBACK = r"""% A character that the document's fonts lack is set as its code point.
\providecommand{\modalregchar}[2]{\ifdefined\Umathchar#1\else
  \ifcsname u8:\detokenize{#1}\endcsname
    {\ifnum\pdfstrcmp{\encodingdefault}{OT1}=0 \fontencoding{T1}\selectfont\fi#1}%
  \else{[U+#2]}\fi\fi}"""


def document(tables: list[TextTable], notes: list[str]) -> str:
    """Return tables and notes as LaTeX. A table with no header is a list of facts."""
    parts = [_table(table) if table.header else _facts(table) for table in tables]
    body = "\n\n".join([*parts, *(rf"\noindent {_text(note)}" for note in notes)])
    return f"{_FALLBACK}\n{body}" if r"\modalregchar" in body else body


def _facts(grid: TextTable) -> str:
    lines = [" & ".join(map(_wrapped, row)) for row in grid.rows]
    return _tabular(grid.caption, r"p{0.36\linewidth}p{0.54\linewidth}", lines)


def _table(grid: TextTable) -> str:
    """Set a table; columns and rows that do not fit a page continue in another."""
    widths, blocks = column_blocks(grid, 72)
    rows = [grid.header, *grid.rows]
    wraps = [any(len(row[at]) > width for row in rows) for at, width in enumerate(widths)]

    def layout(at: int) -> str:
        return f"p{{{widths[at] / 2:g}em}}" if wraps[at] else "lr"[at >= grid.labels]

    def line(row: list[str], block: list[int]) -> str:
        return " & ".join((_wrapped if wraps[at] else _text)(row[at]) for at in block)

    # Rows with a wrapped cell take more of the page.
    height = _MOST_LINES // (3 if any(wraps) else 1)
    parts: list[str] = []
    for block in blocks:
        for first in range(0, len(grid.rows), height):
            lines = [line(row, block) for row in grid.rows[first : first + height]]
            caption = "" if parts else grid.caption
            head = line(grid.header, block)
            parts.append(_tabular(caption, "".join(map(layout, block)), lines, head))
    return "\n".join([r"{\footnotesize\setlength{\tabcolsep}{4pt}", *parts, "}"])


def _tabular(caption: str, layout: str, lines: list[str], head: str | None = None) -> str:
    return "\n".join(
        [
            r"\begin{center}",
            *[rf"\textbf{{{_text(caption)}}}\par\nopagebreak\smallskip"] * bool(caption),
            rf"\begin{{tabular}}{{{layout}}}",
            r"\toprule",
            *([] if head is None else [rf"{head} \\", r"\midrule"]),
            *(rf"{line} \\" for line in lines),
            r"\bottomrule",
            r"\end{tabular}",
            r"\end{center}",
        ]
    )


def _text(text: str) -> str:
    escaped = escaping.latex(unicodedata.normalize("NFC", text))
    return _UNCOMMON.sub(
        lambda found: rf"\modalregchar{{{found[0]}}}{{{ord(found[0]):04X}}}", escaped
    )


def _wrapped(text: str) -> str:
    """Set text in a paragraph column, where a long name may break after ``:`` or ``+``."""
    pieces = re.split(r"(?<=[:+])(?=[^\s\d])", text)
    body = r"\allowbreak{}".join(map(_text, pieces))
    return rf"\rightskip=0pt plus 1fil\relax {body}" if len(text) > 24 else body
