"""The one reader for tables as people save them, and the one spreadsheet-safe writer."""

from .columns import Column
from .decoding import decode_text
from .errors import CellError, TableError
from .reader import read_table
from .rows import Row, Table
from .writer import csv_lines, spreadsheet_safe

__all__ = [
    "CellError",
    "Column",
    "Row",
    "Table",
    "TableError",
    "csv_lines",
    "decode_text",
    "read_table",
    "spreadsheet_safe",
]
