"""What the stages are asked, and what they answer."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from enum import StrEnum
from typing import Any, TypeAlias

from .flags import Flag

Position: TypeAlias = tuple[float, float]  # ICRS right ascension and declination in degrees
Place: TypeAlias = tuple[float, float, float]  # latitude, east longitude, height in metres


@dataclass(frozen=True)
class FrameInfo:
    """What a header says, in one convention. Times are UTC; None means that it does not say."""

    software: str
    frame_type: str  # "light", "dark", "bias" or "flat"
    start: datetime | None
    mid: datetime | None
    end: datetime | None
    time_doubt: str  # why the time cannot be relied on; empty when it can
    exposure_s: float | None  # of the whole stack
    frames_stacked: int
    pointing: Position | None
    scale_arcsec: float | None
    gain_e_per_adu: float | None
    saturation_adu: float | None
    filter_name: str  # as written
    band: str  # of the pixels that are measured: "V", "Clear", "TG" (a camera's green), "Ha"...
    bayer_pattern: str  # empty unless the image is a raw colour mosaic
    site: Place | None
    object_name: str
    telescope: str
    camera: str
    pixel_size_um: float | None
    focal_length_mm: float | None


@dataclass(frozen=True)
class Hints:
    """What the caller knows about a frame. The header's own values are tried as well."""

    position: Position | None = None
    scale_arcsec: float | None = None


@dataclass(frozen=True)
class Request:
    """What to measure. The time, exposure and filter stand in where the header has none."""

    ra_deg: float
    dec_deg: float
    site: Place | None = None
    # `Measurement.series` of the last frame measured for this site, target, band and night.
    # {} opens a series; None says that the frame may stand alone.
    series: Mapping[str, Any] | None = None
    # How far from the given position the target may be, as for a burst or a new asteroid.
    position_error_arcsec: float = 0.0
    obs_mid: datetime | None = None
    exposure_s: float | None = None
    filter_name: str = ""
    # What this instrument gives in this band on a clear night, to tell cloud on a first frame.
    usual_zero_point: float | None = None
    # Of a moving target, on the sky: east and north.
    motion_arcsec_per_hour: tuple[float, float] | None = None
    # The site as others may know it. A flag for daylight at the exact one would give it away.
    public_site: Place | None = None

    def moved_to(self, when: datetime | None) -> "Request":
        """Return the request for another time. A moving target is at its position at `obs_mid`."""
        if not (self.motion_arcsec_per_hour and self.obs_mid and when):
            return self
        ra_deg, dec_deg = self.position_after((when - self.obs_mid).total_seconds())
        return replace(self, ra_deg=ra_deg, dec_deg=dec_deg, obs_mid=when)

    def position_after(self, seconds: float) -> Position:
        east, north = (
            math.radians(rate / 3600) * seconds / 3600
            for rate in self.motion_arcsec_per_hour or (0.0, 0.0)
        )
        dec = math.radians(self.dec_deg)
        outward, up = math.cos(dec) - north * math.sin(dec), math.sin(dec) + north * math.cos(dec)
        return (
            (self.ra_deg + math.degrees(math.atan2(east, outward))) % 360,
            math.degrees(math.atan2(up, math.hypot(east, outward))),
        )


class Method(StrEnum):
    """How the target's light was told from the light around it."""

    APERTURE = "aperture"
    SHAPE = "shape"  # the stars' shape, fitted over the local background
    TRAIL = "trail"  # the same, drawn out along the target's motion
    DIFFERENCE = "difference"  # the same, after a reference was subtracted


@dataclass(frozen=True)
class ComparisonStar:
    """`mag_inst` is for ADU per second, and None for a star that is only suggested."""

    catalog_id: str
    ra: float
    dec: float
    mag_catalog: float
    mag_inst: float | None = None


@dataclass(frozen=True)
class CheckStar:
    """A steady star that is kept out of the comparison stars, and measured like the target."""

    catalog_id: str
    ra: float
    dec: float
    mag_catalog: float
    magnitude: float


@dataclass(frozen=True)
class Measurement:
    """The target on one frame. With `is_limit`, it is fainter than `magnitude`."""

    magnitude: float
    # In a series, from frame to frame. For a frame alone it includes `zero_point_error`.
    mag_error: float | None
    is_limit: bool
    band: str
    catalog_band: str  # the band of the comparison stars' magnitudes
    catalog_name: str
    obs_mid: datetime | None
    bjd_tdb: float | None
    exposure_s: float
    flux_adu: float
    snr: float
    # Where the target was found; None for a limit.
    ra_deg: float | None
    dec_deg: float | None
    position_error_arcsec: float | None
    zero_point: float  # for ADU per second
    zero_point_error: float
    zero_point_scatter: float
    colour_term: float | None  # catalog minus measured magnitude, per magnitude of BP-RP
    limiting_mag: float  # at five sigma
    fwhm_arcsec: float
    aperture_radius_px: float
    comparison_stars: tuple[ComparisonStar, ...]
    flags: tuple[Flag, ...]
    notes: tuple[str, ...]  # a sentence for each flag
    series: dict[str, Any]  # plain JSON, for the next frame's `Request.series`
    colour_correction: float = 0.0  # what the colour term has added to `magnitude`
    scatter_error: float | None = None  # from frame to frame, without `zero_point_error`
    method: Method = Method.APERTURE
    frames: int = 1  # that the pipeline has stacked
    applied: tuple[str, ...] = ()  # as `Frame.applied`
    check_star: CheckStar | None = None
    # The magnitude of a star that would just saturate in one second.
    saturation_mag: float | None = None
    record: dict[str, Any] = field(default_factory=dict)  # plain JSON, for `settle_series`
