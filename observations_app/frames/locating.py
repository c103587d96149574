"""Finds a frame on the sky, and what it was taken of."""

from datetime import datetime
from typing import Any, cast

from observations_app import limits
from observations_app.frames.blind import solver_for
from observations_app.frames.choosing import target_in_field, tile_in_field
from observations_app.frames.plates import plate_to_json
from observations_app.frames.timing import times_of
from observations_app.geometry import Aim, aim_at, aim_at_tile, aim_of
from observations_app.models.frame import Frame
from observations_app.models.observation import Observation, Origin
from observations_app.pipeline import stages
from observations_app.pipeline.catalogs.configured import catalog_from_settings
from observations_app.pipeline.errors import FrameError
from observations_app.pipeline.results import FrameInfo, Hints, Position
from sites_app.models.site import Site
from targets_app.models.target import Target
from targets_app.names import targets_named

NO_TARGET = "NO_TARGET"


class NoTargetError(FrameError):
    """A sound frame of nothing that the network follows."""


def expected_target(frame: Frame, info: FrameInfo) -> Target | None:
    if frame.observation:
        return frame.observation.target
    if frame.named_target:
        return frame.named_target.survivor()
    bearers = [target for found in targets_named([info.object_name]).values() for target in found]
    return bearers[0] if len(bearers) == 1 else None


def solve(
    frame: Frame, image: stages.Frame, expected: Target | None, now: datetime
) -> stages.Field:
    aim: Aim | None = None
    if frame.observation:
        aim = aim_of(frame.observation)
    elif frame.named_pointing:
        aim = aim_at_tile(frame.named_pointing)
    elif expected:
        aim = aim_at(expected, frame.site, image.info.mid or now)
    position = (aim.ra_deg, aim.dec_deg) if aim and aim.is_known else None
    if position is None and (image.info.pointing is None or frame.blind_search):
        position = _centre_of_neighbour(frame)
    hints = Hints(position, frame.site.optics.scale_arcsec)
    return stages.solve_frame(image, catalog_from_settings(), hints, solve_field=solver_for(frame))


def note_solution(frame: Frame, field: stages.Field) -> None:
    frame.center_ra_deg, frame.center_dec_deg = field.center_ra_deg, field.center_dec_deg
    frame.scale_arcsec, frame.plate = field.scale_arcsec, plate_to_json(field.match.plate)


def _centre_of_neighbour(frame: Frame) -> Position | None:
    """A frame with no pointing of its own is most likely of the field solved just before it."""
    solved = frame.site.frames.filter(center_ra_deg__isnull=False, processed_at__isnull=False)
    latest: Any = solved.order_by("-processed_at").values_list("center_ra_deg", "center_dec_deg")
    return cast(Position | None, latest.first())


def new_observation(
    frame: Frame, info: FrameInfo, field: stages.Field, site: Site, expected: Target | None
) -> Observation:
    start, mid, end = times_of(info)
    centre = (field.center_ra_deg, field.center_dec_deg)
    target = expected if frame.named_target else target_in_field(field, expected, site, mid)
    pointing = frame.named_pointing
    if pointing is None and (target is None or target.search_mode):
        tile = tile_in_field(field, mid)
        if tile and target in (None, tile.target):
            pointing, target = tile, tile.target
    if target is None:
        raise NoTargetError(
            f"The frame is centred on RA {centre[0]:.3f}°, Dec {centre[1]:+.3f}°, and none of the "
            "network's targets lies in it. Observe one from your list, or ask a coordinator to "
            "add yours and to reprocess the frame."
        )
    sent = frame.source.observation if frame.source else None
    return Observation(
        site=frame.site,
        target=target,
        pointing=pointing,
        origin=Origin.FRAME,
        obs_start=start,
        obs_mid=mid,
        obs_end=end,
        exposure_sec=info.exposure_s,
        num_frames=min(max(info.frames_stacked, 1), limits.MAX_FRAMES),
        submitted_at=frame.uploaded_at,
        clock_error_sec=sent.clock_error_sec if sent else None,
    )
