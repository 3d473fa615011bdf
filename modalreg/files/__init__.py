"""Tables from files, as people save them."""

from .columns import StrayEntryWarning
from .reader import read_table
from .writer import write_csv

__all__ = ["StrayEntryWarning", "read_table", "write_csv"]
