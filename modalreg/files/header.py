"""Which of a file's first rows names the columns."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from typing import Literal

import numpy as np

from . import numbers
from .cells import Cell, Row, filled, holds, kind, trimmed

SAMPLE_ROWS = 100
"""Rows examined to find the separator and the header."""

_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[%°/$€£²³µ].*|[kcmnd]?[mgl]|m?s|min|h|[hkm]?pa|mbar|k?wh?|ha|pp[mb]"
    r"|deg\w* ?[cf]?|units?|usd|eur|gbp|days?|years?|hours?|pcs"
    r"|mmhg|bpm|k?hz|yrs?|[mk]?mol|lbs?|ft|mph|knots|kcal|kj|secs?|mins|counts",
    re.IGNORECASE,
)
_YEAR = re.compile(r"(1[5-9]|2[01])\d\d")
_DASHES = {"-", "--", "---", "–", "—"}


def usual_width(rows: list[Row]) -> int:
    """Return the commonest number of cells in the later rows, which are not titles."""
    widths = Counter(len(row.cells) for row in rows[(len(rows) + 1) // 3 :])
    return max(widths, key=lambda width: (widths[width], width), default=0)


def find_header(rows: list[Row]) -> int | None:
    """Return the position of the header among rows that are not blank, if there is one.

    It is the fullest row of words above the first row of data, and the lowest of equals
    unless that one holds units. Failing that, it is a first full row of years or the like.
    """
    shape = TableShape(rows)
    top = next((at for at, row in enumerate(rows) if shape.is_full(row)), 0)
    by_values = values_as_names(rows[top:])
    worded = _row_of_words(rows, shape)
    if worded is None:
        return top if by_values else None
    # A row of group names leaves gaps or repeats itself, and may stand above the years.
    upper = rows[worded]
    groups = shape.named(upper) < len(upper.cells) and holds(upper.cells[0])
    if groups and values_as_names(rows[worded + 1 :]) == "plainly":
        names = rows[worded + 1].cells
        if sum(kind(cell) == "value" for cell in names) > 1 and kind(names[0]) == "word":
            return worded + 1
    # A word among the values below a row of years is a stray entry.
    stray = worded > top and "value" in map(kind, rows[worded].cells)
    title = (
        len(rows[worded].cells) < shape.width and rows[top].line > rows[worded].line + 1
    )
    return top if (stray or title) and by_values == "plainly" else worded


def _row_of_words(rows: list[Row], shape: TableShape) -> int | None:
    above: list[int] = []
    start = _after_details(rows, shape) if shape.valued else 0
    for position, row in enumerate(rows[start:], start):
        if shape.is_header(row) and not (above and shape.repeats_labels(row)):
            above.append(position)
        elif shape.is_full(row) and (above or (shape.is_data(row) and position > 2)):
            break
        if above and not shape.valued:
            break
    if not above:
        return None
    named = [p for p in above if p - 1 not in above or not is_units(*rows[p - 1 : p + 1])]
    # Over a lone column of values, a second word is likelier a stray entry than a name.
    first = rows[0].cells
    plain = len(first) == shape.width > 1 and all(kind(cell) == "word" for cell in first)
    if (
        plain
        and named[0] == 0
        and len(shape.valued) == 1
        and rows[1].line == rows[0].line + 1
    ):
        return 0
    return max(named, key=lambda p: (min(shape.named(rows[p]), shape.needed), p))


def values_as_names(rows: list[Row]) -> Literal["plainly", "perhaps"] | None:
    """Say whether the first row names the columns, though by years, dates or numbers."""
    if len(rows) < 2:
        return None
    first, shape = rows[0], TableShape(rows)
    body = [row.cells for row in rows[1:] if len(row.cells) == shape.width]
    if len(first.cells) != shape.width or not body:
        return None
    columns = list(zip(*body, strict=True))
    valued = [j for j, cell in enumerate(first.cells) if kind(cell) == "value"]
    repeated = any(
        kind(c) == "word" and c in columns[j] for j, c in enumerate(first.cells)
    )
    if not valued or repeated or len(set(filled(first))) < shape.width - 1:
        return None
    names = [str(trimmed(first.cells[j])) for j in valued]
    values = np.array([_number(name) for name in names])
    below = [
        np.array([_number(c) for c in columns[j] if kind(c) == "value"]) for j in valued
    ]
    if np.isnan(values).all():  # Dates name columns that hold none.
        return None if any(np.isnan(each).any() for each in below) else "plainly"
    steps = np.diff(values)
    if not ((steps > 0).all() or (steps < 0).all()):
        return None
    if all(map(_YEAR.fullmatch, names)):
        alike = all(
            (np.abs(each - v) < 200).any() for each, v in zip(below, values, strict=True)
        )
        return "perhaps" if alike and len(names) > 2 else None if alike else "plainly"
    unnamed_labels = kind(first.cells[0]) == "missing" and all(map(holds, columns[0]))
    counted = len(names) > 1 and names == [str(at) for at in range(len(names))]
    if unnamed_labels and len(valued) == shape.width - 1:
        return "plainly"
    apart = any(
        not ((each <= value).any() and (each >= value).any())
        for each, value in zip(below, values, strict=True)
    )
    beside_word = 1 < len(valued) < shape.width and valued[0] > 0
    return "perhaps" if apart and (counted or beside_word) else None


def _number(cell: Cell) -> float:
    """Return a cell's number under either decimal mark, or NaN."""
    found = numbers.written(str(cell).strip())
    value = found and found.value(found.marks[0])
    return np.nan if value is None else float(value)


