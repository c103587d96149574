"""Recognises a table's header among the spellings that people use."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from .errors import TableError

_BRACKETED = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
MAX_HEADING_LENGTH = 100


def squeeze(text: str) -> str:
    """Reduce a label to its letters and digits, so that `Right Ascension` is `rightascension`."""
    return "".join(c for c in unicodedata.normalize("NFKC", text).casefold() if c.isalnum())


@dataclass(frozen=True)
class Column:
    """A column that the caller wants. Of several that match, the earliest spelling wins.

    `bounds` is the allowed range of a number. It also settles whether `12,345` has a decimal
    comma or a thousands separator.
    """

    key: str
    spellings: Sequence[str] = ()
    required: bool = False
    bounds: tuple[float, float] = (-math.inf, math.inf)

    @cached_property
    def ranks(self) -> dict[str, int]:
        names = dict.fromkeys(squeeze(name) for name in (self.key, *self.spellings))
        return {name: rank for rank, name in enumerate(names)}


@dataclass(frozen=True)
class Heading:
    """Where a wanted column is, and how the file spells it."""

    column: Column
    index: int
    text: str
    spelling: str
    unit: str
    repeated: bool


def match_header(cells: Sequence[str], columns: Sequence[Column]) -> dict[str, Heading]:
    """Give each wanted column its best cell. Earlier columns choose first."""
    free = {
        index: (squeeze(cell), squeeze(_BRACKETED.sub("", cell)))
        for index, cell in enumerate(cells)
        if 0 < len(cell) <= MAX_HEADING_LENGTH
    }
    headings = {}
    for column in columns:
        candidates = sorted(
            (column.ranks[form], loose, index, form)
            for index, forms in free.items()
            for loose, form in enumerate(dict.fromkeys(forms))
            if form in column.ranks
        )
        if not candidates:
            continue
        _, _, index, spelling = candidates[0]
        repeated = any(c[:2] == candidates[0][:2] for c in candidates[1:])
        unit = " ".join(_BRACKETED.findall(cells[index])).strip().lower()
        headings[column.key] = Heading(column, index, cells[index], spelling, unit, repeated)
        del free[index]
    return headings


def missing_columns(headings: dict[str, Heading], columns: Sequence[Column]) -> list[Column]:
    return [column for column in columns if column.required and column.key not in headings]


def check_header(headings: dict[str, Heading], columns: Sequence[Column]) -> None:
    if missing := missing_columns(headings, columns):
        wanted = " or for ".join(
            f"{column.key} (also accepted: {', '.join(column.spellings[:4])})"
            if column.spellings
            else column.key
            for column in missing
        )
        raise TableError(f"The table has no column for {wanted}. Name the columns in a header row.")
    for key, heading in headings.items():
        if heading.repeated:
            raise TableError(
                f"More than one column could be {key}, such as {heading.text!r}. "
                "Remove or rename all but one."
            )
