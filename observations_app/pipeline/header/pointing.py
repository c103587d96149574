"""Where the telescope stood and pointed, and its image scale."""

import re
from collections.abc import Callable
from datetime import datetime

import erfa
import numpy as np

from openastro.sky import angles
from openastro.sky.coordinates import ARCSEC_PER_DEG, ra_dec_deg, separation_deg, unit_vectors
from openastro.sky.timescales import jd_utc

from ..cards import Cards, comment, number, text
from ..results import Place, Position
from .dialects import Dialect
from .wcs import claimed_positions

ARCSEC_PER_UM_AT_1_MM = 206.265
SCALE_RANGE_ARCSEC = (0.02, 600.0)
POINTING_KEYS = (
    ("RA", "DEC"),
    ("OBJCTRA", "OBJCTDEC"),
    ("FOVRA", "FOVDEC"),
    ("RA-MNT", "DEC-MNT"),
    ("TELRA", "TELDEC"),
    ("RA_OBJ", "DEC_OBJ"),
    ("OBJRA", "OBJDEC"),
    ("CRVAL1", "CRVAL2"),
)
SITE_KEYS = (
    ("OBSGEO-B", "OBSGEO-L"),
    ("LAT-OBS", "LONG-OBS"),
    ("SITELAT", "SITELONG"),
    ("LATITUDE", "LONGITUD"),
)


def solved_centre(cards: Cards) -> tuple[Position, float] | None:
    """Return the centre and the scale according to the header's WCS."""
    x, y = (((number(cards, key) or 1) - 1) / 2 for key in ("NAXIS1", "NAXIS2"))
    claimed = claimed_positions(cards, np.array([x, x + 1]), np.array([y, y]))
    if claimed is None:
        return None
    ra, dec = claimed
    scale = float(separation_deg(ra[0], dec[0], ra[1], dec[1])) * ARCSEC_PER_DEG
    return ((float(ra[0]), float(dec[0])), scale) if _is_scale(scale) else None


def mount_pointing(cards: Cards, dialect: Dialect, when: datetime | None) -> Position | None:
    """Return the position that the mount or the target list gave, in J2000."""
    pairs = (
        _pair(cards, keys, angles.parse_ra_deg, angles.parse_dec_deg) for keys in POINTING_KEYS
    )
    # A program with no mount connected writes zeros.
    found = [pair for pair in pairs if pair and any(pair)]
    if not found:
        return None
    ra_deg, dec_deg = found[0]
    if ra_deg < 24 and _is_in_hours(cards, ra_deg, [other for other, _ in found[1:]]):
        ra_deg *= 15
    equinox = number(cards, "EQUINOX", above=1800, upto=2200) or 2000.0
    if when and (dialect.pointing_is_of_date or text(cards, "EQUINOX").upper() == "JNOW"):
        equinox = float(erfa.epj(jd_utc(when), 0.0))
    if equinox == 2000.0:
        return ra_deg, dec_deg
    ra, dec = ra_dec_deg(unit_vectors(ra_deg, dec_deg) @ erfa.pmat06(*erfa.epj2jd(equinox)))
    return float(ra), float(dec)


def _is_in_hours(cards: Cards, ra: float, others_deg: list[float]) -> bool:
    """Decimal hours show in a second pair of cards, or else in the comment."""
    if others_deg:
        return any(abs(ra * 15 - other) < 1 < other - ra for other in others_deg)
    return number(cards, "RA") == ra and bool(re.search(r"\b(h|hours?)\b", comment(cards, "RA")))


def focal_length_mm(cards: Cards) -> float | None:
    return number(cards, "FOCALLEN", "FOCAL", above=0)


def pixel_size_um(cards: Cards) -> float | None:
    """Return the size of a pixel as saved, that is after binning."""
    unbinned = number(cards, "PIXSIZE1", "PIXSZ", above=0)
    binning = number(cards, "XBINNING", "CCDXBIN", above=0) or 1
    return number(cards, "XPIXSZ", above=0) or (unbinned and unbinned * binning)


def optical_scale_arcsec(cards: Cards) -> float | None:
    pixel_um, focal_mm = pixel_size_um(cards), focal_length_mm(cards)
    stated = number(cards, "PIXSCALE", "SCALE", "IM_SCALE", "SECPIX", "SECPIX1", above=0)
    computed = pixel_um and focal_mm and ARCSEC_PER_UM_AT_1_MM * pixel_um / focal_mm
    return next((scale for scale in (stated, computed) if scale and _is_scale(scale)), None)


def site(cards: Cards, dialect: Dialect) -> Place | None:
    height_m = number(cards, "OBSGEO-H", "ALT-OBS", "ELEV-OBS", "SITEELEV", above=-500, upto=9000)
    for keys in SITE_KEYS:
        pair = _pair(cards, keys, angles.parse_latitude_deg, angles.parse_longitude_deg)
        if pair and any(pair):
            is_west = dialect.longitude_is_west and keys[1] in ("SITELONG", "LONGITUD")
            return pair[0], -pair[1] if is_west else pair[1], height_m or 0.0
    return None


def _is_scale(arcsec: float) -> bool:
    return SCALE_RANGE_ARCSEC[0] < arcsec < SCALE_RANGE_ARCSEC[1]


def _pair(
    cards: Cards,
    keys: tuple[str, str],
    first: Callable[[str], float],
    second: Callable[[str], float],
) -> tuple[float, float] | None:
    try:
        return first(text(cards, keys[0])), second(text(cards, keys[1]))
    except angles.AngleError:
        return None
