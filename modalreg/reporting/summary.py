"""Set a summary's content as text, HTML, LaTeX or CSV, behind statsmodels' Summary."""

from __future__ import annotations

import csv
import html
import io
import textwrap
from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

import pandas as pd
from statsmodels.iolib import summary as statsmodels_summary
from statsmodels.iolib.summary import summary_params
from statsmodels.iolib.table import SimpleTable

from . import escaping, latex
from .content import SummaryContent, TextTable, column_blocks, one_line

WIDTH = 78
_HALF = (WIDTH - 4) // 2
_WIDEST_GAP = 16
_LEFT = ' style="text-align:left"'


class Summary(statsmodels_summary.Summary):
    """The summary of a fit: text within 80 columns, HTML in a notebook, LaTeX and CSV.

    Names and labels from the data stay text in each format.

    Attributes
    ----------
    tables : list of SimpleTable
        The facts, then each table, to be used on its own. Every format shows the tables
        that are in this list, so they can be added, changed or removed.

    Examples
    --------
    >>> from modalreg import ModalLinear, datasets
    >>> fires = datasets.load_forest_fires()
    >>> res = ModalLinear.from_formula("temp ~ RH", fires.head(100)).fit(bandwidth=5)
    >>> "tabular" in res.summary().as_latex()
    True
    """

    def __init__(self, content: SummaryContent) -> None:
        super().__init__()
        rows = list(map(list, content.text_facts()))
        grids = (TextTable(one_line(content.title), [], rows, 1), *content.text_tables())
        self.tables = [_Table(grid) for grid in grids if grid.rows]
        numbered = (
            f"[{at}] {one_line(note)}" for at, note in enumerate(content.notes, 1)
        )
        self.extra_txt = "\n".join(["Notes:", *numbered]) if content.notes else None

    def __repr__(self) -> str:
        return self.as_text()

    @property
    def _notes(self) -> list[str]:
        return self.extra_txt.splitlines() if self.extra_txt else []

    def add_extra_txt(self, etext: list[str]) -> None:
        """Add lines after the notes. Those of the fit stay."""
        self.extra_txt = "\n".join([*self._notes, *etext])

    def add_table_params(
        self,
        res: Any,
        yname: Any = None,
        xname: Any = None,
        alpha: float = 0.05,
        use_t: bool = True,
    ) -> None:
        """Add statsmodels' table of the parameters of a fit that has standard errors."""
        if not hasattr(res, "bse"):
            raise TypeError(
                f"A {type(res).__name__} has no standard errors (bse) to tabulate. Its own "
                "tables are in res.summary().tables."
            )
        if isinstance(res.params, pd.DataFrame):  # A column for each component.
            limits = res.conf_int(alpha)
            xname = xname or [": ".join(map(str, label)) for label in limits.index]
            names = ("params", "bse", "tvalues", "pvalues")
            flat = (getattr(res, name).to_numpy().T.ravel() for name in names)
            res = (res, *flat, limits.to_numpy())
            self.tables.append(summary_params(res, yname, xname, alpha, use_t))
            return
        if xname is None and isinstance(res.params, pd.Series):
            xname = list(res.params.index)
        super().add_table_params(res, yname, xname, alpha, use_t)

    def as_text(self) -> str:
        """Return the summary as plain text."""
        lines: list[str] = []
        for grid in map(_grid, self.tables):
            caption = textwrap.wrap(grid.caption, WIDTH)
            if grid.header:
                lines += ["=" * WIDTH, *caption, *_table_lines(grid)]
            else:
                lines += [*(line.center(WIDTH) for line in caption), "=" * WIDTH]
                lines += _fact_lines([(label, value) for label, value in grid.rows])
        lines.append("=" * WIDTH)
        for note in self._notes:
            lines += textwrap.wrap(note, WIDTH, subsequent_indent="    ")
        return "\n".join(line.rstrip() for line in lines)

    def as_html(self) -> str:
        """Return the summary as HTML tables."""
        tables = (_Table(_grid(table)).as_html() for table in self.tables)
        return "\n".join([*tables, *(_tag("p", note) for note in self._notes)])

    def as_latex(self) -> str:
        """Return the summary as LaTeX, which needs the booktabs package."""
        return latex.document(list(map(_grid, self.tables)), self._notes)

    def as_csv(self) -> str:
        """Return the summary as CSV in which no cell is a spreadsheet formula."""
        tables = (_Table(_grid(table)).as_csv() for table in self.tables)
        return "\n".join([*tables, _csv([[note] for note in self._notes])])


class _Table(SimpleTable):
    """One table of a summary. statsmodels' own would leave names unescaped."""

    def __init__(self, grid: TextTable) -> None:
        super().__init__(grid.rows, grid.header or None, title=grid.caption)
        self.labels = grid.labels

    def as_html(self, **_: Any) -> str:
        grid = _grid(self)
        parts = ['<table class="simpletable">', _tag("caption", grid.caption)]
        if grid.header:
            parts.append(f"<tr>{''.join(_tag('th', text) for text in grid.header)}</tr>")
        for row in grid.rows:
            heads = [_tag("th", text, _LEFT) for text in row[: grid.labels]]
            style = "" if grid.header else _LEFT
            values = [_tag("td", text, style) for text in row[grid.labels :]]
            parts.append(f"<tr>{''.join(heads + values)}</tr>")
        return "\n".join([*parts, "</table>"])

    def as_latex_tabular(self, *_: Any, **__: Any) -> str:
        return latex.document([_grid(self)], [])

    def as_csv(self, **_: Any) -> str:
        grid = _grid(self)
        return _csv([[grid.caption], *[grid.header] * bool(grid.header), *grid.rows])


def _grid(table: SimpleTable) -> TextTable:
    """Return what a table holds now, whether it is one of ours or of statsmodels."""
    rows = [[one_line(str(cell.data)) for cell in row] for row in table]
    width = max(map(len, rows))
    rows = [row + [""] * (width - len(row)) for row in rows]
    header = rows.pop(0) if table[0].datatype.startswith("header") else []
    if not header and width != 2:
        header = [""] * width
    return TextTable(table.title or "", header, rows, getattr(table, "labels", 1))


def _tag(name: str, text: str, style: str = "") -> str:
    return f"<{name}{style}>{html.escape(text)}</{name}>"


def _csv(lines: list[list[str]]) -> str:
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


def _table_lines(table: TextTable) -> Iterator[str]:
    """Set a table across the page; columns that do not fit continue below."""
    grid, labels = [table.header, *table.rows], table.labels
    widths, blocks = column_blocks(table, WIDTH)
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
