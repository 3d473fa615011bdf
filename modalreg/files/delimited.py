"""Text to rows of cells: which separator a file uses, and splitting by it."""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Collection, Iterator

from .cells import Row, kind
from .layout import SAMPLE_ROWS, find_header, is_blank, usual_width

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


def split(text: str, sep: str | None, skip: Collection[int]) -> tuple[list[Row], str]:
    """Return the rows of a text and its separator, detected if none is given."""
    lines = text.split("\n")
    if declared := _DECLARATION.fullmatch(lines[0]):
        sep, lines[0] = sep or declared[1], ""
    for number in skip:
        if number <= len(lines):
            lines[number - 1] = ""
    _clear_comments(lines)
    sep = _detect(lines) if sep is None else _NAMED.get(sep, sep)
    if len(sep) != 1 or sep in '"\n':
        raise ValueError(f"sep must be one character, 'tab' or 'space', not {sep!r}.")
    return list(_rows(lines, sep)), sep


def _clear_comments(lines: list[str]) -> None:
    """Blank the leading comments, but keep the last if it is the header, as in NumPy."""
    last = ""
    for position, line in enumerate(lines):
        if line.startswith(("# ", "##", "```")) or line == "#":
            last, lines[position] = line.lstrip("# "), ""
        elif line.strip():
            cells = re.split(r"[\s,;]+", line.strip())
            if last and all(kind(cell) != "word" for cell in cells):
                lines[position - 1] = last
            return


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

    ``csv.Sniffer`` is misled by titles and decimal commas, so each candidate is tried.
    """
    head = lines[: 2 * SAMPLE_ROWS]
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


def _merit(lines: list[str], sep: str) -> tuple[float, ...]:
    rows: list[Row] = []
    try:
        for row in _rows(lines, sep):
            if not is_blank(row):
                rows.append(row)
    except ValueError:
        pass  # The sample may end inside a quoted value; the rows before it are enough.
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
