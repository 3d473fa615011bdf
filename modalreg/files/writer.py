"""Tables that a spreadsheet opens without running or garbling anything."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any, TextIO

import pandas as pd

from ..core.files import replacing
from ..reporting.escaping import spreadsheet
from . import binary

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet")


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write a table's columns in the format that the path's suffix names."""
    suffix = path.suffix.lower()
    if suffix == ".xlsx":
        binary.write_workbook(table, path)
    elif suffix == ".parquet":
        binary.write_parquet(table, path)
    else:
        write_csv(table, path, sep="," if suffix == ".csv" else "\t")


def write_csv(
    table: pd.DataFrame, target: str | os.PathLike[str] | TextIO, *, sep: str = ","
) -> None:
    """Write a table's columns to a path or an open text file.

    Text that a spreadsheet would take for a formula gets a leading apostrophe. A file
    with characters beyond ASCII gets a byte-order mark, which tells Excel it is UTF-8.
    """
    safe = table.rename(columns=_as_text)
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind not in "biufmM":
            safe.isetitem(position, table.iloc[:, position].astype(object).map(_as_text))
    text = safe.to_csv(index=False, sep=sep, lineterminator="\n")
    if isinstance(target, str | os.PathLike):
        encoding = "ascii" if text.isascii() else "utf-8-sig"
        with replacing(target) as file:
            file.write(text.encode(encoding))
    else:
        target.write(text)


def _as_text(cell: Any) -> Any:
    return spreadsheet(cell) if isinstance(cell, str) else cell
