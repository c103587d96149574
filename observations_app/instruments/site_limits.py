"""A site's depth and full well: those of its own instrument, whatever else it sends."""

import math
from datetime import timedelta

import numpy as np
from django.db.models import Max, Q, Sum

from observations_app.instruments.calibration import median_of
from observations_app.models.frame import FrameQuerySet
from observations_app.models.instrument import Instrument
from openastro.sky.bands import CLEAR, band_of
from sites_app.models.site import Site
from sites_app.optics import UNFILTERED_GAIN

IN_USE_WITHIN = timedelta(days=90)
BINNINGS, SCALE_TOLERANCE = (1, 2, 3, 4), 0.1
# So many frames overrule what the owner has typed, who may have forgotten a reducer.
CONVINCING_FRAMES = 20
RECENT_FRAMES = 200
# The sharpest and clearest frames are those that saturate.
SHARP_PERCENTILE = 90
HARDWARE = ("aperture_mm", "focal_length_mm", "pixel_size_um")


def adopt_limits(site: Site) -> None:
    if instrument := own_instrument(site):
        Site.objects.filter(pk=site.pk).update(
            measured_limiting_mag=round(instrument.limiting_mag or 0.0, 2),
            measured_saturation_mag=_saturation_mag(instrument),
        )


def own_instrument(site: Site) -> Instrument | None:
    """Return the most used lately of those that can be the site's stated telescope and camera."""
    measured = site.instruments.filter(limiting_mag__isnull=False)
    latest = measured.aggregate(night=Max("calibrations__night"))["night"]
    if latest is None:
        return None
    recent = Q(calibrations__night__gte=latest - IN_USE_WITHIN)
    used = measured.filter(recent).annotate(lately=Sum("calibrations__count"))
    for instrument in used.order_by("-lately", "created_at"):
        is_as_stated = all(getattr(instrument, name) == getattr(site, name) for name in HARDWARE)
        if (is_as_stated and instrument.lately >= CONVINCING_FRAMES) or _fits(instrument, site):
            return instrument
    return None


def _fits(instrument: Instrument, site: Site) -> bool:
    scales = _latest_frames(instrument).values_list("scale_arcsec", flat=True)[:RECENT_FRAMES]
    seen, stated = median_of(scales), site.optics.scale_arcsec
    if not (seen and stated):
        return True
    return any(abs(seen / (stated * binning) - 1.0) < SCALE_TOLERANCE for binning in BINNINGS)


def _saturation_mag(instrument: Instrument) -> float | None:
    frames = _latest_frames(instrument).filter(saturation_mag__isnull=False)
    filtered = [
        (magnitude or 0.0) - 2.5 * math.log10(UNFILTERED_GAIN) * (band_of(band) == CLEAR)
        for magnitude, band in frames.values_list("saturation_mag", "band")[:RECENT_FRAMES]
    ]
    return round(float(np.percentile(filtered, SHARP_PERCENTILE)), 2) if filtered else None


def _latest_frames(instrument: Instrument) -> FrameQuerySet:
    return instrument.frames.uploaded().filter(zero_point__isnull=False).order_by("-night")
