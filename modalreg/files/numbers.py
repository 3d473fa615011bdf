"""Numbers as they are written: decimal marks, grouped thousands, signs and units."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

OTHER_MARK = {".": ",", ",": "."}


def _pattern(decimal: str) -> re.Pattern[str]:
    point, group = re.escape(decimal), re.escape(OTHER_MARK[decimal])
    grouped = rf"[1-9]\d{{0,2}}(?:(?:{group}\d{{3}})+|(?:[ '’]\d{{3}})+)"
    lakhs = rf"[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    return re.compile(
        rf"[+-]?(?:(?:\d+(?:{point}\d*)?|{point}\d+)(?:e[+-]?\d+)?"
        rf"|(?:{grouped}|{lakhs})(?:{point}\d*)?|inf(?:inity)?)",
        re.ASCII | re.IGNORECASE,
    )


_NUMBER = {mark: _pattern(mark) for mark in OTHER_MARK}
_TO_PYTHON = {
    mark: str.maketrans(mark, ".", other + " '’") for mark, other in OTHER_MARK.items()
}
_DRESSED = re.compile(
    r"(?P<sign>[+-]?)(?P<currency>[$€£¥₹]?) ?(?P<digits>[+-]?[.,]?\d(?:[\d.,'’]| \d)*)"
    r"(?P<minus>-?)(?P<unit> ?[%‰$€£¥₹]| ?°[CF]?| [^\W\d][\w/]{0,7})?"
)


class WrittenNumber(NamedTuple):
    """A number's sign and digits, its unit, and the decimal marks it could be using."""

    digits: str
    unit: str
    marks: str

    def value(self, decimal: str) -> float | None:
        """Return the number, or None if it cannot be written with this decimal mark."""
        if decimal not in self.marks:
            return None
        return float(self.digits.translate(_TO_PYTHON[decimal]))


def written(cell: str) -> WrittenNumber | None:
    """Take a cell apart, or return None if it is not a number."""
    if marks := _marks(cell):
        return WrittenNumber(cell, "", marks)
    cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
    if cell.startswith("(") and cell.endswith(")"):
        cell = "-" + cell[1:-1]
    if marks := _marks(cell):
        return WrittenNumber(cell, "", marks)
    parts = _DRESSED.fullmatch(cell)
    if parts is None:
        return None
    digits = parts["sign"] + parts["minus"] + parts["digits"]
    unit = parts["currency"] + (parts["unit"] or "").strip()
    marks = _marks(digits)
    return WrittenNumber(digits, unit, marks) if marks else None


def _marks(cell: str) -> str:
    return "".join([mark for mark, form in _NUMBER.items() if form.fullmatch(cell)])


def proven_marks(numbers: Iterable[WrittenNumber | None]) -> list[str]:
    """Return the decimal mark of each number that can be read in only one way."""
    return [each.marks for each in numbers if each and len(each.marks) == 1]


def is_ambiguous(number: WrittenNumber | None, mark: str) -> bool:
    """Say whether a mark in a number could as well group thousands as end the units."""
    return number is not None and len(number.marks) == 2 and mark in number.digits
