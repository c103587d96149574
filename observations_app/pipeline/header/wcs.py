"""The plate solution that a header claims."""

import re
import warnings

import numpy as np

from openastro.sky.arrays import Floats

from ..cards import Cards, number, text

MAX_SIP_ORDER = 9
_NUMERIC_KEYS = re.compile(
    r"(CRVAL|CRPIX|CDELT|CROTA)[12]|(CD|PC)[12]_[12]|[AB]_(ORDER|\d_\d)|L(ON|AT)POLE"
)
_PROJECTION = re.compile(r"(RA--|DEC-)-(TAN|TPV|SIN|ARC|ZEA|STG)(-SIP)?")


def claimed_positions(cards: Cards, x: Floats, y: Floats) -> tuple[Floats, Floats] | None:
    """Return where the header puts these 0-based pixels, or None if it has no usable WCS."""
    kinds = {key: text(cards, key).replace("TPV", "TAN") for key in ("CTYPE1", "CTYPE2")}
    values = {key: number(cards, key) for key in cards if _NUMERIC_KEYS.fullmatch(key)}
    # Without a matrix astropy would assume one degree a pixel.
    has_matrix = any(values.get(key) for key in ("CD1_1", "CD1_2", "CDELT1"))
    if not has_matrix or not all(_PROJECTION.fullmatch(kind) for kind in kinds.values()):
        return None
    if not all(0 <= (values.get(f"{axis}_ORDER") or 0) <= MAX_SIP_ORDER for axis in "AB"):
        return None
    # Imported here, as it would add half a second to the start of every web process.
    from astropy.io import fits
    from astropy.wcs import WCS

    header = fits.Header(kinds | {k: v for k, v in values.items() if v is not None})
    try:
        with warnings.catch_warnings(action="ignore"):
            wcs = WCS(header, naxis=2)
            world = wcs.all_pix2world(x, y, 0)
    except (ValueError, KeyError, MemoryError):  # wcslib reports bad distortions as MemoryError
        return None
    return (world[wcs.wcs.lng], world[wcs.wcs.lat]) if np.isfinite(world).all() else None
