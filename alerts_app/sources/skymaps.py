"""Multi-order sky maps in FITS, as LIGO, Virgo and KAGRA publish them."""

import base64
import io
import warnings
from dataclasses import dataclass
from datetime import datetime

from alerts_app.sources import fields
from openastro.sky.skymap import Localisation, SkyMapError

MAX_BYTES = 32 * 2**20
FITS_SIGNATURE = b"SIMPLE  ="
_HEADERS_END_WITHIN = 100_000


@dataclass(frozen=True)
class SkyMapFile:
    localisation: Localisation
    name: str
    time: datetime | None
    distance_mpc: float | None
    distance_error_mpc: float | None


def is_sky_map(data: bytes) -> bool:
    return data.startswith(FITS_SIGNATURE) and b"PROBDENSITY" in data[:_HEADERS_END_WITHIN]


def decode_sky_map(text: str) -> SkyMapFile:
    """Read a map in base64, as a notice carries it. Raises SkyMapError."""
    if len(text) > MAX_BYTES * 4 / 3:
        raise SkyMapError(f"The sky map is over {MAX_BYTES >> 20} MB.")
    try:
        data = base64.b64decode(text)
    except ValueError:
        raise SkyMapError("The sky map is not valid base64.") from None
    if not is_sky_map(data):
        raise SkyMapError("The sky map is not a multi-order FITS table (UNIQ, PROBDENSITY).")
    return _read(data)


def _read(data: bytes) -> SkyMapFile:
    from astropy.io import fits  # slow to import, and seldom needed

    try:
        with warnings.catch_warnings(action="ignore"), fits.open(io.BytesIO(data)) as file:
            table = file[1]
            header = table.header
            uniq, density = table.data["UNIQ"].copy(), table.data["PROBDENSITY"].copy()
            name, time = fields.text(header.get("OBJECT")), fields.utc_time(header.get("DATE-OBS"))
            distance = [fields.number(header.get(card)) for card in ("DISTMEAN", "DISTSTD")]
            frame = fields.text(header.get("COORDSYS", "C"))
    except (OSError, LookupError, TypeError, ValueError, AttributeError, fits.VerifyError) as error:
        raise SkyMapError(f"The sky map is damaged or cut off ({error}).") from None
    if frame.upper() not in ("C", "Q", "CELESTIAL", "EQUATORIAL", "ICRS"):
        raise SkyMapError(f"The sky map's frame is {frame!r}, not equatorial.")
    return SkyMapFile(Localisation(uniq, density), name, time, distance[0], distance[1])
