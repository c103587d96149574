"""The raw files of photographic cameras. Only a worker decodes them, through LibRaw."""

import warnings
from typing import IO, Any, BinaryIO

from numpy.typing import NDArray

from ..cards import axis_cards
from ..errors import NotFitsError
from ..fitsfile import image_shape, too_large
from . import tiff

# Each with where it stands in the file.
SIGNATURES = {
    (8, b"CR\x02"): ".cr2",
    (4, b"ftypcrx "): ".cr3",
    (0, b"FUJIFILM"): ".raf",
    (0, b"IIRO"): ".orf",
    (0, b"IIRS"): ".orf",
    (0, b"MMOR"): ".orf",
    (0, b"IIU\0"): ".rw2",
}
MAKERS = {"NIKON": ".nef", "SONY": ".arw", "PENTAX": ".pef", "RICOH": ".pef"}
COLOUR_FILTER_ARRAY = 32803


def suffix_of(file: IO[bytes]) -> str:
    """Return the usual ending of this raw file, or nothing if it is none."""
    file.seek(0)
    start = file.read(16)
    for (offset, signature), suffix in SIGNATURES.items():
        if start.startswith(signature, offset):
            return suffix
    if not start.startswith(tiff.SIGNATURES):
        return ""
    with tiff.first_page(file) as page:
        if page.is_dng:
            return ".dng"
        if all(part.photometric != COLOUR_FILTER_ARRAY for part in (page, *(page.pages or ()))):
            return ""
        return MAKERS.get(str(page.tags.valueof("Make", "")).upper().partition(" ")[0], ".raw")


def read_mosaic(file: BinaryIO, max_bytes: int) -> tuple[NDArray[Any], dict[str, Any]]:
    """Return the sensor's own counts, and the cards that only decoding reveals."""
    # It warns of OpenMP in a forked process, which is a risk only if the parent had used it.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        import rawpy

    file.seek(0)
    try:
        with rawpy.imread(file) as raw:
            if 2 * raw.sizes.raw_height * raw.sizes.raw_width > max_bytes:
                raise too_large(max_bytes)
            if raw.raw_pattern is None or raw.raw_pattern.size > 4:
                raise NotFitsError(
                    "This raw file has no plain Bayer pattern. Convert it to FITS, unstretched."
                )
            pixels = raw.raw_image_visible.copy()
            cards: dict[str, Any] = axis_cards(pixels.shape)
            if raw.num_colors > 1:
                colours = raw.raw_colors_visible[:2, :2].ravel()
                cards["BAYERPAT"] = "".join(chr(raw.color_desc[index]) for index in colours)
            levels = raw.camera_white_level_per_channel or [raw.white_level]
            cards["SATURATE"] = min(raw.white_level, *levels)
            cards["BIASADU"] = raw.black_level_per_channel[1]
    except (rawpy.LibRawError, NotImplementedError) as error:
        raise NotFitsError(
            "The raw file is damaged, or its camera is unknown. Convert it to DNG or FITS."
        ) from error
    image_shape(cards)
    return pixels, cards
