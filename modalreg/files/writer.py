"""CSV that a spreadsheet opens without running or garbling anything."""

from __future__ import annotations

import os
from typing import Any, TextIO

import pandas as pd

from . import numbers

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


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
        with open(target, "w", encoding=encoding, newline="") as file:
            file.write(text)
    else:
        target.write(text)


def _as_text(cell: Any) -> Any:
    if not isinstance(cell, str) or not cell.lstrip(" ").startswith(_FORMULA_STARTS):
        return cell
    number = numbers.written(cell)
    return cell if number and number.digits == cell else f"'{cell}"
