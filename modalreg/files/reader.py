"""The way from a path to a table."""

from __future__ import annotations

import bz2
import gzip
import lzma
import os
import re
import warnings
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from ..core import checks
from ..core.progress import shows_progress
from . import binary, delimited
from .columns import Spelling, StrayEntryWarning, to_frame
from .encodings import decode
from .layout import arrange
from .numbers import OTHER_MARK

_COMPRESSED: dict[bytes, Callable[[bytes], bytes]] = {
    rb"\x1f\x8b": gzip.decompress,
    rb"BZh\d1AY": bz2.decompress,
    rb"\xfd7zXZ": lzma.decompress,
}


@shows_progress("read_table")
def read_table(
    path: str | os.PathLike[str],
    *,
    sep: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    dayfirst: bool | Literal["auto"] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header: bool | None = True,
    header_line: int | Literal["auto"] | None = None,
    skip_lines: Iterable[int] = (),
    na_values: Iterable[str | float] = (),
    text: Iterable[str] | Callable[[str], bool | str] = (),
) -> pd.DataFrame:
    r"""Read a table from a CSV, TSV, whitespace-separated, xlsx or Parquet file.

    The format, encoding, separator, header and the spelling of numbers and dates are
    found from the content. The options are for files that leave one of them open, and
    the error or warning then names the option to pass. Parquet states its own types, so
    only `na_values` applies to it. The options from `sep` to `encoding`, and
    `header_line`, take ``"auto"`` for their default.

    Parameters
    ----------
    path : str or path-like
        A local file, which may be compressed with gzip, bzip2 or xz.
    sep : str, optional
        The character between values, ``"tab"``, or ``"space"`` for any run of spaces.
    decimal : {".", ","}, optional
        The decimal mark. The other of the two may then group thousands.
    thousands : {",", "."}, optional
        The mark that groups thousands: another way to state `decimal`.
    dayfirst : bool, optional
        Whether 03/04/2021 is in April (True) or in March (False).
    encoding : str, optional
        The name of the text encoding, such as ``"cp1250"``.
    sheet : str, optional
        The name of a workbook's sheet. By default, the first that holds numbers.
    header : bool
        False, or None as in pandas, for a file with no row of column names. Its columns
        are then ``column_1``, ``column_2`` and so on.
    header_line : int, optional
        The line, or row of a sheet, that holds the column names, counting from 1.
    skip_lines : list of int, optional
        Lines to leave out, counting from 1.
    na_values : list of str or float, optional
        Entries that mean missing, besides the usual spellings; for example ``[-999]``.
    text : list of str or callable, optional
        Columns to keep as written, or a function of a column's name that says so. The
        function may return ``"auto"``: numbers if nothing is in doubt, else as written.

    Returns
    -------
    pandas.DataFrame
        Columns of numbers, datetimes, truth values or text. A first column of row names
        without a heading, as R and pandas write it, becomes the index.

    Raises
    ------
    ValueError
        If the file is not a table, or a column's numbers or dates can be read in two
        ways (``1,234``; ``03/04/2021``) and nothing in the file tells which.

    Warns
    -----
    DataWarning
        If a code page or sheet had to be chosen, a line was left out, or a few stray
        entries keep a column from being numbers or dates.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "rain.csv")
    ...     _ = path.write_text("site;rain\nBern;1,5\nGenf;0,25\n")
    ...     read_table(path)["rain"].tolist()
    [1.5, 0.25]
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file's path, not {type(path).__name__}.")
    path = Path(path).expanduser()
    sep, decimal, thousands, dayfirst, encoding, header_line = map(
        _unless_auto, (sep, decimal, thousands, dayfirst, encoding, header_line)
    )
    decimal = _decimal_mark(decimal, thousands)
    if dayfirst is not None:
        dayfirst = checks.flag("dayfirst", dayfirst)
    if header_line is not None:
        header_line = checks.whole("header_line", header_line, 1)
    if header is None or not checks.flag("header", header):
        if header_line is not None:
            raise ValueError("header=False contradicts header_line. Pass one of them.")
        header_line = 0
    skip = {checks.whole("skip_lines", line, 1) for line in _several(skip_lines)}
    missing = frozenset(str(value).strip() for value in _several(na_values))
    labels = [] if callable(text) else _several(text)
    is_text = text if callable(text) else labels.__contains__
    try:
        raw = _contents(path)
        if re.match(rb"PAR1[^\t\n\r -~]", raw):
            return binary.read_parquet(raw, missing)
        if raw.startswith(b"PK\x03\x04"):
            rows, sep = binary.read_workbook(raw, sheet, skip), None
        elif sheet is not None:
            raise ValueError(f"This is not a workbook, so it has no sheet {sheet!r}.")
        else:
            rows, sep = delimited.split(decode(raw, encoding), sep, skip, header_line)
        grid = arrange(rows, header_line, sep)
        del raw, rows
        for name in labels:
            checks.choice("Each name in text", name, grid.names)
        spelling = Spelling(decimal, dayfirst, missing, is_text, sep)
        table, strays = to_frame(grid, spelling)
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from error.__cause__
    for message in strays:
        warnings.warn(message, StrayEntryWarning, stacklevel=2)
    return table


def _unless_auto(value: Any) -> Any:
    return None if checks.is_auto(value) else value


def _contents(path: Path) -> bytes:
    if path.is_dir():
        raise IsADirectoryError(f"{str(path)!r} is a folder. Name a file in it.")
    if not path.exists():
        beside = os.listdir(path.parent) if path.parent.is_dir() else []
        raise FileNotFoundError(
            f"There is no file {str(path)!r}." + checks.suggestion(path.name, beside)
        )
    raw = path.read_bytes()
    for mark, decompress in _COMPRESSED.items():
        if re.match(mark, raw):
            try:
                return decompress(raw)
            except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
                raise ValueError(
                    "The compressed file is damaged or cut short."
                ) from error
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(
            "This is an old (xls) or password-protected workbook. Save it as xlsx or CSV."
        )
    return raw


def _decimal_mark(decimal: str | None, thousands: str | None) -> str | None:
    if decimal is not None:
        decimal = checks.choice("decimal", decimal, OTHER_MARK)
    if thousands in (None, " ", "'"):  # These two are always understood.
        return decimal
    if thousands == decimal:
        raise ValueError(f"decimal and thousands cannot both be {decimal!r}.")
    return OTHER_MARK[checks.choice("thousands", thousands, OTHER_MARK)]


def _several(values: Any) -> list[Any]:
    """Return a list, taking a lone value as a list of one."""
    lone = isinstance(values, str) or not isinstance(values, Iterable)
    return [values] if lone else list(values)
