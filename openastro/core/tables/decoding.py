"""Bytes to text, for files that rarely say which encoding they are in."""

import codecs
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass

import charset_normalizer

from .errors import TableError

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
SNIFF_BYTES = 4096
SNIFF_WORDS = 500
# Over half of all Chinese characters have the bytes of a Korean syllable, but not so many in a row.
SYLLABLES_THAT_PROVE_KOREAN = 12
MAX_CONTROL_SHARE = 0.05
# What a list of stars holds beside its own script, by the start of the Unicode name.
SIGNS = ("GREEK", "DEGREE", "PRIME", "DOUBLE PRIME", "PLUS-MINUS", "FULLWIDTH", "IDEOGRAPHIC")
WESTERN_SYMBOLS = set("°±µ×·–—‘’“”„…€£§©®´º²³½¼¾«»¡¿\u00a0")

_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,30}[\x80-\xff][\x40-\x7b\x7d-\xff]*")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_STRAY_IN_RUN = re.compile("[\udc80-\udcff][^\x00-\x7f]|[^\x00-\x7f][\udc80-\udcff]")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1a\x1c-\x1f]")


@dataclass(frozen=True)
class DecodedText:
    text: str
    notes: tuple[str, ...] = ()


def decode_text(data: bytes, encoding: str | None = None) -> DecodedText:
    """Return the text with "\\n" line ends. A guessed code page is named in the notes."""
    decoded = _decode(data, encoding)
    head = decoded.text[:SNIFF_BYTES]
    if len(_CONTROL.findall(head)) > MAX_CONTROL_SHARE * len(head) + 1:
        raise TableError("This is not a text file. Save the table as CSV or as an .xlsx workbook.")
    text = decoded.text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
    return DecodedText(text, decoded.notes)


def _decode(data: bytes, encoding: str | None) -> DecodedText:
    known = _marked_encoding(data) or encoding
    if known:
        try:
            return DecodedText(data.decode(known))
        except LookupError:
            raise TableError(f"{known!r} is not a known text encoding.") from None
        except UnicodeError:
            raise TableError(f"The file is not valid {known}. Save it again as UTF-8.") from None
    text = data.decode("utf-8", "surrogateescape")
    strays = len(_STRAY_BYTE.findall(text))
    if not strays:
        return DecodedText(text)
    # Two-byte code pages form valid UTF-8 by chance, but in runs with their stray bytes.
    sound = sum(not character.isascii() for character in text) - strays
    if sound > 4 * strays or (sound and not _STRAY_IN_RUN.search(text)):
        note = "The file is UTF-8 with a few Windows-1252 characters; check accented names."
        return DecodedText(_STRAY_BYTE.sub(_as_western, text), (note,))
    code_page = _guess_code_page(data)
    note = (
        f"The file is not UTF-8 and was read as {code_page}. "
        "If names look wrong, save it as UTF-8 or name its encoding."
    )
    return DecodedText(data.decode(code_page), (note,))


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _marked_encoding(data: bytes) -> str | None:
    for mark, name in BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return name
    # A table is mostly digits and separators, so unmarked UTF-16 has NUL in every other byte.
    head = data[:SNIFF_BYTES]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _written_in(word: str, *scripts: str) -> bool:
    return all(c.isascii() or unicodedata.name(c, "").startswith(scripts) for c in word)


def _well_cased(word: str) -> bool:
    return word.isupper() or word[1:] == word[1:].lower()


def _is_western(word: str) -> bool:
    letters = "".join(c for c in word if c not in WESTERN_SYMBOLS)
    symbol_inside = re.search(r"[A-Za-z][³¿£¼¾][a-z]|^[£¿][a-z]*[^\x00-\x7f]", word)
    long_run = re.search(r"[^\x00-\x7f]{3}", word)
    return _written_in(letters, "LATIN") and not symbol_inside and not long_run


def _is_central_european(word: str) -> bool:
    return _written_in(word, "LATIN", "DEGREE") and any(c.isascii() for c in word)


def _is_cyrillic(word: str) -> bool:
    is_mixed = re.search("[A-Za-z]", word)
    return _written_in(word, "CYRILLIC", "DEGREE", "NUMERO") and _well_cased(word) and not is_mixed


# Detection libraries need paragraphs, and a table has a few foreign words. So the common code
# pages are tried first, each with a test of whether the words it gives could be real ones.
CODE_PAGES: tuple[tuple[str, Callable[[str], bool]], ...] = (
    ("cp1252", _is_western),
    ("cp1251", _is_cyrillic),
    ("cp1250", _is_central_european),
    ("euc_kr", lambda word: _written_in(word, "HANGUL SYLLABLE", *SIGNS)),
    ("gb2312", lambda word: _written_in(word, "CJK", "LATIN SMALL", *SIGNS)),
    ("cp932", lambda word: _written_in(word, "CJK", "HIRAGANA", "KATAKANA", *SIGNS)),
)


def _guess_code_page(data: bytes) -> str:
    words = [match[0] for match in _FOREIGN_WORD.finditer(data)][:SNIFF_WORDS]
    for name, is_plausible in CODE_PAGES:
        try:
            data.decode(name)
            if all(is_plausible(word.decode(name)) for word in words):
                return _unless_ambiguous(name, words)
        except UnicodeDecodeError:
            continue
    best = charset_normalizer.from_bytes(data).best()
    if best is None:
        raise TableError("The file's text encoding is not recognised. Save it as UTF-8 CSV.")
    return _unless_ambiguous(best.encoding, words)


def _unless_ambiguous(code_page: str, words: list[bytes]) -> str:
    foreign = {c for word in words for c in word.decode(code_page, "ignore") if not c.isascii()}
    if code_page in ("euc_kr", "cp949") and len(foreign) < SYLLABLES_THAT_PROVE_KOREAN:
        raise TableError(
            "The file's text encoding could be Korean (cp949) or Chinese (gbk). "
            "Save it as UTF-8, or name its encoding."
        )
    return code_page
