"""Frames in the formats that cameras and programs save, and a camera that needs calibrating."""

import hashlib
import io
import struct
import zipfile
import zlib
from datetime import UTC, datetime, timedelta
from xml.sax.saxutils import quoteattr

import lz4.block
import numpy as np
import tifffile
import zstandard
from astropy.io import fits
from PIL import Image
from PIL.TiffImagePlugin import IFDRational

from tests.support.synthetic_sky import make_frame

PACKERS = {
    "zlib": zlib.compress,
    "lz4": lambda content: lz4.block.compress(content, store_size=False),
    "zstd": zstandard.compress,
}
SAMPLE_FORMATS = {"u2": "UInt16", "f4": "Float32"}


def as_fits(pixels, cards=()):
    buffer = io.BytesIO()
    fits.PrimaryHDU(pixels, fits.Header(cards)).writeto(buffer, output_verify="ignore")
    return buffer.getvalue()


def _written(value):
    return repr(value) if isinstance(value, str) else str(value)


def as_xisf(pixels, cards=(), codec="", shuffled=False, inside=""):
    content, packing = pixels.tobytes(), ""
    if shuffled:
        content = np.frombuffer(content, "u1").reshape(-1, pixels.itemsize).T.tobytes()
    if codec:
        sizes = f"+sh:{len(content)}:{pixels.itemsize}" if shuffled else f":{len(content)}"
        content, packing = PACKERS[codec](content), f'compression="{codec}{sizes}"'
    keywords = "".join(
        f'<FITSKeyword name="{key}" value={quoteattr(_written(value))} comment=""/>'
        for key, value in dict(cards).items()
    )
    planes, rows, columns = pixels.reshape(-1, *pixels.shape[-2:]).shape
    header = (
        '<?xml version="1.0"?><xisf version="1.0" xmlns="http://www.pixinsight.com/xisf">'
        f'<Image geometry="{columns}:{rows}:{planes}" location="attachment:8192:{len(content)}" '
        f'sampleFormat="{SAMPLE_FORMATS[pixels.dtype.str[1:]]}" {packing} '
        f'checksum="sha-1:{hashlib.sha1(content).hexdigest()}">{keywords}{inside}</Image></xisf>'
    ).encode()
    return (b"XISF0100" + struct.pack("<II", len(header), 0) + header).ljust(8192, b"\0") + content


def as_tiff(pixels, cards=None, **options):
    buffer = io.BytesIO()
    description = cards and fits.Header(cards).tostring(sep="\n")
    tifffile.imwrite(buffer, pixels, description=description, metadata=None, **options)
    return buffer.getvalue()


def as_dng(pixels, taken="2025:02:02 00:30:00", zone=None, exposure_sec=30):
    """An RGGB mosaic, with the camera's local time."""
    tags = Image.Exif()
    tags.update({256: pixels.shape[1], 257: pixels.shape[0], 258: 16, 259: 1, 262: 32803, 277: 1})
    tags.update({271: "Maker", 272: "Camera 1", 278: pixels.shape[0], 279: pixels.nbytes})
    # Pillow counts a strip's offset from the end of the tags.
    tags.update({273: 0, 33421: (2, 2), 33422: bytes([0, 1, 1, 2]), 50706: bytes([1, 4, 0, 0])})
    tags[50717] = 65535
    tags[0x8769] = {0x829A: IFDRational(exposure_sec), 0x8827: 800, 0x9003: taken}
    if zone:
        tags[0x8769][0x9011] = zone
    tags.endian = "<"
    return tags.tobytes()[len(b"Exif\0\0") :] + pixels.astype("<u2").tobytes()


def as_zip(files, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method, compresslevel=1) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


class DustyCamera:
    """It has a patterned bias, hot pixels, dim corners, and a speck of dust over the centre."""

    DUST_DEPTH = 0.1
    START = datetime(2025, 2, 1, 23, 30, tzinfo=UTC)

    def __init__(self, width=480, height=360):
        rng = np.random.default_rng(5)
        self.size = {"width": width, "height": height}
        self.bias = 900 + 30 * rng.random(width) + np.zeros((height, 1))
        self.current = 0.5 + 60 * rng.random((height, width)) * (
            rng.random((height, width)) < 0.003
        )
        rows, columns = np.ogrid[:height, :width]
        radius = np.hypot(rows - height / 2, columns - width / 2)
        self.response = (1 - 0.15 * (radius / radius.max()) ** 2) * (
            1 - self.DUST_DEPTH / (1 + np.exp(np.minimum(radius - 25, 50) / 2))
        )
        self.cards = {"INSTRUME": "Dusty", "CCD-TEMP": -10.0, "GAIN": 100, "XBINNING": 1}

    def light(self, sky, cards=None, **options):
        hdu = make_frame(sky, cards=self.cards | (cards or {}), **self.size, **options)
        pixels = hdu.data * self.response + self.bias + self.current * hdu.header["EXPTIME"]
        return as_fits(np.rint(pixels).clip(0, 65535).astype("u2"), hdu.header)

    def calibration(self, kind, seed=0, exposure_sec=None, level=25_000, days=0, cards=None):
        seconds = {"bias": 0, "dark": 30, "flat": 1}[kind] if exposure_sec is None else exposure_sec
        rng = np.random.default_rng([seed, len(kind), ord(kind[0])])
        signal = self.current * seconds + (level * self.response if kind == "flat" else 0)
        pixels = self.bias + signal + rng.normal(0, 1, signal.shape) * np.sqrt(25 + signal / 1.5)
        taken = self.START + timedelta(days=days, minutes=seed)
        header = {"IMAGETYP": kind, "EXPTIME": seconds, "FILTER": "V"}
        header |= self.cards | {"DATE-OBS": f"{taken:%Y-%m-%dT%H:%M:%S}"} | (cards or {})
        return as_fits(np.rint(pixels).clip(0, 65535).astype("u2"), header)
