"""Rows of cells, and what one cell appears to hold."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal, NamedTuple

from . import dates, numbers

Cell = str | int | float
"""Text, or a number that a spreadsheet stored as one."""

MISSING = frozenset(
    {"", "NA", "N/A", "n/a", "N.A.", "n.a.", "NaN", "nan", "NULL", "null", "<NA>", "#N/A"}
)
"""Spellings of a missing value in any column."""

MISSING_VALUE = frozenset(
    {spelling.lower() for spelling in MISSING}
    | {".", "..", "...", "-", "--", "---", "–", "—", "?", "\\n", "#na", "-nan", "nat"}
    | {"none", "nil", "missing", "n.d.", "(null)", "(blank)"}
    | {"#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "#nv"}
)
"""Spellings, in lower case, that are missing among numbers or dates but may be labels."""


class Row(NamedTuple):
    """The cells of one record, and the line of the file where it starts, from 1."""

    line: int
    cells: list[Cell]


def trimmed(cell: Cell) -> Cell:
    """Return a cell without the spaces round it."""
    return cell.strip() if isinstance(cell, str) else cell


def holds(cell: Cell) -> bool:
    """Say whether a cell has anything in it but spaces."""
    return trimmed(cell) != ""


def filled(row: Row) -> list[Cell]:
    """Return the cells of a row that hold something, trimmed."""
    return [trimmed(cell) for cell in row.cells if holds(cell)]


def numeric_codes(na_values: Iterable[str]) -> list[float]:
    """Return those of a user's missing-value codes that are numbers, such as -999."""
    parsed = filter(None, map(numbers.written, na_values))
    return [value for each in parsed if (value := each.value(".")) is not None]


def kind(cell: Cell) -> Literal["missing", "value", "word"]:
    """Say whether a cell is missing, a number or date, or anything else."""
    if not isinstance(cell, str):
        return "value"
    cell = cell.strip()
    if cell.lower() in MISSING_VALUE:
        return "missing"
    return "value" if numbers.written(cell) or dates.written(cell) else "word"
