"""The band that a frame was taken in, and the catalog band that calibrates it."""

import re

from openastro.sky.bands import CLEAR, band_of

from ..cards import Cards, number, text
from ..results import FrameInfo

BAYER_PATTERNS = ("RGGB", "BGGR", "GRBG", "GBRG")
# The AAVSO's names for the channels of a colour camera and for imaging filters.
CAMERA_GREEN, CAMERA_RED, CAMERA_BLUE = "TG", "TR", "TB"
STANDARD_BANDS = ("U", "B", "V", "R", "I", "u", "g", "r", "i", "z")
CATALOG_BANDS = {band: band for band in STANDARD_BANDS} | {
    CLEAR: "V",
    CAMERA_GREEN: "V",
    CAMERA_RED: "R",
    CAMERA_BLUE: "B",
}

_IMAGING_FILTERS = {
    "green": CAMERA_GREEN,
    "g": CAMERA_GREEN,
    "tg": CAMERA_GREEN,
    "red": CAMERA_RED,
    "tr": CAMERA_RED,
    "blue": CAMERA_BLUE,
    "tb": CAMERA_BLUE,
}
_MAKERS_AND_SYSTEMS = re.compile(
    "antlia|astrodon|astronomik|baader|chroma|optolong|zwo"
    "|johnson|cousins|bessell?|photometric|sloan|sdss|prime|filter|band"
)
_SLOAN = re.compile("sloan|sdss|prime|['′’]", re.IGNORECASE)
_WIDE_OPEN = re.compile(r"|astro|vis|empty|na|no|osc|rgb|colou?r|.*(uvir|ircut|irblock).*")
_NARROW_RED = re.compile(r"h|s|ha(lpha|o.*|\d.*)?|.*(halpha|hα|sii|nii).*|s2.*")
_NARROW_GREEN = re.compile(
    r"o|lp|hb(eta)?|.*(oiii|o3|duo|dual|band|extreme|enhance|ultimate|\dnm).*"
)


def bayer_pattern(cards: Cards) -> str:
    """Return the colours of the first two pixels of the first two rows as stored."""
    written = (text(cards, key).upper() for key in ("BAYERPAT", "COLORTYP", "FILTER"))
    pattern = next((word for word in written if word in BAYER_PATTERNS), "")
    if not pattern or has_colour_planes(cards):
        return ""
    rows = [pattern[:2], pattern[2:]]
    shift_x, shift_y = (int(number(cards, f"{axis}BAYROFF") or 0) for axis in "XY")
    if text(cards, "ROWORDER").upper() == "BOTTOM-UP":
        shift_y += int(number(cards, "NAXIS2") or 0) - 1
    return "".join(row[:: -1 if shift_x % 2 else 1] for row in rows[:: -1 if shift_y % 2 else 1])


def has_colour_planes(cards: Cards) -> bool:
    return (number(cards, "NAXIS") or 0) >= 3 and (number(cards, "NAXIS3") or 0) > 1


def measured_band(filter_name: str, is_colour_camera: bool) -> str:
    """Return the band, or the filter's own name if it stands for none."""
    band = _band(filter_name, is_colour_camera)
    bare = _MAKERS_AND_SYSTEMS.sub("", _spelling(filter_name))
    if band in CATALOG_BANDS or not bare:
        return band
    plain = _band(bare if _SLOAN.search(filter_name) else bare.upper(), is_colour_camera)
    return plain if plain in CATALOG_BANDS else band


def band_or_stated(info: FrameInfo, stated_filter: str) -> str:
    """The filter that the sender states counts only if the header names none."""
    return info.band if info.filter_name else measured_band(stated_filter, info.band != CLEAR)


def _band(filter_name: str, is_colour_camera: bool) -> str:
    spelling = _spelling(filter_name)
    band = band_of(filter_name)
    if band == CLEAR or _WIDE_OPEN.fullmatch(spelling) or spelling.upper() in BAYER_PATTERNS:
        return CAMERA_GREEN if is_colour_camera else CLEAR
    return band if band in STANDARD_BANDS else _IMAGING_FILTERS.get(spelling, band)


def narrowband_neighbour(band: str) -> str | None:
    """Return the broad band that holds a narrowband filter's line; None for any other filter."""
    if band in CATALOG_BANDS:
        return None
    if _NARROW_RED.fullmatch(_spelling(band)):
        return "R"
    return "g" if _NARROW_GREEN.fullmatch(_spelling(band)) else None


def _spelling(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())
