"""Decodes the one plane of an image that is measured."""

import io
import warnings
import zlib
from pathlib import Path
from typing import IO, Any, TypeAlias, cast

import numpy as np
from astropy.io import fits
from numpy.typing import NDArray

from .cards import number
from .errors import FrameError, NotFitsError
from .fitsfile import GZIP_MAGIC, PIXEL_TYPES, FitsFile, too_large, unpacked

Pixels: TypeAlias = NDArray[np.float32]
# As the camera counted them. Convert before subtracting, as unsigned values wrap around.
Counts: TypeAlias = NDArray[np.float32 | np.uint16]

GREEN_PLANE = 1
UNSIGNED_ZERO = 32768
# Beyond this a value marks a missing pixel, and its square would overflow.
LARGEST_VALUE = 1e15


def read_pixels(path: Path | IO[bytes], found: FitsFile, max_bytes: int) -> Counts:
    """Return the image, or a colour image's green plane, in ADU. Missing pixels are NaN."""
    stored = stored_values(path, found, max_bytes)
    if stored.ndim == 3:
        stored = stored[GREEN_PLANE] if stored.shape[0] == 3 else stored[..., GREEN_PLANE]
    blank = number(found.cards, "BLANK") if stored.dtype.kind != "f" else None
    scaling = number(found.cards, "BSCALE") or 1.0, number(found.cards, "BZERO") or 0.0
    if stored.itemsize == 2 and scaling == (1, UNSIGNED_ZERO) and blank is None:
        # What most cameras write. As integers it takes half the memory, and so half the time.
        counts = stored.view(np.uint16)
        if not stored.dtype.isnative:
            counts.byteswap(inplace=True)
        counts ^= np.uint16(UNSIGNED_ZERO)
        return np.ascontiguousarray(counts)
    with np.errstate(over="ignore", invalid="ignore"):
        pixels = _scaled(stored, *scaling)
        if blank is not None:
            pixels[stored == blank] = np.nan
        if not -LARGEST_VALUE < pixels.min() <= pixels.max() < LARGEST_VALUE:
            pixels[np.abs(pixels) > LARGEST_VALUE] = np.nan
    return pixels


def stored_values(source: Path | IO[bytes], found: FitsFile, max_bytes: int) -> NDArray[Any]:
    """Return the numbers as the FITS file holds them, before BZERO and BSCALE."""
    return (_tiled if found.is_tiled else _plain)(source, found, max_bytes).reshape(found.shape)


def measured_plane(planes: NDArray[Any]) -> Counts:
    """Return the green or only plane of a picture in another format, as `read_pixels` would."""
    plane: NDArray[Any] = planes[GREEN_PLANE if len(planes) >= 3 else 0]
    if plane.dtype.kind == "u" and plane.itemsize <= 2:
        return plane.astype(np.uint16, order="C")
    with np.errstate(over="ignore", invalid="ignore"):
        pixels = plane.astype(np.float32, order="C")
        pixels[np.abs(pixels) > LARGEST_VALUE] = np.nan
    return pixels


def _scaled(stored: NDArray[Any], scale: float, zero: float) -> Pixels:
    # Unsigned 32-bit values are stored near -2**31, where single precision has steps of 128.
    is_wide = stored.dtype.kind == "i" and stored.itemsize > 2
    pixels: NDArray[Any] = np.add(stored, zero / scale, dtype=np.float64 if is_wide else np.float32)
    if scale != 1:
        pixels *= scale
    return pixels.astype(np.float32, copy=False)


def _plain(path: Path | IO[bytes], found: FitsFile, max_bytes: int) -> NDArray[Any]:
    kind = np.dtype(PIXEL_TYPES[int(number(found.cards, "BITPIX") or 0)])
    with unpacked(path, max_bytes) as stream:
        stream.seek(found.data_offset)
        stored = np.empty(found.shape, kind)
        cast(io.BufferedIOBase, stream).readinto(stored.reshape(-1).view(np.uint8).data)
    return stored


def _tiled(path: Path | IO[bytes], found: FitsFile, max_bytes: int) -> NDArray[Any]:
    with unpacked(path, max_bytes) as stream:
        content = stream.read(max_bytes)
    try:
        with warnings.catch_warnings(action="ignore"):
            if b"GZIP" in content[: found.data_offset].upper():
                with fits.open(io.BytesIO(content), disable_image_compression=True) as hdus:
                    _check_gzip_tiles(hdus[found.hdu_index], max_bytes)
            with fits.open(io.BytesIO(content), do_not_scale_image_data=True) as hdus:
                return np.array(hdus[found.hdu_index].data).reshape(found.shape)
    except FrameError:
        raise
    except Exception as error:  # each codec has exception types of its own, some of them private
        raise NotFitsError("The compressed image is damaged. Pack the frame again.") from error


def _check_gzip_tiles(table: Any, max_bytes: int) -> None:
    """The header's image size does not bind gzip tiles, which astropy unpacks without a limit."""
    all_gzip = "GZIP" in table.header["ZCMPTYPE"].upper()
    packed_columns = {"GZIP_COMPRESSED_DATA", *(["COMPRESSED_DATA"] if all_gzip else [])}
    room = max_bytes
    for name in (name for name in table.columns.names if name.upper() in packed_columns):
        for tile in table.data[name]:
            packed = tile.tobytes()
            while packed.startswith(GZIP_MAGIC):
                unpacker = zlib.decompressobj(wbits=31)
                room -= len(unpacker.decompress(packed, room + 1))
                if room < 0:
                    raise too_large(max_bytes)
                packed = unpacker.unused_data.lstrip(b"\0")
