"""Excel workbooks and Parquet files, whose libraries are optional."""

from __future__ import annotations

import datetime
import io
import unicodedata
from collections.abc import Collection
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd

from ..core.checks import listed, suggestion
from ..core.files import replacing
from ..core.notes import Note
from .cells import Cell, Row, numeric_codes


def read_workbook(raw: bytes, sheet: str | None, skip: Collection[int]) -> list[Row]:
    """Return the rows of one sheet, by default the first visible one with numbers."""
    openpyxl = _optional("openpyxl", "xlsx")
    try:
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    except Exception as error:  # A damaged archive fails in many ways.
        raise ValueError(
            "This is not an xlsx workbook, or it is damaged. Save it as xlsx or CSV."
        ) from error
    sheets = {each.title: each for each in book.worksheets}
    for each in sheets.values():
        each.reset_dimensions()  # Some programs record the wrong extent.
    records = sheets[_chosen(sheets, sheet)].iter_rows(values_only=True)
    rows = [
        Row(line, [_cell(value) for value in record])
        for line, record in enumerate(records, start=1)
        if line not in skip
    ]
    width = max((len(row.cells) for row in rows), default=0)
    for row in rows:
        row.cells.extend([""] * (width - len(row.cells)))
    return rows


def _chosen(sheets: dict[str, Any], sheet: str | None) -> str:
    if sheet is not None:
        if sheet not in sheets:
            raise ValueError(
                f"There is no sheet {sheet!r}, only {listed(map(repr, sheets))}."
                + suggestion(str(sheet), sheets)
            )
        return sheet
    visible = {t: each for t, each in sheets.items() if each.sheet_state == "visible"}
    filled = [t for t, each in visible.items() if _holds(each, int | float)] or [
        t for t, each in visible.items() if _holds(each, str | datetime.date)
    ]
    if not filled:
        raise ValueError("The workbook is empty.")
    if len(filled) > 1:
        Note(
            f"Of the sheets {listed(map(repr, filled))}, the first was read. To choose "
            f"one, pass its name, as in sheet={filled[1]!r}.",
            "data",
        ).warn()
    return filled[0]


def _holds(sheet: Any, kinds: Any) -> bool:
    return any(isinstance(cell, kinds) for row in sheet.values for cell in row)


def _cell(value: Any) -> Cell:
    if value is None:
        return ""
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    return unicodedata.normalize("NFC", str(value))


def read_parquet(raw: bytes, missing: frozenset[str]) -> pd.DataFrame:
    """Return a Parquet file's table, with its dates and decimals as pandas' own types."""
    arrow = _optional("pyarrow", "Parquet")
    try:
        table = import_module("pyarrow.parquet").ParquetFile(io.BytesIO(raw)).read()
    except (arrow.ArrowException, OSError) as error:
        raise ValueError(
            "This Parquet file is damaged or cut short. Copy or save it again."
        ) from error
    frame = table.to_pandas(date_as_object=False)
    decimals = [f.name for f in table.schema if arrow.types.is_decimal(f.type)]
    frame = frame.astype({name: float for name in decimals if name in frame})
    if missing:
        frame = frame.mask(frame.isin([*missing, *numeric_codes(missing)]))
    return frame.rename(columns=lambda name: str(name).strip())


def write_workbook(table: pd.DataFrame, path: Path) -> None:
    """Write a table as xlsx, with all text stored as text and zoned times in UTC."""
    _optional("openpyxl", "xlsx")
    zoned = table.select_dtypes("datetimetz")
    table = table.assign(**{name: zoned[name].dt.tz_convert(None) for name in zoned})
    with replacing(path) as file, pd.ExcelWriter(file, engine="openpyxl") as writer:
        table.to_excel(writer, index=False)
        for row in writer.book.active.iter_rows():
            for cell in row:
                if cell.data_type in ("f", "e"):  # Taken for a formula or an error.
                    cell.data_type = "s"


def write_parquet(table: pd.DataFrame, path: Path) -> None:
    """Write a table as Parquet."""
    _optional("pyarrow", "Parquet")
    with replacing(path) as file:
        table.to_parquet(file, index=False)


def _optional(package: str, kind: str) -> ModuleType:
    try:
        return import_module(package)
    except ImportError:
        raise ImportError(
            f"{kind} files need {package}. Run: pip install {package}"
        ) from None
