"""TIFF pictures. Astronomy programs put a FITS header into the description."""

import io
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ..cards import CARD_BYTES, axis_cards, parse_cards
from ..errors import FrameError, NotFitsError
from ..fitsfile import CUT_SHORT, image_shape, too_large
from . import exif

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
SUFFIX = ".tif"
BLACK_IS_ZERO, RGB = 1, 2
# None, the two codes of Deflate, and PackBits. tifffile reads these without further libraries.
PLAIN_COMPRESSIONS = (1, 8, 32946, 32773)
LZW = 5

# It logs each oddity of a file, which is the sender's matter and not the operator's.
logging.getLogger("tifffile").setLevel(logging.CRITICAL)


@contextmanager
def first_page(file: IO[bytes]) -> Iterator[Any]:
    import tifffile

    file.seek(0)
    try:
        with tifffile.TiffFile(file, name="frame.tif") as content:
            yield content.pages.first
    except FrameError:
        raise
    except Exception as error:  # each codec has exception types of its own
        raise NotFitsError("The TIFF file is damaged or cut short. Send it again.") from error


def read_cards(file: IO[bytes], max_bytes: int) -> dict[str, Any]:
    size = file.seek(0, io.SEEK_END)
    with first_page(file) as page:
        if page.nbytes > max_bytes:
            raise too_large(max_bytes)
        if max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))) > size:
            raise NotFitsError(CUT_SHORT)
        _check_kind(page)
        sides = (page.imagelength, page.imagewidth)
        axes = axis_cards((3, *sides) if page.photometric == RGB else sides)
        described = _described(page.description)
    image_shape(axes)
    taken = exif.read_cards(file)
    if "DATE-OBS" in described:
        taken.pop("TIMENOTE", None)
    return taken | described | axes


def read_pixels(file: IO[bytes]) -> NDArray[Any]:
    """Return the planes, each as rows and columns."""
    with first_page(file) as page:
        if page.compression == LZW:
            from PIL import Image

            file.seek(0)
            return np.asarray(Image.open(file, formats=["TIFF"]))[None]
        pixels: NDArray[Any] = page.asarray(maxworkers=1)
        return np.moveaxis(pixels, page.axes.index("S"), 0) if "S" in page.axes else pixels[None]


def _check_kind(page: Any) -> None:
    is_readable = page.compression in PLAIN_COMPRESSIONS or (
        page.compression == LZW and page.samplesperpixel == 1
    )
    if not is_readable or page.photometric not in (BLACK_IS_ZERO, RGB):
        raise NotFitsError(
            "This kind of TIFF cannot be measured. Save it in 16 bits, as grey or RGB, "
            "uncompressed or with ZIP compression."
        )
    if sum(other.shape == page.shape for other in page.parent.pages[:2]) > 1:
        raise NotFitsError("The TIFF file holds several frames. Save each as a file of its own.")


def _described(description: str) -> dict[str, Any]:
    if "\n" in description:
        lines = description.splitlines()
    else:
        lines = [description[at : at + CARD_BYTES] for at in range(0, len(description), CARD_BYTES)]
    cards = parse_cards(line.replace("\0", " ") for line in lines)
    return {key: cards[key] for key in cards if key not in ("BZERO", "BSCALE", "BLANK", "NAXIS3")}
