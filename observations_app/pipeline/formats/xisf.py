"""XISF 1.0, which PixInsight and N.I.N.A. save: an XML header, and the pixels attached after it.

The `xisf` package is under the GPL, and unpacks without a limit.
"""

import hashlib
import io
import math
import zlib
from dataclasses import dataclass
from typing import IO, Any
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import ElementTree
from numpy.typing import NDArray

from ..cards import axis_cards, parse_cards
from ..errors import NotFitsError
from ..fitsfile import CUT_SHORT, image_shape, too_large

SIGNATURE = b"XISF0100"
SUFFIX = ".xisf"
HEADER_OFFSET = 16
MAX_HEADER_BYTES = 8 * 2**20
SAMPLE_TYPES = {"UInt8": "u1", "UInt16": "u2", "UInt32": "u4", "Float32": "f4", "Float64": "f8"}
CODECS = ("", "zlib", "lz4", "lz4hc", "zstd")
CHECKSUMS = ("sha1", "sha256", "sha512", "sha3_256", "sha3_512")
# They stand in where the file has no such FITS keyword.
PROPERTY_CARDS = {
    "Observation:Time:Start": "DATE-OBS",
    "Observation:Object:Name": "OBJECT",
    "Observation:Center:RA": "RA",
    "Observation:Center:Dec": "DEC",
    "Observation:Object:RA": "RA_OBJ",
    "Observation:Object:Dec": "DEC_OBJ",
    "Observation:Location:Latitude": "SITELAT",
    "Observation:Location:Longitude": "SITELONG",
    "Instrument:ExposureTime": "EXPTIME",
    "Instrument:Filter:Name": "FILTER",
    "Instrument:Camera:Name": "INSTRUME",
    "Instrument:Camera:XBinning": "XBINNING",
    "Instrument:Camera:YBinning": "YBINNING",
    "Instrument:Sensor:Temperature": "CCD-TEMP",
    "Instrument:Sensor:XPixelSize": "XPIXSZ",
    "Instrument:Telescope:Name": "TELESCOP",
}
DAMAGED = "The XISF file is damaged. Save the frame again."


@dataclass(frozen=True)
class XisfImage:
    cards: dict[str, Any]
    shape: tuple[int, int, int]  # planes, rows and columns
    sample_type: np.dtype[Any]
    is_planar: bool
    offset: int
    codec: str
    shuffled_bytes: int  # the size of the items whose bytes were sorted apart, or 0
    blocks: list[tuple[int, ...]]  # the packed and the unpacked size of each
    checksum: str


def read_header(file: IO[bytes], max_bytes: int) -> XisfImage:
    file.seek(len(SIGNATURE))
    length = int.from_bytes(file.read(4), "little")
    file.seek(HEADER_OFFSET)
    written = file.read(min(length, MAX_HEADER_BYTES))
    if len(written) < length <= MAX_HEADER_BYTES:
        raise NotFitsError(CUT_SHORT)
    try:
        element = ElementTree.fromstring(written.rstrip(b"\0")).find("{*}Image")
        if element is None:
            raise NotFitsError("The XISF file holds no image.")
        image = _describe(element)
    except (ParseError, ValueError, LookupError) as error:
        raise NotFitsError(DAMAGED) from error
    if sum(unpacked for _, unpacked in image.blocks) > max_bytes:
        raise too_large(max_bytes)
    if file.seek(0, io.SEEK_END) < image.offset + sum(packed for packed, _ in image.blocks):
        raise NotFitsError(CUT_SHORT)
    return image


def read_pixels(file: IO[bytes], image: XisfImage) -> NDArray[Any]:
    """Return the planes, each as rows and columns."""
    file.seek(image.offset)
    packed = [file.read(size) for size, _ in image.blocks]
    _verify(packed, image.checksum)
    sizes = (size for _, size in image.blocks)
    blocks = (_unpack(block, image.codec, size) for block, size in zip(packed, sizes, strict=True))
    content = np.frombuffer(b"".join(blocks), np.uint8)
    if image.shuffled_bytes:
        content = content.reshape(image.shuffled_bytes, -1).T.ravel()
    samples = content.view(image.sample_type)
    planes, rows, columns = image.shape
    if image.is_planar:
        return samples.reshape(image.shape)
    return np.moveaxis(samples.reshape(rows, columns, planes), -1, 0)