def _after_details(rows: list[Row], shape: TableShape) -> int:
    """Return the position past a block such as "Rows,5" and the blank line under it."""
    for position, (row, below) in enumerate(itertools.pairwise(rows), start=1):
        held = filled(row)
        if len(held) > 2 or kind(held[0]) != "word":
            break
        if position > 1 and len(held) >= shape.used and shape.is_data(row):
            break
        apart = below.line > row.line + 1
        if apart and shape.is_header(below) and not shape.repeats_labels(below):
            return position
    return 0


class TableShape:
    """What the rows of data look like, judging by the later rows of a sample."""

    def __init__(self, rows: list[Row]) -> None:
        self.width = usual_width(rows)
        self.body = [
            r for r in rows[(len(rows) + 1) // 3 :] if len(r.cells) == self.width
        ]
        columns = list(zip(*(row.cells for row in self.body), strict=True))
        kinds = [Counter(map(kind, column)) for column in columns]
        self.valued = [j for j, n in enumerate(kinds) if n["value"] >= max(n["word"], 1)]
        self.labels = {j: Counter(columns[j]) for j, n in enumerate(kinds) if n["word"]}
        self.used = sum(any(trimmed(c) != "" for c in column) for column in columns)
        # The column of row names has no name of its own.
        self.needed = max(self.used - 1, min(self.used, 2))

    def named(self, row: Row) -> int:
        """Count a row's distinct entries."""
        return len(set(filled(row)))

    def is_full(self, row: Row) -> bool:
        """Say whether a row spans the table."""
        return len(row.cells) >= self.width and self._is_dense(row)

    def is_data(self, row: Row) -> bool:
        """Say whether a row has values, and no words, in the columns of values."""
        kinds = self._kinds(row)
        return "value" in kinds and "word" not in kinds and self._is_dense(row)

    def is_header(self, row: Row) -> bool:
        """Say whether a row has words where the data have values."""
        if len(row.cells) < self.width - 1 or not self._is_dense(row):
            return False
        if not self.valued:
            return True
        kinds = self._kinds(row)
        # Names may be years or doses, so one word among the values marks the top row.
        return "word" in kinds and ("value" not in kinds or row not in self.body[1:])

    def repeats_labels(self, row: Row) -> bool:
        """Say whether a row shows itself to be data, despite a word among its values."""
        own = row in self.body
        return "value" in self._kinds(row) or any(
            self.labels[j][cell] > own and j not in self.valued
            for j, cell in enumerate(row.cells)
            if j in self.labels and trimmed(cell) != ""
        )

    def _is_dense(self, row: Row) -> bool:
        held = len(filled(row))
        return 2 * held > self.used or held == self.used - 1

    def _kinds(self, row: Row) -> set[str]:
        cells = row.cells if len(row.cells) >= self.width else ["", *row.cells]
        return {kind(cells[j]) for j in self.valued if j < len(cells)}


def is_units(header: Row, row: Row) -> bool:
    """Say whether the row under a header gives units, with a dash where there is none."""
    if row.line > header.line + 1 or len(filled(row)) > len(filled(header)):
        return False
    cells = [cell for cell in filled(row) if kind(cell) != "missing"]
    if not cells:
        return set(filled(row)) <= _DASHES
    units = sum(_UNIT.fullmatch(str(cell)) is not None for cell in cells)
    return all(kind(cell) == "word" for cell in cells) and 2 * units > len(cells)
