"""Sites' equipment as arrays: of one site against many targets, or of many against one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from campaigns_app.scheduler.columns import Bands
from openastro.sky.arrays import Flags, Floats
from openastro.sky.bands import band_of
from sites_app.models.site import AutomationLevel, Site


@dataclass(frozen=True)
class Rigs:
    """What an owner did not state is NaN, and counts neither for nor against the site."""

    aperture_mm: Floats
    depth_mag: Floats
    field_deg: Floats
    """The shorter side."""
    pixels_per_fwhm: Floats
    has_gps: Flags
    is_manual: Flags
    is_throttled: Flags
    bands: Sequence[Bands]

    @classmethod
    def of(cls, sites: Sequence[Site]) -> "Rigs":
        table = np.array([_numbers(site) for site in sites], dtype=np.float64).reshape(-1, 7).T
        aperture_mm, depth_mag, field_deg, pixels_per_fwhm = table[:4]
        has_gps, is_manual, is_throttled = table[4:] != 0.0
        bands = [frozenset(map(band_of, site.filters)) for site in sites]
        return cls(
            aperture_mm,
            depth_mag,
            field_deg,
            pixels_per_fwhm,
            has_gps,
            is_manual,
            is_throttled,
            bands,
        )


def _numbers(site: Site) -> tuple[float, ...]:
    optics = site.optics
    return (
        site.aperture_mm,
        site.depth_mag,
        min(optics.field_deg or (math.nan,)),
        optics.fwhm_arcsec / (optics.scale_arcsec or math.nan),
        site.has_gps,
        site.automation_level == AutomationLevel.MANUAL,
        site.throttled_at is not None,
    )
