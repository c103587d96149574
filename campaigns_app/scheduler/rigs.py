"""Sites' equipment as arrays: of one site against many targets, or of many against one."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from campaigns_app.scheduler.columns import Bands, Columns
from openastro.sky.arrays import Flags, Floats
from openastro.sky.bands import CLEAR, band_of
from sites_app.models.site import AutomationLevel, Site

# Few mounts track unguided for longer.
USUAL_LONGEST_EXPOSURE_S = 120.0
# Afterglows and kilonovae are red, and usually faint.
BURST_BANDS = ("R", "r", CLEAR, "I", "i", "V")
ROUTINE_BANDS = ("V", "R", "r", "g", CLEAR)


class Cameras(NamedTuple):
    """Each site's `optics.Response`, corrected by what its frames have shown."""

    star_e_per_s: Floats
    sky_e_per_s: Floats
    dark_e_per_s: Floats
    read_variance: Floats
    star_fill_per_s: Floats
    sky_fill_per_s: Floats
    sky_flux: Floats
    scintillation: Floats
    longest_exposure_s: Floats

    @classmethod
    def of(cls, sites: Sequence[Site] = ()) -> "Cameras":
        return cls(*np.array([_camera(site) for site in sites]).reshape(-1, len(cls._fields)).T)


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
    cameras: Cameras = field(default_factory=Cameras.of)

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
            Cameras.of(sites),
        )

    def by_bands(self, targets: Columns, measure: Callable[[Bands, Bands], float]) -> Floats:
        """Return a measure of the wanted and the owned bands, of which there are few pairs."""
        rows = [_measures(measure, targets.band_sets, owned) for owned in self.bands]
        return np.array(rows, dtype=np.float64).take(targets.band_set, axis=1).ravel()

    def is_unfiltered_for(self, targets: Columns) -> Flags:
        """Tell where the advice may be to use no filter, which fills a pixel sooner."""
        kinds = self.by_bands(targets, _unfiltered_kinds)
        return np.asarray(kinds + ~np.isnan(targets.burst_s) >= 2.0)


def bands_to_use(wanted: Iterable[str], owned: Collection[str], *, is_burst: bool) -> list[str]:
    """Return the wanted bands that the site has; failing them, its best one, if any is known."""
    usual = BURST_BANDS if is_burst else ROUTINE_BANDS
    shared = [band for band in dict.fromkeys(wanted) if band in owned]
    return shared or [band for band in usual if band in owned][:1]


@lru_cache(maxsize=4096)
def _measures(
    measure: Callable[[Bands, Bands], float], wanted: tuple[Bands, ...], owned: Bands
) -> list[float]:
    return [measure(bands, owned) for bands in wanted]


def _unfiltered_kinds(wanted: Bands, owned: Bands) -> float:
    """Return 2 if any target is taken unfiltered, and 1 if only a burst is."""
    routine, burst = (
        CLEAR in (bands_to_use(wanted, owned, is_burst=is_burst) or [CLEAR])
        for is_burst in (False, True)
    )
    return 2.0 if routine else float(burst)


def _camera(site: Site) -> tuple[float, ...]:
    optics = site.optics
    light = optics.response
    # A site that measures shallower than its equipment suggests needs as much more light.
    deeper_mag = site.depth_mag - (site.limiting_mag_v or optics.limiting_mag())
    gain = 10.0 ** (0.4 * deeper_mag)
    # A bright sky makes it shallow too, and does not spare the well.
    fill_gain = max(gain, 1.0)
    if site.measured_saturation_mag is not None:
        fill_gain = 10.0 ** (0.4 * site.measured_saturation_mag) / light.star_fill_per_s
    corrected = light._replace(
        star_e_per_s=light.star_e_per_s * gain,
        star_fill_per_s=light.star_fill_per_s * fill_gain,
        sky_fill_per_s=light.sky_fill_per_s * fill_gain,
    )
    return (*corrected, site.max_exposure_sec or USUAL_LONGEST_EXPOSURE_S)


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
