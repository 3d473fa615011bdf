"""Finding the table among a file's rows: titles, the header, units, totals and notes."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..core.checks import counted, listed
from ..core.notes import Note
from .cells import Row, filled, holds, kind
from .header import (
    SAMPLE_ROWS,
    TableShape,
    find_header,
    is_units,
    usual_width,
    values_as_names,
)

_RULE = re.compile(r":?[-=]{4,}:?|```\w*")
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


def arrange(rows: list[Row], header_line: int | None, sep: str | None) -> CellGrid:
    """Return the table within a file's rows.

    `header_line` is 0 if there is no header, and `sep` is None for a spreadsheet.
    """
    rows = [row for row in rows if not is_blank(row)]
    if not rows:
        raise ValueError("The file is empty.")
    if header_line == 0:
        width = usual_width(rows[:SAMPLE_ROWS])
        cells = _rectangle(rows, width, sep)
        keep = [j for j in range(width) if any(map(holds, cells[:, j]))]
        names = [f"column_{j + 1}" for j in keep]
        return CellGrid(
            names, cells[:, keep], np.array([row.line for row in rows]), False
        )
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
    keep = [j for j, name in enumerate(names) if name or any(map(holds, cells[:, j]))]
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
            "If it has none, pass header=False. Otherwise say which line it is, as in "
            f"header_line={rows[0].line}."
        )
    is_worded = TableShape(sample).is_header(rows[top])
    if not is_worded and values_as_names(sample[top:]) == "perhaps":
        Note(
            f"Line {rows[top].line} ({_shown(rows[top])}) was taken as the header, though "
            "it holds numbers. If the file has no header, pass header=False; to confirm "
            f"it, header_line={rows[top].line}.",
            "data",
        ).warn()
    rival = rows[max(top - 1, 0)]
    full = len(set(filled(rival))) == len(filled(rows[top])) > 1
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
    shape = TableShape([header, *body[:SAMPLE_ROWS]])
    dropped = []
    if shape.valued and is_units(header, body[0]) and not shape.repeats_labels(body[0]):
        dropped.append((body.pop(0), "units"))
    while len(body) > 1 and shape.used > 1:
        last, held = body[-1], filled(body[-1])
        alone = len(held) == 1 and kind(last.cells[0]) == "word"
        if alone and (len(last.cells) == 1 or 0 in shape.valued or " " in str(held[0])):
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


def _has_unnamed_labels(body: list[Row], header: Row, sep: str | None) -> bool:
    """Say whether each row starts with a label that the header skips, as R writes it."""
    width = len(header.cells) + 1
    if any(len(row.cells) != width for row in body):
        return False
    if not any(holds(row.cells[-1]) for row in body):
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
        if any(map(holds, row.cells[width:])) or sep == " ":
            raise ValueError(
                f"Line {row.line} has {counted(count, 'value')} where the table has "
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


def _shown(row: Row) -> str:
    return listed((repr(str(cell)[:30]) for cell in filled(row)), most=4)
