"""Header cards as plain JSON values.

Capture programs write unquoted text, decimal commas, degree signs and NUL padding. astropy
refuses or drops such cards, and one of them may be the only record of the time.
"""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

Cards: TypeAlias = Mapping[str, Any]

CARD_BYTES = 80
LARGEST_INTEGER = 2**63  # that the API can write
COMMENTARY = ("COMMENT", "HISTORY")
# Only its comment tells an unknown program's unit, or whether it means the start or the end.
COMMENTS_KEPT = ("DATE-OBS", "EXPTIME", "EXPOSURE", "RA")

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_KEY_AND_VALUE = re.compile(r"(?:HIERARCH ([^=]+)|([\w -]{1,9}))=(.*)")
_QUOTED = re.compile(r"""(['"])(.*?)\1\s*(?:/(.*))?""")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([ED][+-]?\d+)?", re.IGNORECASE | re.ASCII)


def decode_card(raw: bytes) -> str:
    try:
        line = raw.decode()
    except UnicodeDecodeError:
        line = raw.decode("latin-1")
    return _CONTROL.sub(" ", line).rstrip()


def parse_cards(lines: Iterable[str]) -> dict[str, Any]:
    """Return keyword to value. Commentary becomes a list; of repeated keywords the first counts."""
    cards: dict[str, Any] = {}
    key = ""
    for line in (_CONTROL.sub(" ", line) for line in lines):
        if line[:7] in COMMENTARY:
            cards.setdefault(line[:7], []).append(line[8:].strip())
        elif line.startswith("CONTINUE") and isinstance(cards.get(key), str):
            cards[key] = cards[key].removesuffix("&") + str(_value(line[8:])[0] or "")
        elif match := _KEY_AND_VALUE.match(line):
            key = (match[1] or match[2]).strip().upper()
            value, remark = _value(match[3])
            if key and key not in COMMENTARY and cards.get(key) is None:
                cards[key] = value
                if key in COMMENTS_KEPT and remark:
                    cards[f"{key}_COMMENT"] = remark
    return cards


def axis_cards(shape: tuple[int, ...]) -> dict[str, Any]:
    """Return the cards that give an array's shape."""
    sides = {f"NAXIS{axis}": int(side) for axis, side in enumerate(reversed(shape), 1)}
    return {"NAXIS": len(shape), **sides}


def text(cards: Cards, *keys: str) -> str:
    """Return the first of these cards that is not blank."""
    values = (str(cards[key]).strip() for key in keys if cards.get(key) is not None)
    return next(filter(None, values), "")


def comment(cards: Cards, key: str) -> str:
    """Return the comment of one of `COMMENTS_KEPT`, in lower case."""
    return text(cards, f"{key}_COMMENT").lower()


def number(cards: Cards, *keys: str, above: float = -math.inf, upto: float = 1e30) -> float | None:
    """Return the first of these cards that holds a number in the range, quoted or not."""
    values = (_number(text(cards, key)) for key in keys)
    return next((float(v) for v in values if v is not None and above < v <= upto), None)


def _value(field: str) -> tuple[Any, str]:
    field = field.strip()
    if quoted := _QUOTED.fullmatch(field):
        return quoted[2].replace("''", "'").strip(), (quoted[3] or "").strip()
    # A slash between digits is part of an unquoted date.
    bare, *remark = re.split(r"(?<!\d)/|/(?!\d)", field, maxsplit=1)
    bare = bare.strip().strip("'")
    value = _number(bare)
    if value is None:
        return {"T": True, "F": False, "": None}.get(bare, bare), "".join(remark).strip()
    return value, "".join(remark).strip()


def _number(word: str) -> int | float | None:
    if not _NUMBER.fullmatch(word):
        return None
    value = float(word.upper().replace("D", "E").replace(",", "."))
    if not math.isfinite(value):
        return None
    return int(word) if word.lstrip("+-").isdigit() and abs(value) < LARGEST_INTEGER else value
