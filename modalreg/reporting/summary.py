"""Set a digest as text, HTML, LaTeX or CSV, behind statsmodels' Summary."""

from __future__ import annotations

import csv
import html
import io
import textwrap
from collections.abc import Iterator
from itertools import zip_longest

from statsmodels.iolib import summary as statsmodels_summary
from statsmodels.iolib.table import SimpleTable

from . import escaping
from .digest import Digest, as_text_table, cell

WIDTH = 78
_HALF = (WIDTH - 4) // 2
_GAP = 2
_WIDEST_GAP = 16
_WIDEST_CELL = 36


class Summary(statsmodels_summary.Summary):
    """The summary of a fit: text within 80 columns, HTML in a notebook, LaTeX and CSV.

    Names and labels from the data stay text in each format.
    """

    def __init__(self, digest: Digest) -> None:
        super().__init__()
        self._title = digest.title
        self._facts = [(label, cell(value)) for label, value in digest.facts]
        self._grids = [(name, *as_text_table(table)) for name, table in digest.tables]
        self.tables = [SimpleTable([list(f) for f in self._facts], title=self._title)]
        self.tables += [
            SimpleTable(rows, header, title=name)
            for name, header, rows, _ in self._grids
            if rows
        ]
        numbered = (f"[{at}] {note}" for at, note in enumerate(digest.notes, 1))
        self.extra_txt = "\n".join(["Notes:", *numbered]) if digest.notes else None

    def __repr__(self) -> str:
        return self.as_text()

    @property
    def _notes(self) -> list[str]:
        return self.extra_txt.splitlines() if self.extra_txt else []

    def as_text(self) -> str:
        """Return the summary as plain text."""
        lines = [line.center(WIDTH) for line in textwrap.wrap(self._title, WIDTH)]
        lines += ["=" * WIDTH, *_fact_lines(self._facts)]
        for name, header, rows, labels in self._grids:
            lines += ["=" * WIDTH, *textwrap.wrap(name, WIDTH)]
            lines += _table_lines(header, rows, labels)
        lines.append("=" * WIDTH)
        for note in self._notes:
            lines += textwrap.wrap(note, WIDTH, subsequent_indent="    ")
        return "\n".join(line.rstrip() for line in lines)

    def as_html(self) -> str:
        """Return the summary as HTML tables."""
        left = ' style="text-align:left"'

        def tag(name: str, text: str, style: str = "") -> str:
            return f"<{name}{style}>{html.escape(text)}</{name}>"

        parts = ['<table class="simpletable">', tag("caption", self._title)]
        parts += [
            f"<tr>{tag('th', label, left)}{tag('td', value, left)}</tr>"
            for label, value in self._facts
        ]
        parts.append("</table>")
        for name, header, rows, labels in self._grids:
            parts += ['<table class="simpletable">', tag("caption", name)]
            parts.append(f"<tr>{''.join(tag('th', text) for text in header)}</tr>")
            for row in rows:
                heads = "".join(tag("th", text, left) for text in row[:labels])
                parts.append(
                    f"<tr>{heads}{''.join(tag('td', t) for t in row[labels:])}</tr>"
                )
            parts.append("</table>")
        return "\n".join([*parts, *(tag("p", note) for note in self._notes)])

    def as_latex(self) -> str:
        """Return the summary as LaTeX, which needs the booktabs package."""

        def tabular(caption: str, layout: str, rows: list[list[str]], head: bool) -> str:
            lines = [" & ".join(map(escaping.latex, row)) + r" \\" for row in rows]
            lines[1:1] = [r"\midrule"] * head
            return "\n".join(
                [
                    r"\begin{center}",
                    *(
                        [rf"\textbf{{{escaping.latex(caption)}}}\par\smallskip"]
                        * bool(caption)
                    ),
                    rf"\begin{{tabular}}{{{layout}}}",
                    r"\toprule",
                    *lines,
                    r"\bottomrule",
                    r"\end{tabular}",
                    r"\end{center}",
                ]
            )

        facts = [list(fact) for fact in self._facts]
        parts = [tabular(self._title, r"lp{0.6\linewidth}", facts, head=False)]
        for name, header, rows, labels in self._grids:
            layout = "l" * labels + "r" * (len(header) - labels)
            table = tabular(name, layout, [header, *rows], head=True)
            parts.append("{\\footnotesize\n" + table + "}")
        notes = [rf"\noindent {escaping.latex(note)}" for note in self._notes]
        return "\n\n".join([*parts, *notes])

    def as_csv(self) -> str:
        """Return the summary as CSV in which no cell is a spreadsheet formula."""
        lines = [[self._title], *map(list, self._facts)]
        for name, header, rows, _ in self._grids:
            lines += [[], [name], header, *rows]
        lines += [[], *([note] for note in self._notes)]
        buffer = io.StringIO()
        writer = csv.writer(buffer, lineterminator="\n")
        writer.writerows([escaping.spreadsheet(text) for text in line] for line in lines)
        return buffer.getvalue()


def _fact_lines(facts: list[tuple[str, str]]) -> Iterator[str]:
    """Set short facts in two columns, then each long one on a line of its own."""
    short = [fact for fact in facts if len(fact[0]) + len(fact[1]) + 2 <= _HALF]
    halves = [f"{label}:{value:>{_HALF - len(label) - 1}}" for label, value in short]
    middle = (len(halves) + 1) // 2
    for left, right in zip_longest(halves[:middle], halves[middle:], fillvalue=""):
        yield f"{left}    {right}"
    for label, value in facts:
        if (label, value) not in short:
            yield from textwrap.wrap(f"{label}: {value}", WIDTH, subsequent_indent="    ")


def _table_lines(header: list[str], rows: list[list[str]], labels: int) -> Iterator[str]:
    """Set a table across the page; columns that do not fit continue below."""
    grid = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    spare = WIDTH - sum(widths[labels:]) - _GAP * (len(widths) - 1)
    if sum(widths[:labels]) > spare:
        room = max(spare, _WIDEST_CELL) // max(labels, 1)
        widths[:labels] = [min(width, room) for width in widths[:labels]]
        widths[labels:] = [min(width, _WIDEST_CELL) for width in widths[labels:]]
    gap = 1 if sum(widths) + len(widths) - 1 <= WIDTH else _GAP
    blocks: list[list[int]] = []
    for at in range(labels, len(widths)):
        if not blocks or sum(widths[c] + gap for c in blocks[-1]) + widths[at] > WIDTH:
            blocks.append(list(range(labels)))
        blocks[-1].append(at)
    for number, block in enumerate(blocks):
        slack, joins = WIDTH - sum(widths[at] for at in block), max(len(block) - 1, 1)
        pads = [0, *(min((slack + at) // joins, _WIDEST_GAP) for at in range(joins))]
        yield from [""] * (number > 0)
        for position, row in enumerate(grid):
            pieces = [_fitted(row[at], widths[at]) for at in block]
            for line in zip_longest(*pieces, fillvalue=""):
                yield "".join(
                    " " * pad
                    + (str.ljust if at < labels else str.rjust)(text, widths[at])
                    for at, text, pad in zip(block, line, pads, strict=False)
                )
            yield from ["-" * WIDTH] * (position == 0)


def _fitted(text: str, width: int) -> list[str]:
    return [text] if len(text) <= width else textwrap.wrap(text, width)
