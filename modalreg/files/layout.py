"""Finding the table among a file's rows: titles, the header, units, totals and notes."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..core.checks import counted, listed
from ..core.notes import Note
from .cells import Cell, Row, kind, trimmed

SAMPLE_ROWS = 100
"""Rows examined to find the separator and the header."""

_RULE = re.compile(r":?[-=]{4,}:?|```\w*")
_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[%°/$€£²³µ].*|[kcmnd]?[mgl]|m?s|min|h|[hkm]?pa|mbar|k?wh?|ha|pp[mb]"
    r"|deg\w* ?[cf]?|units?|usd|eur|gbp|days?|years?|hours?|pcs",
    re.IGNORECASE,
)
_TOTAL = re.compile(
    r"((grand )?totals?|totale|sum|summe|gesamt|mean|average):?", re.IGNORECASE
)


@dataclass(frozen=True)
class CellGrid:
    """A rectangle of cells, with a name for each column and a line for each row.

    ``row_names`` says that the first column labels the rows, as R and pandas write it.
    """

    names: list[str]
    cells: NDArray[np.object_]
    lines: NDArray[np.int64]
    row_names: bool


def is_blank(row: Row) -> bool:
    """Say whether a row holds nothing but spaces, separators or a ruled line."""
    for cell in row.cells:
        if not isinstance(cell, str):
            return False
        cell = cell.strip()
        if cell and not _RULE.fullmatch(cell):
            return False
    return True


def usual_width(rows: list[Row]) -> int:
    """Return the commonest number of cells in the later rows, which are not titles."""
    widths = Counter(len(row.cells) for row in rows[(len(rows) + 1) // 3 :])
    return max(widths, key=lambda width: (widths[width], width), default=0)


def find_header(rows: list[Row]) -> int | None:
    """Return the position of the header among rows that are not blank, if there is one.

    It is the fullest row of words above the first row of data, and the lowest of equals
    unless that one holds units.
    """
    shape = _Shape(rows)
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
    named = [
        p for p in above if p - 1 not in above or not _is_units(*rows[p - 1 : p + 1])
    ]
    return max(named, key=lambda p: (min(shape.named(rows[p]), shape.needed), p))


def _after_details(rows: list[Row], shape: _Shape) -> int:
    """Return the position past a block such as "Rows,5" and the blank line under it."""
    for position, (row, below) in enumerate(itertools.pairwise(rows), start=1):
        filled = _filled(row)
        if len(filled) > 2 or kind(filled[0]) != "word":
            break
        if position > 1 and len(filled) >= shape.used and shape.is_data(row):
            break
        apart = below.line > row.line + 1
        if apart and shape.is_header(below) and not shape.repeats_labels(below):
            return position
    return 0


class _Shape:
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
        return len(set(_filled(row)))

    def is_full(self, row: Row) -> bool:
        return len(row.cells) >= self.width and self._is_dense(row)

    def is_data(self, row: Row) -> bool:
        kinds = self._kinds(row)
        return "value" in kinds and "word" not in kinds and self._is_dense(row)

    def is_header(self, row: Row) -> bool:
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
        filled = len(_filled(row))
        return 2 * filled > self.used or filled == self.used - 1

    def _kinds(self, row: Row) -> set[str]:
        cells = row.cells if len(row.cells) >= self.width else ["", *row.cells]
        return {kind(cells[j]) for j in self.valued if j < len(cells)}


def arrange(rows: list[Row], header_line: int | None, sep: str | None) -> CellGrid:
    """Return the table within a file's rows. ``sep`` is None for a spreadsheet."""
    rows = [row for row in rows if not is_blank(row)]
    if not rows:
        raise ValueError("The file is empty.")
    top = _header_position(rows, header_line)
    header = rows[top]
    body = [row for row in rows[top + 1 :] if row.cells != header.cells]
    _drop_margins(body, header)
    if not body:
        raise ValueError(f"There are no rows of data below line {header.line}.")
    names = [" ".join(str(cell).split()) for cell in header.cells]
    if _has_unnamed_labels(body, header, sep):
        names.insert(0, "")
    cells = _rectangle(body, len(names), sep)
    keep = [j for j, name in enumerate(names) if name or any(map(_holds, cells[:, j]))]
    first = cells[:, keep[0]]
    row_names = len(keep) > 1 and not names[keep[0]] and len(set(first)) == len(first)
    return CellGrid(
        names=_distinct([names[j] or f"column_{j + 1}" for j in keep]),
        cells=cells[:, keep],
        lines=np.array([row.line for row in body]),
        row_names=row_names,
    )


