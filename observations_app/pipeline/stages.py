"""The pipeline: `load_frame`, then `solve_frame`, then `measure_frame`.

Solved frames can go through `stack_frames` first, and a night's results through `settle_series`.

Each raises FrameError when the frame can give no result. Solving raises
CatalogUnavailableError when it should be tried again later.
"""

from contextlib import suppress
from dataclasses import replace

from .astrometry.plate import Sensor
from .astrometry.refinement import MIN_MATCHES, Match, refine
from .astrometry.search import Search
from .astrometry.solve_field import BlindSolver, blind_solution
from .catalogs.stars import Catalog
from .detection import detect
from .errors import CalibrationFrameError, FrameError
from .flags import Flag
from .frame import Field, Frame, Solved
from .header.dialects import dialect_of
from .header.pointing import mount_pointing
from .image import for_detection, for_photometry
from .loading import load_frame
from .photometry.measurement import measure_frame, measure_targets
from .photometry.settling import settle_series
from .photometry.stack_plan import plan_stacks
from .resampling import pixel_aspect, squared
from .results import Hints
from .stacking import stack_frames

__all__ = [
    "Field",
    "Frame",
    "Solved",
    "load_frame",
    "measure_frame",
    "measure_targets",
    "plan_stacks",
    "settle_series",
    "solve_frame",
    "stack_frames",
]


def solve_frame(
    frame: Frame, catalog: Catalog, hints: Hints, *, solve_field: str | BlindSolver = ""
) -> Field:
    """Find the frame on the sky. `solve_field` names astrometry.net's program, as a last resort."""
    info = frame.info
    if info.frame_type != "light":
        raise CalibrationFrameError(
            f"The header calls this a {info.frame_type} frame. Send light frames only.",
            Flag.UNSOLVED,
        )
    if frame.greens is None and (aspect := pixel_aspect(frame.cards)) != 1:
        # The header may be left over from before a program made the pixels square.
        with suppress(FrameError):
            square = replace(frame, pixels=squared(frame.pixels, aspect))
            return _solve(square, catalog, hints, solve_field)
    return _solve(frame, catalog, hints, solve_field)


def _solve(frame: Frame, catalog: Catalog, hints: Hints, solve_field: str | BlindSolver) -> Field:
    info = frame.info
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


def _look_around(
    search: Search, frame: Frame, hints: Hints, solve_field: str | BlindSolver
) -> Match:
    # A WCS that failed its check may be left over from another frame.
    mount = mount_pointing(frame.cards, dialect_of(frame.cards), search.when)
    try:
        return search.around([p for p in (hints.position, mount, frame.info.pointing) if p])
    except FrameError:
        cards = blind_solution(solve_field, search.sensor, search.sources) if solve_field else {}
        if match := search.check_header(cards):
            return match
        raise
