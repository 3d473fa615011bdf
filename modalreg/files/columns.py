"""Columns of cells to numbers, dates, truth values or text."""

from __future__ import annotations

import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.notes import DataWarning, Note
from . import dates, numbers
from .cells import MISSING, MISSING_VALUE, Cell, numeric_codes, trimmed
from .layout import CellGrid

_SAMPLE = 200
_TRUTH = {"true": True, "false": False}
_NOT_PLAIN = re.compile(r"[^-+.,0-9eE\n]")
_CODE = re.compile(r"0\d+|\+\d{7,}|\d{16,}")
_LIKE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}|[+-]?\d+")


class StrayEntryWarning(DataWarning):
    """A column of numbers or dates was left as text because of a few of its entries."""


@dataclass(frozen=True)
class Spelling:
    """What the caller, or the kind of file, says about how values are written.

    `sep` is None for a spreadsheet.
    """

    decimal: str | None
    dayfirst: bool | None
    na_values: frozenset[str]
    is_text: Callable[[str], bool | str]
    sep: str | None

    @property
    def point_is_usual(self) -> bool:
        """Whether 1.234 has a decimal point by default. Semicolons go with commas."""
        return self.sep != ";"


def to_frame(grid: CellGrid, spelling: Spelling) -> tuple[pd.DataFrame, list[str]]:
    """Return a grid with typed columns, and a message for each with stray entries."""
    columns = [
        _Column(name, grid.cells[:, j], grid.lines, spelling)
        for j, name in enumerate(grid.names)
    ]
    labels = columns.pop(0).labels() if grid.row_names else None
    frame = pd.DataFrame({column.name: column.typed(columns) for column in columns})
    strays = [column.strays for column in columns if column.strays]
    return frame if labels is None else frame.set_axis(labels), strays


