"""The pipeline: `load_frame`, then `solve_frame`, then `measure_frame`.

Each raises FrameError when the frame can give no result. Solving raises
CatalogUnavailableError when it should be tried again later.
"""

from dataclasses import replace
from pathlib import Path

from .astrometry.plate import Sensor
from .astrometry.refinement import MIN_MATCHES, Match, refine
from .astrometry.search import Search
from .astrometry.solve_field import blind_solution
from .catalogs.stars import Catalog
from .detection import detect
from .errors import CalibrationFrameError, FrameError
from .fitsfile import MAX_BYTES, check_fits
from .flags import Flag
from .frame import Field, Frame
from .header import describe
from .header.dialects import dialect_of
from .header.filters import measured_band
from .header.pointing import mount_pointing
from .image import for_detection, for_photometry
from .mosaic import green_sites
from .photometry.measurement import measure_frame
from .pixels import read_pixels
from .results import Hints

__all__ = ["Field", "Frame", "load_frame", "measure_frame", "solve_frame"]


def load_frame(path: Path, max_bytes: int = MAX_BYTES) -> Frame:
    found = check_fits(path, max_bytes)
    info = describe(found.cards)
    pixels = read_pixels(path, found, max_bytes)
    has_planes = len(found.shape) == 3
    greens = None if has_planes else green_sites(pixels, info.bayer_pattern)
    band = measured_band(info.filter_name, has_planes or greens is not None)
    return Frame(found.cards, replace(info, band=band), pixels, greens)


def solve_frame(frame: Frame, catalog: Catalog, hints: Hints, *, solve_field: str = "") -> Field:
    """Find the frame on the sky. `solve_field` names astrometry.net's program, as a last resort."""
    info = frame.info
    if info.frame_type != "light":
        raise CalibrationFrameError(
            f"The header calls this a {info.frame_type} frame. Send light frames only.",
            Flag.UNSOLVED,
        )
    image = for_detection(frame.pixels, frame.greens)
    sources = detect(image)
    if len(sources) < MIN_MATCHES:
        raise FrameError(
            f"Too few stars can be seen to find the field ({len(sources)} of at least "
            f"{MIN_MATCHES}). Check for cloud, dew and focus, or expose for longer.",
            Flag.UNSOLVED,
        )
    scales = [scale for scale in (info.scale_arcsec, hints.scale_arcsec) if scale]
    search = Search(Sensor(*image.light.shape), sources, catalog, info.mid or info.end, scales)
    first = search.check_header(frame.cards) or _look_around(search, frame, hints, solve_field)
    # The search may have seen only the bright stars of a wide cone, or a part of the field.
    stars = search.stars_of(first.plate)
    match = refine(first.plate, sources.xy[first.sources], sources, stars)
    if match is None:
        raise FrameError("The catalog has too few stars in this field.", Flag.UNSOLVED)
    return Field(for_photometry(image, sources.fwhm_px, sources.elongation), sources, stars, match)


def _look_around(search: Search, frame: Frame, hints: Hints, solve_field: str) -> Match:
    # A WCS that failed its check may be left over from another frame.
    mount = mount_pointing(frame.cards, dialect_of(frame.cards), search.when)
    try:
        return search.around([p for p in (hints.position, mount, frame.info.pointing) if p])
    except FrameError:
        cards = blind_solution(solve_field, search.sensor, search.sources) if solve_field else {}
        if match := search.check_header(cards):
            return match
        raise
