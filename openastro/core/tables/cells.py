"""Tidies the text of one cell."""

import re
import unicodedata

NO_VALUE = frozenset(
    {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "—", "–", "?", "~"}
)
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")

_TERMINAL_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_INVISIBLE = re.compile("[\x00-\x08\x0e-\x1f\x7f\u200b\u200e\u200f\ud800-\udfff\ufffe\uffff]")
_QUOTED_AS_FORMULA = re.compile(r'="([^"]*)"')


def clean(cell: str) -> str:
    """Trim and normalise, and undo the guards that keep a spreadsheet from computing text."""
    if cell.replace(".", "").isalnum() and cell.isascii():  # Most cells, and no need to look on.
        return cell
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", _INVISIBLE.sub("", _TERMINAL_COLOUR.sub("", cell)))
    cell = " ".join(cell.split())
    if cell.startswith("'") and cell[1:].startswith(FORMULA_STARTS):
        return cell[1:]
    quoted = _QUOTED_AS_FORMULA.fullmatch(cell)
    return quoted[1] if quoted else cell


def is_blank(text: str) -> bool:
    """Whether the text is one of the ways of writing "no value"."""
    return text.lower() in NO_VALUE