class _Column:
    """One column, held as its distinct entries so that each is examined once."""

    def __init__(
        self,
        name: str,
        cells: NDArray[np.object_],
        lines: NDArray[np.int64],
        spelling: Spelling,
    ) -> None:
        self.name, self.lines, self.spelling = name, lines, spelling
        self.strays = ""
        self.codes, distinct = pd.factorize(cells)
        self.entries: list[Cell] = [trimmed(cell) for cell in distinct]
        self.text = [str(entry) for entry in self.entries]
        absent = MISSING_VALUE | {value.lower() for value in spelling.na_values}
        self.present = np.flatnonzero([cell.lower() not in absent for cell in self.text])
        self.counts = np.bincount(self.codes)[self.present]
        self.cells = [self.text[i] for i in self.present]

    def labels(self) -> pd.Index:
        """Return the column as row labels."""
        if all(re.fullmatch(r"0|[1-9]\d{0,17}", cell) for cell in self.text):
            return pd.Index([int(cell) for cell in self.text])[self.codes]
        return pd.Index(self.text)[self.codes]

    def typed(self, table: Sequence[_Column]) -> pd.Series:
        """Return the values, settling doubts by how the other columns are written."""
        if wanted := self.spelling.is_text(self.name):
            found = self._as_sure_numbers(table) if wanted == "auto" else None
            return (
                self._as_text(self.spelling.na_values | {""}) if found is None else found
            )
        if not self.cells:
            return self._spread(np.array([], dtype=float))
        if all(cell.lower() in _TRUTH for cell in self.cells):
            truth = self._spread(np.array([_TRUTH[cell.lower()] for cell in self.cells]))
            return truth.astype("boolean") if truth.hasnans else truth
        if self._has_lists(table):
            return self._as_text(self.spelling.na_values | MISSING)
        values = self._as_any_numbers(table)
        if values is None and self._is_mostly(self._sampled_dates):
            values = self._as_uniform_dates()
            values = self._as_dates(table) if values is None else values
        if values is None:
            return self._as_text(self.spelling.na_values | MISSING)
        return values

    @cached_property
    def _sample(self) -> NDArray[np.intp]:
        """Positions in ``cells`` of the commonest entries and of an even spread."""
        spread = np.arange(0, len(self.cells), 1 + len(self.cells) // _SAMPLE)
        return np.union1d(spread, np.argsort(-self.counts, kind="stable")[:10])

    @cached_property
    def _sampled_numbers(self) -> list[numbers.WrittenNumber | None]:
        return [numbers.written(self.cells[i]) for i in self._sample]

    @cached_property
    def _sampled_dates(self) -> list[dates.WrittenDate | None]:
        return [dates.written(self.cells[i]) for i in self._sample]

    @cached_property
    def _is_stored(self) -> list[bool]:
        """Whether each entry is a spreadsheet's number, which has no spelling."""
        return [not isinstance(self.entries[i], str) for i in self.present]

    def _is_mostly(self, sampled: Sequence[object]) -> bool:
        parsed = np.array([each is not None for each in sampled], dtype=bool)
        counts = self.counts[self._sample]
        return bool(2 * counts[parsed].sum() > counts.sum() or parsed.mean() > 0.8)

    @cached_property
    def _proofs(self) -> Counter[str]:
        """For each decimal mark, how many sampled entries can be read with no other."""
        if not self.cells or not self._is_mostly(self._sampled_numbers):
            return Counter()
        sampled = zip(self._sample, self._sampled_numbers, strict=True)
        return Counter(numbers.proven_marks(self._spelt(sampled)))

    def _shows(self, mark: str) -> bool:
        """Say whether the column shows the file's decimal mark, by more than a stray."""
        if mark == "." and self.spelling.point_is_usual:
            return self._proofs[mark] > 0
        return 2 * self._proofs[mark] > len(self._sample)

    def _has_lists(self, table: Sequence[_Column]) -> bool:
        """Say whether entries such as "1,3", in a file split by commas, are no numbers."""
        if self.spelling.sep != "," or self.spelling.decimal or not self._proofs[","]:
            return False
        if self._proofs["."]:
            return False
        if any(other._shows(".") for other in table):
            return True
        if any(other._shows(",") for other in table):
            return False
        if any(each and "." in each.digits for c in table for each in c._sampled_numbers):
            return True
        first = next(at for at, cell in enumerate(self.cells) if "," in cell)
        Note(
            f"{self._entry(first)}, and was kept as text. If its commas are decimal "
            f"marks, pass decimal=','; to confirm the text, text=[{self.name!r}].",
            "data",
        ).warn()
        return True

    def _as_any_numbers(self, table: Sequence[_Column]) -> pd.Series | None:
        values = self._as_plain_numbers()
        if values is None and self._is_mostly(self._sampled_numbers):
            return self._as_numbers(table)
        return values

    def _as_sure_numbers(self, table: Sequence[_Column]) -> pd.Series | None:
        """Return numbers that raise no doubt, and are not codes such as 007."""
        if not self.cells or any(map(_CODE.fullmatch, self.cells)):
            return None
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", DataWarning)
                values = None if self._has_lists(table) else self._as_any_numbers(table)
        except (ValueError, DataWarning):
            return None
        strays, self.strays = self.strays, ""
        return None if strays else values

    def _as_plain_numbers(self) -> pd.Series | None:
        """Convert at once a column of bare digits with a point, or a proven comma."""
        cells, joined = self.cells, "\n".join(self.cells)
        if _NOT_PLAIN.search(joined):
            return None
        if "," in joined:
            proven = "," in numbers.proven_marks(self._sampled_numbers)
            if "." in joined or self.spelling.decimal == "." or not proven:
                return None
            cells = [cell.replace(",", ".") for cell in cells]
        elif "." in joined and (
            self.spelling.decimal == ","
            or all(_LIKE_THOUSANDS.fullmatch(cell) for cell in self.cells)
        ):
            return None
        for dtype in (np.int64, np.float64):
            try:
                return self._numbers(np.array(cells, dtype=object).astype(dtype))
            except (ValueError, OverflowError):
                continue
        return None

    def _as_numbers(self, table: Sequence[_Column]) -> pd.Series | None:
        parsed = [numbers.written(cell) for cell in self.cells]
        units = Counter(each.unit for each in parsed if each)
        unit = units.most_common(1)[0][0]
        if 2 * units[unit] <= len(parsed) and unit:
            return None
        decimal = self._decimal(self._spelt(enumerate(parsed)), table)
        found = [
            each.value("." if stored else decimal) if each and each.unit == unit else None
            for each, stored in zip(parsed, self._is_stored, strict=True)
        ]
        values = np.array(found, dtype=float)
        if np.isnan(values).any():
            return self._with_strays(values, np.isnan(values), "number")
        if unit:
            Note(
                f"Column {self.name!r} was read as numbers, without the unit {unit!r}. "
                f"To keep its entries as labels, pass text=[{self.name!r}].",
                "data",
            ).warn()
        whole = not any(decimal in cell for cell in self.cells) and bool(
            np.all((np.abs(values) < 2**53) & (values == np.round(values)))
        )
        return self._numbers(values.astype(np.int64) if whole else values)

    def _spelt(
        self, parsed: Iterable[tuple[int, numbers.WrittenNumber | None]]
    ) -> list[numbers.WrittenNumber | None]:
        """Blank the numbers, given with their positions, that say nothing of spelling."""
        return [None if self._is_stored[i] else each for i, each in parsed]

    def _decimal(
        self, parsed: list[numbers.WrittenNumber | None], table: Sequence[_Column]
    ) -> str:
        if self.spelling.decimal is not None:
            return self.spelling.decimal
        if own := Counter(numbers.proven_marks(parsed)):
            return own.most_common(1)[0][0]
        others = {mark for other in table for mark in ".," if other._shows(mark)}
        if others == {","} and self.spelling.sep == ",":
            return self._beside_quoted_commas(parsed)
        if len(others) == 1:
            return others.pop()
        for mark in "," if self.spelling.point_is_usual else ",.":
            for position, each in enumerate(parsed):
                if each and numbers.is_ambiguous(each, mark):
                    raise ValueError(
                        f"{self._entry(position)}, which could be {each.value('.'):g} or "
                        f"{each.value(','):g}. Pass decimal='.' for the first or "
                        "decimal=',' for the second."
                    )
        return "."

    def _beside_quoted_commas(self, parsed: list[numbers.WrittenNumber | None]) -> str:
        """Read 1.234 in a file that is split by commas, yet has decimal commas elsewhere.

        Its point groups thousands only if the column has plain whole numbers too.
        """
        doubtful = [i for i, each in enumerate(parsed) if numbers.is_ambiguous(each, ".")]
        if not doubtful:
            return ","
        mark = "," if any(cell.isdigit() for cell in self.cells) else "."
        Note(
            f"{self._entry(doubtful[0])}, read with its point as "
            f"{'the decimal mark' if mark == '.' else 'a mark of thousands'}; another "
            "column seems to have decimal commas. Pass decimal='.' or decimal=','.",
            "data",
        ).warn()
        return mark

    def _numbers(self, values: NDArray[Any]) -> pd.Series:
        """Spread numbers over the rows, leaving out codes such as -999 however spelt."""
        series = self._spread(values)
        return series.mask(series.isin(numeric_codes(self.spelling.na_values)))

    def _as_uniform_dates(self) -> pd.Series | None:
        """Convert at once a long column of dates that all have the same format."""
        sample = [each for each in self._sampled_dates if each and len(each.year) == 4]
        if len(self.cells) <= _SAMPLE or len(sample) < len(self._sample):
            return None
        orders = set(dates.proven_orders(sample))
        if self.spelling.dayfirst is not None:
            orders = {self.spelling.dayfirst}
        if not sample[0].gap:
            orders = {False}
        if len(orders) != 1 or any(each.zone for each in sample):
            return None
        if (form := dates.numeric_format(self.cells[0], orders.pop())) is None:
            return None
        values = pd.to_datetime(self.cells, format=form, errors="coerce")
        return None if values.hasnans else self._spread(values)

    def _as_dates(self, table: Sequence[_Column]) -> pd.Series | None:
        parsed = [dates.written(cell) for cell in self.cells]
        if all(re.fullmatch(r"\d{4}-\d\d", cell) for cell in self.cells) and all(
            (int(cell[:4]) + 1) % 100 == int(cell[5:]) for cell in self.cells
        ):
            return None  # Seasons, such as 2010-11.
        dayfirst = self._dayfirst(parsed, table)
        zoned = Counter(bool(each.zone) for each in parsed if each).most_common(1)[0][0]
        iso = [
            each.iso(dayfirst) if each and bool(each.zone) == zoned else None
            for each in parsed
        ]
        values = pd.to_datetime(iso, format="ISO8601", errors="coerce", utc=zoned)
        if values.hasnans:
            return self._with_strays(values, values.isna(), "date")
        for position, each in enumerate(parsed):
            if each and len(each.year) == 2:
                Note(
                    f"{self._entry(position)}, read as {values[position]:%d %B %Y}. If "
                    "that is wrong, save the years with four digits.",
                    "data",
                ).warn()
                break
        return self._spread(values)

    def _dayfirst(
        self, parsed: list[dates.WrittenDate | None], table: Sequence[_Column]
    ) -> bool:
        if self.spelling.dayfirst is not None:
            return self.spelling.dayfirst
        if own := Counter(dates.proven_orders(parsed)):
            return own.most_common(1)[0][0]
        doubtful = [i for i, each in enumerate(parsed) if dates.is_ambiguous(each)]
        if not doubtful:
            return True
        others = {
            order
            for other in table
            if other.cells and other._is_mostly(other._sampled_dates)
            for order in dates.proven_orders(other._sampled_dates)
        }
        if len(others) == 1:
            return others.pop()
        raise ValueError(
            f"{self._entry(doubtful[0])}, and no date shows whether the day or the month "
            "comes first. Pass dayfirst=True or dayfirst=False."
        )

    def _with_strays(self, values: Any, stray: NDArray[np.bool_], noun: str) -> pd.Series:
        """Keep what was read and the entries that were not, for a model to refuse."""
        first = int(np.argmax(stray))
        more = int(self.counts[stray].sum()) - 1
        self.strays = (
            f"{self._entry(first)}, which is not a {noun} written like the rest"
            + (f" (nor {'is' if more == 1 else 'are'} {more:,} more)" if more else "")
            + f". Correct it, or pass na_values=[{self.cells[first]!r}] if it means "
            f"missing, or text=[{self.name!r}] if the column holds labels."
        )
        mixed = np.array(values.astype(object))
        mixed[stray] = np.array(self.cells, dtype=object)[stray]
        return self._spread(mixed)

    def _as_text(self, missing: frozenset[str]) -> pd.Series:
        # A no-break space would split a category into two that look the same.
        entries = [np.nan if c in missing else c.replace("\xa0", " ") for c in self.text]
        return pd.Series(entries).take(self.codes).reset_index(drop=True)

    def _spread(self, values: Any) -> pd.Series:
        """Return a value for each row, given one for each entry that is present."""
        entries = pd.Series(values, index=self.present).reindex(range(len(self.text)))
        return entries.take(self.codes).reset_index(drop=True)

    def _entry(self, position: int) -> str:
        line = self.lines[np.argmax(self.codes == self.present[position])]
        return f"Column {self.name!r} has {self.cells[position]!r} on line {line}"
