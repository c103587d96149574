"""What a photographic camera records about an exposure, in the words of FITS."""

import io
import re
import warnings
from typing import IO, Any

from ..cards import parse_cards

HEAD_BYTES = 2**20
EXIF_DIRECTORY = 0x8769
MODEL, EXPOSURE, ISO, TAKEN, ZONE, FOCAL_LENGTH, FRACTION = (
    *(0x0110, 0x829A, 0x8827, 0x9003, 0x9011, 0x920A, 0x9291),
)
# What stands before the tags in a file that is no TIFF: Canon's two boxes, and a JPEG preview's.
MARKERS = (b"CMT1", b"CMT2", b"Exif\0\0")


def read_cards(file: IO[bytes]) -> dict[str, Any]:
    tags = _tags(file)
    values = {"INSTRUME": tags.get(MODEL), "ISOSPEED": tags.get(ISO)}
    values |= {"EXPTIME": tags.get(EXPOSURE), "FOCALLEN": tags.get(FOCAL_LENGTH)}
    if taken := re.match(r"(\d{4}):(\d\d):(\d\d) (\d\d:\d\d:\d\d)", str(tags.get(TAKEN))):
        fraction = re.sub(r"\D", "", str(tags.get(FRACTION, ""))) or "0"
        values["DATE-LOC"] = local = "{}-{}-{}T{}.{}".format(*taken.groups(), fraction)
        if zone := re.match(r"[+-]\d\d:\d\d", str(tags.get(ZONE))):
            values["DATE-OBS"] = local + zone[0]
            values["TIMENOTE"] = "The time is from a camera's own clock, which may be minutes off."
    return parse_cards(f"{key}= '{value}'" for key, value in values.items() if value)


def _tags(file: IO[bytes]) -> dict[int, Any]:
    file.seek(0)
    head = file.read(HEAD_BYTES)
    file.seek(0)
    if head[2:4] in (b"*\0", b"\0*"):
        return _directory(file)
    parts = [head.partition(marker)[2] for marker in MARKERS]
    # Olympus and Panasonic write a TIFF under a signature of their own.
    parts.append((b"II*\0" if head.startswith(b"II") else b"MM\0*") + head[4:])
    found = (_directory(io.BytesIO(part)) for part in reversed(parts) if part)
    return {tag: value for tags in found for tag, value in tags.items()}


def _directory(file: IO[bytes]) -> dict[int, Any]:
    from PIL import Image

    exif = Image.Exif()
    try:
        with warnings.catch_warnings(action="ignore"):
            exif.load_from_fp(file)
            return {**exif, **exif.get_ifd(EXIF_DIRECTORY)}
    except Exception:  # noqa: BLE001  Damaged tags raise anything, and the time can be asked for.
        return {}
