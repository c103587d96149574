"""A table that has been read, and typed access to its cells."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property

from .cells import is_blank
from .columns import Column, Heading, match_header
from .errors import CellError
from .moments import day_comes_first, parse_moment
from .numbers import decimal_mark_of, parse_number

YES = frozenset({"true", "yes", "y", "t", "1", "1.0", "x", "on", "wahr", "vrai", "ja", "oui"})
NO = frozenset({"false", "no", "n", "f", "0", "0.0", "off", "falsch", "faux", "nein", "non"})
ROWS_SEARCHED_FOR_DECIMAL_MARK = 2000

_PLAIN_DECIMAL = re.compile(r"-?[0-9]{1,20}(\.[0-9]{1,20})?")
_DAY_NUMBER = re.compile(r"\d{5}([.,]\d*)?")


@dataclass
class Table:
    """`headings` has the wanted columns that the file has; `notes` says what was assumed."""

    headings: dict[str, Heading]
    usual_decimal_mark: str | None = None
    rows: list["Row"] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    day_numbers: set[str] = field(default_factory=set)
    _day_first: dict[str, bool | None] = field(default_factory=dict)
    remarks: list[list[str]] = field(default_factory=list)

    @classmethod
    def without_header(cls, columns: Sequence[Column]) -> "Table":
        """An empty table for a format whose columns stand in a fixed order."""
        return cls(match_header([column.key for column in columns], columns), ".")

    @cached_property
    def decimal_mark(self) -> str | None:
        rows = self.rows[:ROWS_SEARCHED_FOR_DECIMAL_MARK]
        proved = decimal_mark_of(cell for row in rows for cell in row.cells.values())
        return proved or self.usual_decimal_mark

    def day_first(self, key: str) -> bool | None:
        if key not in self._day_first:
            self._day_first[key] = day_comes_first(row.cells.get(key, "") for row in self.rows)
        return self._day_first[key]


@dataclass(slots=True)
class Row:
    """One record. An accessor gives None for an empty cell and raises CellError for a bad one."""

    table: Table = field(repr=False, compare=False)
    line: int
    cells: dict[str, str]
    fault: str = ""

    def text(self, key: str) -> str:
        if self.fault:
            raise CellError(self.fault)
        return self.cells.get(key, "")

    def value(self, key: str) -> str | None:
        """The text, or None where it says "no value" (n/a, NaN, a dash). Required means present."""
        text = self.text(key) if self.fault else self.cells.get(key)
        if text and not is_blank(text):
            return text
        heading = self.table.headings.get(key)
        if heading and heading.column.required:
            raise CellError(f"{heading.text}: the value is missing")
        return None

    def number(self, key: str, *, units: Sequence[str] = ()) -> float | None:
        """`units` are the words that may follow the number, such as "mag"."""
        text = self.value(key)
        return None if text is None else self.parse_number(key, text, units=units)

    def parse_number(self, key: str, text: str, *, units: Sequence[str] = ()) -> float:
        """Read a part of the cell as the column's number."""
        low, high = bounds = self.table.headings[key].column.bounds
        # Nearly every cell is a plain decimal, and a long table has hundreds of thousands.
        is_plain = self.table.decimal_mark != "," and _PLAIN_DECIMAL.fullmatch(text)
        if is_plain and low <= (number := float(text)) <= high:
            return number
        for unit in sorted(units, key=len, reverse=True):
            if text.lower().endswith(unit):
                text = text[: -len(unit)].rstrip()
                break
        with self.reading(key):
            return parse_number(text, decimal_mark=self.table.decimal_mark, bounds=bounds)

    def required_number(self, key: str) -> float:
        return self.parse_number(key, self.value(key) or "")

    def whole_number(self, key: str) -> int | None:
        number = self.number(key)
        with self.reading(key):
            if number is not None and not number.is_integer():
                raise CellError(f"{self.text(key)!r} is not a whole number")
        return None if number is None else int(number)

    def boolean(self, key: str) -> bool | None:
        text = self.value(key)
        if text is None:
            return None
        if text.lower() not in YES and text.lower() not in NO:
            raise CellError(f"{self.table.headings[key].text}: {text!r} is neither yes nor no")
        return text.lower() in YES

    def moment(self, key: str) -> datetime | None:
        text = self.value(key)
        if text is None:
            return None
        with self.reading(key):
            moment = parse_moment(text, day_first=self.table.day_first(key))
        if _DAY_NUMBER.fullmatch(text) and key not in self.table.day_numbers:
            self.table.day_numbers.add(key)
            self.table.notes.append(
                f"Row {self.line}: the day number {text} was read as {moment:%Y-%m-%d}, "
                "and the others in its column likewise."
            )
        return moment

    def words(self, key: str, separators: str = ",;|") -> list[str]:
        """A cell that holds a list."""
        parts = re.split(f"[{re.escape(separators)}]", self.value(key) or "")
        return list(dict.fromkeys(part.strip() for part in parts if part.strip()))

    @contextmanager
    def reading(self, key: str) -> Iterator[None]:
        """Turn a ValueError raised inside into a CellError that names the column."""
        try:
            yield
        except ValueError as error:
            raise CellError(f"{self.table.headings[key].text}: {error}") from None
