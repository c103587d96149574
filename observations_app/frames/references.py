"""Images of a transient's field without it: which one a frame gets, and how they are made."""

import logging
from datetime import datetime
from functools import lru_cache

import numpy as np
from django.db import transaction
from django.db.models import QuerySet

from observations_app.files.store import FileMissingError
from observations_app.frames import derived_files, reference_rows, results
from observations_app.frames.loading import load_path
from observations_app.frames.plates import plate_from_json
from observations_app.frames.solving_again import as_file, stack_rows
from observations_app.models.derived import Reference, ReferenceSource
from observations_app.models.frame import Frame, FrameOrigin
from observations_app.models.observation import Quality
from observations_app.pipeline import stages
from observations_app.pipeline.cards import number
from observations_app.pipeline.catalogs.configured import catalog_from_settings
from observations_app.pipeline.errors import FrameError
from observations_app.pipeline.flags import Flag
from observations_app.pipeline.results import Hints, Method, Position, Request
from openastro.sky.coordinates import separation_deg
from targets_app.models.target import Target

MOST_FRAMES = 20
MOST_CANDIDATES = 2000
WIDEST_FIELD_RADIUS_DEG = 3.0
EDGE_MARGIN_PX = 40
SPOILS_A_REFERENCE = (Flag.CLOUDY, Flag.TRAILED, Flag.FOCUS_DRIFT, Flag.TIMESTAMP_SUSPECT)
OTHER_BAND = "The reference is of another band, so some of the host's light may be left."

logger = logging.getLogger(__name__)


def solved(reference: Reference | None, request: Request) -> stages.Solved | None:
    if reference is None or not reference.fits_path:
        return None
    try:
        return _solved(reference.fits_path, (request.ra_deg, request.dec_deg))
    except (FrameError, FileMissingError) as error:
        logger.warning("Reference %s cannot be used: %s", reference.pk, error)
        return None


@lru_cache(maxsize=2)
def _solved(path: str, position: Position) -> stages.Solved:
    image = load_path(path)
    return image, stages.solve_frame(image, catalog_from_settings(), Hints(position))


def note_use(frame: Frame, reference: Reference | None) -> None:
    """The pipeline passes over a reference that it cannot match to the frame."""
    frame.reference = reference if frame.method == Method.DIFFERENCE else None
    if frame.reference and not reference_rows.is_same_band(frame.reference.band, frame.band):
        results.add_finding(frame, Flag.HOST_LIGHT, OTHER_BAND)


def build(reference: Reference, now: datetime) -> None:
    """Stack its frames, and have the target's frames measured again if that changes it."""
    target, old_path = reference.target, reference.fits_path
    if reference.source == ReferenceSource.NETWORK:
        frames = _from_before(target, reference.band)
    else:
        frames = _deepest(reference.frames.all())
    members: list[Frame] = []
    try:
        if not frames:
            raise FrameError("No sound frame shows this place without the target.")
        (image, _), members = stack_rows(frames, Request(target.ra_deg, target.dec_deg))
        derived_files.keep(reference, target.pk, as_file(image), ".fits")
        reference.reason = ""
    except FrameError as error:
        reference.fits_path, reference.sha256, reference.size_bytes = "", "", 0
        reference.reason = str(error)
    reference.frame_count = len(members)
    with transaction.atomic():
        if reference.source == ReferenceSource.NETWORK:
            reference.frames.set(members)
        reference_rows.save_made(reference, old_path, now)


def _deepest(frames: QuerySet[Frame]) -> list[Frame]:
    usable = frames.filter(file_removed_at=None, center_ra_deg__isnull=False)
    return list(usable.order_by("-limiting_mag", "obs_mid", "sha256")[:MOST_FRAMES])


def _from_before(target: Target, band: str) -> list[Frame]:
    """The best frames from before the event, of whichever target and site."""
    reach = (target.dec_deg - WIDEST_FIELD_RADIUS_DEG, target.dec_deg + WIDEST_FIELD_RADIUS_DEG)
    candidates = (
        Frame.objects.filter(origin=FrameOrigin.UPLOAD, file_removed_at=None, band=band)
        .filter(center_dec_deg__range=reach, obs_mid__lt=reference_rows.absent_until(target))
        .filter(quality_score__lt=Quality.BAD, site__throttled_at=None, site__is_simulated=False)
        .filter(site__standing__excluded_at=None, observation__withdrawn_at=None)
        .exclude(observation__excluded_singly=True)
        .exclude(quality_flags__overlap=[*SPOILS_A_REFERENCE, "DUPLICATE_FRAME"])
        .alias(apart=reference_rows.cosine_of_distance(target))
        .order_by("-apart")
        .only("plate", "site", "center_ra_deg", "center_dec_deg", "scale_arcsec", "fwhm_arcsec")
    )
    showing = [frame for frame in candidates[:MOST_CANDIDATES] if _shows(frame, target)]
    if not showing:
        return []
    # One telescope's frames add up best, and the sharpest can be blurred to match any other.
    best = min(showing, key=lambda f: (f.fwhm_arcsec or 3 * (f.scale_arcsec or 1), str(f.pk)))
    own = [frame.pk for frame in showing if frame.site_id == best.site_id]
    return _deepest(Frame.objects.filter(pk__in=own))


def _shows(frame: Frame, target: Target) -> bool:
    if plate := plate_from_json(frame.plate):
        xy = plate.locate((target.ra_deg, target.dec_deg))
        return bool(plate.sensor.holds(np.array([xy]), EDGE_MARGIN_PX)[0])
    # A frame that was measured before plate solutions were kept.
    centre = (frame.center_ra_deg or 0.0, frame.center_dec_deg or 0.0)
    apart_arcsec = separation_deg(*centre, target.ra_deg, target.dec_deg) * 3600
    side_px = min(number(frame.fits_header, f"NAXIS{axis}") or 0 for axis in (1, 2))
    return bool(apart_arcsec / (frame.scale_arcsec or 1) < side_px / 2 - EDGE_MARGIN_PX)