def _header_position(rows: list[Row], header_line: int | None) -> int:
    if header_line is not None:
        for position, row in enumerate(rows):
            if row.line == header_line:
                return position
        raise ValueError(f"Line {header_line} is blank or past the end of the file.")
    sample = rows[:SAMPLE_ROWS]
    top = find_header(sample)
    if top is None:
        raise ValueError(
            f"No row of column names was found; the file starts with {_shown(rows[0])}. "
            "Add one above the data, or say which line it is, as in "
            f"header_line={rows[0].line}."
        )
    rival = rows[max(top - 1, 0)]
    full = len(set(_filled(rival))) == len(_filled(rows[top])) > 1
    if full and rival.line == rows[top].line - 1:
        Note(
            f"Line {rows[top].line} was taken as the header, and line {rival.line} "
            f"({_shown(rival)}) as a title. If that is wrong, pass "
            f"header_line={rival.line}.",
            "data",
        ).warn()
    return top


def _drop_margins(body: list[Row], header: Row) -> None:
    """Remove a row of units from the top, and notes and totals from the bottom."""
    if len(body) < 2:
        return
    shape = _Shape([header, *body[:SAMPLE_ROWS]])
    dropped = []
    if shape.valued and _is_units(header, body[0]) and not shape.repeats_labels(body[0]):
        dropped.append((body.pop(0), "units"))
    while len(body) > 1 and shape.used > 1:
        last, filled = body[-1], _filled(body[-1])
        alone = len(filled) == 1 and kind(last.cells[0]) == "word"
        if alone and (len(last.cells) == 1 or 0 in shape.valued or " " in str(filled[0])):
            dropped.append((body.pop(), "a note"))
        elif _is_total(body):
            dropped.append((body.pop(), "totals"))
        else:
            break
    for row, what in dropped:
        Note(
            f"Line {row.line} ({_shown(row)}) was left out, as {what} rather than data. "
            f"To confirm that, pass skip_lines=[{row.line}].",
            "data",
        ).warn()


def _is_total(body: list[Row]) -> bool:
    """Say whether the last row is labelled as a total, and no row of data is."""
    return any(
        _TOTAL.fullmatch(str(cell).strip())
        and not any(row.cells[j : j + 1] == [cell] for row in body[:-1])
        for j, cell in enumerate(body[-1].cells)
    )


def _is_units(header: Row, row: Row) -> bool:
    if row.line > header.line + 1 or len(_filled(row)) > len(_filled(header)):
        return False
    cells = [cell for cell in _filled(row) if kind(cell) != "missing"]
    units = sum(_UNIT.fullmatch(str(cell)) is not None for cell in cells)
    return all(kind(cell) == "word" for cell in cells) and 2 * units > len(cells)


def _has_unnamed_labels(body: list[Row], header: Row, sep: str | None) -> bool:
    """Say whether each row starts with a label that the header skips, as R writes it."""
    width = len(header.cells) + 1
    if any(len(row.cells) != width for row in body):
        return False
    if not any(_holds(row.cells[-1]) for row in body):
        return False
    if len({row.cells[0] for row in body}) < len(body):
        return False
    if sep == ",":
        Note(
            "Each row has one value more than the header has names, so the first was "
            "taken as the row's name. If commas also mark decimals or thousands, save "
            "the file again with semicolons or quotes.",
            "data",
        ).warn()
    return True


def _rectangle(body: list[Row], width: int, sep: str | None) -> NDArray[np.object_]:
    """Return the cells as an array, refusing rows whose values may be out of place."""
    short = []
    for row in body:
        count = len(row.cells)
        if count == width:
            continue
        if any(map(_holds, row.cells[width:])) or sep == " ":
            raise ValueError(
                f"Line {row.line} has {counted(count, 'value')} where the header has "
                f"{width} ({_shown(row)}). Put quotes round values that hold the "
                f"separator, or pass skip_lines=[{row.line}]."
            )
        if count < width:
            short.append(str(row.line))
        row.cells[:] = [*row.cells, *[""] * width][:width]
    if short and len(short) < len(body):
        Note(
            f"Fewer than {width} values stand on line{'s' * (len(short) > 1)} "
            f"{listed(short, most=3)}; the last columns were taken as missing there. "
            "Check that the file is whole.",
            "data",
        ).warn()
    return np.array([row.cells for row in body], dtype=object)


def _distinct(names: list[str]) -> list[str]:
    unique: dict[str, None] = {}
    for name in names:
        new, copy = name, 1
        while new in unique or (copy > 1 and new in names):
            copy += 1
            new = f"{name}_{copy}"
        if new != name:
            message = f"Several columns are named {name!r}; a later one is now {new!r}."
            Note(message, "data").warn()
        unique[new] = None
    return list(unique)


def _holds(cell: Cell) -> bool:
    return trimmed(cell) != ""


def _filled(row: Row) -> list[Cell]:
    return [trimmed(cell) for cell in row.cells if _holds(cell)]


def _shown(row: Row) -> str:
    return listed((repr(str(cell)[:30]) for cell in _filled(row)), most=4)
