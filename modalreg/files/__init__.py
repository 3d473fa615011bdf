"""Tables from files, as people save them."""

from .cells import MISSING
from .columns import StrayEntryWarning
from .reader import read_table
from .writer import TABLE_SUFFIXES, write_csv, write_table

__all__ = [
    "MISSING",
    "TABLE_SUFFIXES",
    "StrayEntryWarning",
    "read_table",
    "write_csv",
    "write_table",
]
