"""What a fit says about itself, as plain text that any format can then set."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Array

_DIGITS = 4
_MOST_DIGITS = 12
_NOISE = 2e-10
_GAP = 2
_WIDEST_CELL = 36
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+")


@dataclass(frozen=True)
class SummaryContent:
    """The content of a summary or a report. No text in it is escaped.

    Attributes
    ----------
    title : str
    facts : tuple of (str, object)
        Labelled values. Numbers are formatted by `cell`.
    tables : tuple of (str, DataFrame)
        Captioned tables. The index is shown unless it is an unnamed RangeIndex.
    sentences : tuple of str
        A few plain sentences on what the fit says. Only reports show them.
    notes : tuple of str
        Sentences that follow the tables.
    """

    title: str
    facts: tuple[tuple[str, Any], ...] = ()
    tables: tuple[tuple[str, pd.DataFrame], ...] = ()
    sentences: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def text_facts(self) -> list[tuple[str, str]]:
        """Return the facts, formatted."""
        return [(one_line(label), one_line(cell(value))) for label, value in self.facts]

    def text_tables(self) -> list[TextTable]:
        """Return the tables, formatted."""
        return [TextTable(one_line(c), *as_text_table(table)) for c, table in self.tables]


@dataclass(frozen=True)
class TextTable:
    """A formatted table, of which the first ``labels`` columns name the rows."""

    caption: str
    header: list[str]
    rows: list[list[str]]
    labels: int


def number(value: float, digits: int = _DIGITS) -> str:
    """Format a number to some significant digits, with an exponent only if extreme."""
    if math.isnan(value):
        return "-"
    if 10 ** (digits - 0.5) <= abs(value) < 1e7:
        return f"{value:,.0f}"
    return f"{value + 0.0:.{digits}g}"


def cell(value: Any) -> str:
    """Format one value of any type."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    if isinstance(value, float | np.floating):
        return number(float(value))
    if isinstance(value, tuple | list | np.ndarray):
        return ", ".join(map(cell, value))
    return "-" if value is None or value is pd.NA or value is pd.NaT else str(value)


def cells(values: Any) -> list[str]:
    """Format a column alike, with enough digits to tell its values apart."""
    column = pd.Series(values)
    if column.dtype.kind == "f":
        return _numbers(column.to_numpy(dtype=float, na_value=np.nan))
    if column.dtype.kind == "M":
        span = column.max() - column.min()
        form = "%Y-%m-%d %H:%M:%S" if span < pd.Timedelta(hours=6) else "%Y-%m-%d %H:%M"
        form = "%Y-%m-%d" if span > pd.Timedelta(days=60) else form
        return list(column.dt.strftime(form).fillna("-"))
    return [cell(value) for value in column]


def as_text_table(table: pd.DataFrame) -> tuple[list[str], list[list[str]], int]:
    """Return a table's header and rows as text, and how many columns are row labels."""
    plain = isinstance(table.index, pd.RangeIndex) and table.index.name is None
    depth = 0 if plain else table.index.nlevels
    header = ["" if name is None else str(name) for name in table.index.names[:depth]]
    header += [cell(name) for name in table.columns]
    columns = [_labels(table.index.get_level_values(at)) for at in range(depth)]
    columns += [cells(table.iloc[:, at]) for at in range(table.shape[1])]
    rows = [list(map(one_line, row)) for row in zip(*columns, strict=True)]
    return list(map(one_line, header)), rows, depth


def one_line(text: str) -> str:
    """Replace the line breaks and other control characters in a label by spaces."""
    return _CONTROL.sub(" ", text)


def column_blocks(table: TextTable, page: int) -> tuple[list[int], list[list[int]]]:
    """Share a table's columns among blocks of at most `page` characters.

    Returns each column's width, at which longer cells must wrap, and each block's
    columns. Every block repeats the row labels.
    """
    labels = table.labels
    widths = [max(map(len, c)) for c in zip(table.header, *table.rows, strict=True)]
    spare = page - sum(widths[labels:]) - _GAP * (len(widths) - 1)
    if sum(widths[:labels]) > spare:
        room = max(spare, _WIDEST_CELL) // max(labels, 1)
        widths[:labels] = [min(width, room) for width in widths[:labels]]
        widths[labels:] = [min(width, _WIDEST_CELL) for width in widths[labels:]]
    gap = 1 if sum(widths) + len(widths) - 1 <= page else _GAP
    blocks: list[list[int]] = []
    for at in range(labels, len(widths)):
        if not blocks or sum(widths[c] + gap for c in blocks[-1]) + widths[at] > page:
            blocks.append(list(range(labels)))
        blocks[-1].append(at)
    return widths, blocks


def _labels(index: pd.Index) -> list[str]:
    if index.dtype.kind == "f":
        return [f"{label:.10g}" for label in index]
    return cells(index) if index.dtype.kind == "M" else [str(label) for label in index]


def _numbers(values: Array) -> list[str]:
    known = values[np.isfinite(values)]
    sizes = np.abs(known[known != 0])
    if not len(sizes):
        return [number(value) for value in values]
    largest, spread = sizes.max(), np.ptp(known)
    digits = _DIGITS
    if spread > largest * _NOISE:
        digits = min(_MOST_DIGITS, max(digits, 2 + int(math.log10(largest / spread))))
    if not 1e-3 <= largest < 1e7 or sizes.min() < largest * 1e-3:
        return [number(value, digits) for value in values]
    decimals = max(0, digits - 1 - max(math.floor(math.log10(largest)), 0))
    decimals += max(0, -1 - math.floor(math.log10(largest)))
    # The smallest value keeps two digits, and whole numbers need no decimals.
    decimals = max(decimals, 1 - math.floor(math.log10(sizes.min())))
    decimals *= not (known == np.round(known)).all()
    return [
        f"{value + 0.0:,.{decimals}f}" if math.isfinite(value) else number(value)
        for value in values
    ]