def _describe(element: Element) -> XisfImage:
    columns, rows, planes = map(int, element.attrib["geometry"].split(":"))
    cards = _cards(element) | axis_cards(
        (rows, columns) if planes == 1 else (planes, rows, columns)
    )
    image_shape(cards)
    order = ">" if element.get("byteOrder") == "big" else "<"
    method, *place = element.attrib["location"].split(":")
    compression, *sizes = element.get("compression", "").split(":")
    codec, is_shuffled, _ = compression.partition("+sh")
    sample_format = element.attrib["sampleFormat"]
    if method != "attachment" or codec not in CODECS or sample_format not in SAMPLE_TYPES:
        raise NotFitsError("This kind of XISF file cannot be read. Save the frame as FITS.")
    sample_type = np.dtype(order + SAMPLE_TYPES[sample_format])
    offset, packed_bytes = map(int, place)
    size = math.prod((planes, rows, columns, sample_type.itemsize))
    listed = element.get("subblocks", f"{packed_bytes},{size}").split(":")
    blocks = [tuple(map(int, block.split(","))) for block in listed]
    item = int(sizes[1]) if is_shuffled else 1
    if min(offset, item, *map(min, blocks)) < 1 or size % item:
        raise NotFitsError(DAMAGED)
    if sum(unpacked for _, unpacked in blocks) != size:
        raise NotFitsError(DAMAGED)
    return XisfImage(
        cards=cards,
        shape=(planes, rows, columns),
        sample_type=sample_type,
        is_planar=element.get("pixelStorage", "Planar") == "Planar",
        offset=offset,
        codec=codec,
        shuffled_bytes=item if is_shuffled else 0,
        blocks=blocks,
        checksum=element.get("checksum", ""),
    )


def _cards(element: Element) -> dict[str, Any]:
    lines = []
    for keyword in element.iterfind("{*}FITSKeyword"):
        name, value, remark = (keyword.get(key, "") for key in ("name", "value", "comment"))
        if name in ("COMMENT", "HISTORY"):
            lines.append(f"{name} {value}{remark}")
        else:
            # INDI leaves text unquoted, and a slash in it would begin the comment.
            value = f"'{value}'" if "/" in value and not value.startswith("'") else value
            lines.append(f"HIERARCH {name}= {value} / {remark}")
    stated = {p.get("id"): p.get("value") or p.text for p in element.iterfind("{*}Property")}
    others = {card: stated.get(name) for name, card in PROPERTY_CARDS.items()}
    others["IMAGETYP"] = element.get("imageType")
    others["BAYERPAT"] = next(
        (m.get("pattern") for m in element.findall("{*}ColorFilterArray")), ""
    )
    lines += [f"{card}= '{value}'" for card, value in others.items() if value]
    cards = parse_cards(lines)
    # The samples are stored as they are meant, whatever a copied FITS header says.
    return {key: cards[key] for key in cards if key not in ("BZERO", "BSCALE", "BLANK", "NAXIS3")}


def _verify(blocks: list[bytes], checksum: str) -> None:
    name, _, expected = checksum.lower().partition(":")
    name = name.replace("sha3-", "sha3_").replace("-", "")
    if name in CHECKSUMS and hashlib.new(name, b"".join(blocks)).hexdigest() != expected:
        raise NotFitsError(DAMAGED)


def _unpack(block: bytes, codec: str, size: int) -> bytes:
    import lz4.block
    import zstandard

    try:
        if codec == "zlib":
            block = zlib.decompressobj().decompress(block, size)
        elif codec == "zstd":
            block = zstandard.ZstdDecompressor().stream_reader(block).read(size)
        elif codec:
            block = lz4.block.decompress(block, uncompressed_size=size)
    except (zlib.error, zstandard.ZstdError, lz4.block.LZ4BlockError) as error:
        raise NotFitsError(DAMAGED) from error
    if len(block) != size:
        raise NotFitsError(DAMAGED)
    return block
