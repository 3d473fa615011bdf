"""Text to rows of cells: which separator a file uses, and splitting by it."""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Collection, Iterator

from .cells import Row, kind
from .header import SAMPLE_ROWS, TableShape, find_header, usual_width, values_as_names
from .layout import is_blank

WHITESPACE = " "
_ONE_COLUMN = "\x1f"
# Where two fit equally, the earlier wins: commas and spaces also occur inside values.
_SEPARATORS = ("\t", ";", "|", ",", WHITESPACE)
_NAMED = {"tab": "\t", "\\t": "\t", "space": WHITESPACE, "\\s+": WHITESPACE}
_TOKEN = re.compile(
    r'"((?:[^"\\]|\\.|"")*)"'
    r"|(\d+[-/.]\d+[-/.]\d+ \d\d?:\d\d\S*(?: [AP]M\b)?|[^ \t]+)"
)
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)


def split(
    text: str, sep: str | None, skip: Collection[int], header_line: int | None
) -> tuple[list[Row], str]:
    """Return the rows of a text and its separator, detected if none is given."""
    lines = text.split("\n")
    if declared := _DECLARATION.fullmatch(lines[0]):
        sep, lines[0] = sep or declared[1], ""
    for number in skip:
        if number <= len(lines):
            lines[number - 1] = ""
    sep = None if sep is None else _NAMED.get(sep, sep)
    if sep is not None and (len(sep) != 1 or sep in '"\n'):
        raise ValueError(f"sep must be one character, 'tab' or 'space', not {sep!r}.")
    _clear_comments(lines, sep, header_line)
    sep = sep or _detect(lines)
    return list(_rows(lines, sep)), sep


def _clear_comments(lines: list[str], sep: str | None, header_line: int | None) -> None:
    """Blank the leading comments, but keep the last if it is the header.

    Above numbers alone it loses its ``#``, which NumPy puts before a header.
    """
    last, at = "", 0
    for position, line in enumerate(lines):
        if line.startswith(("# ", "##", "```")) or line == "#":
            last, at, lines[position] = line, position, ""
        elif line.strip():
            break
    else:
        return
    if not last.strip("#` ") or header_line == 0:
        return
    if all(kind(cell) != "word" for cell in re.split(r"[\s,;]+", line.strip())):
        lines[at] = last if last.startswith("# of ") else last.lstrip("# ")
        return
    sep = sep or _detect(lines)
    rows, (named,) = _sample(lines, sep), _sample([last], sep) or [Row(0, [])]
    is_data = (
        rows and TableShape(rows).is_data(rows[0]) and values_as_names(rows) != "plainly"
    )
    if header_line == at + 1 or (is_data and len(named.cells) == len(rows[0].cells)):
        lines[at] = last
    elif is_data and sep == WHITESPACE and len(named.cells) == len(rows[0].cells) + 1:
        lines[at] = last.lstrip("# ")


def _rows(lines: list[str], sep: str) -> Iterator[Row]:
    if sep == WHITESPACE:
        for number, line in enumerate(lines, start=1):
            tokens = _TOKEN.findall(line)
            yield Row(number, [bare or re.sub(r'["\\]"', '"', q) for q, bare in tokens])
        return
    # One line more than the file has is read only from within an unclosed quote.
    ended = (f"{line}\n" for part in (lines, [""]) for line in part)
    reader = csv.reader(ended, delimiter=sep, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if start <= len(lines) < reader.line_num:
                raise csv.Error
            yield Row(start, cells)  # type: ignore[arg-type]
            start = reader.line_num + 1
    except csv.Error:
        raise ValueError(
            f"Line {start} opens a quotation mark that is never closed. Close it, or "
            f"pass skip_lines=[{start}]."
        ) from None


def _detect(lines: list[str]) -> str:
    """Return the separator under which the first lines look most like a table.

    One that gives a plain rectangle is taken at once. Otherwise each is tried, since
    ``csv.Sniffer`` is misled by titles and decimal commas.
    """
    head = lines[: 2 * SAMPLE_ROWS]
    for sep in _SEPARATORS[:-1]:
        rows = _sample(head, sep)
        if len(rows) > 1 and len({len(row.cells) for row in rows}) == 1 < len(
            rows[0].cells
        ):
            return sep
    merits = {sep: merit for sep in _SEPARATORS if (merit := _merit(head, sep))}
    if not merits:
        return _ONE_COLUMN
    best = max(merits, key=merits.__getitem__)
    filled = [line for line in head if line.strip() not in ("", '""')]
    words = list(itertools.takewhile(lambda line: kind(line) == "word", filled))
    # Under one name, 1,5 is a number rather than two.
    whole = all(kind(line) != "word" for line in filled[len(words) :])
    if whole and 0 < len(words) < len(filled) and best not in words[-1]:
        return _ONE_COLUMN
    return best


def _sample(lines: list[str], sep: str) -> list[Row]:
    """Return the rows among the first lines that are not blank."""
    rows: list[Row] = []
    try:
        for row in _rows(lines[: 2 * SAMPLE_ROWS], sep):
            if not is_blank(row):
                rows.append(row)
    except ValueError:
        pass  # The sample may end inside a quoted value; the rows before it are enough.
    return rows


def _merit(lines: list[str], sep: str) -> tuple[float, ...]:
    rows = _sample(lines, sep)
    width = usual_width(rows)
    if width < 2:
        return ()
    header = find_header(rows)
    body = rows if header is None else rows[header + 1 :]
    even = sum(len(row.cells) == width for row in body) >= 0.8 * len(body)
    has_values = any(kind(cell) == "value" for row in body for cell in row.cells)
    if header is None:
        return (False, has_values, even)
    complete = len(rows[header].cells) >= width
    return (True, has_values, even, -header, complete)
