"""How a tile is closed: by observations that name it, by its site's word, or by the server."""

from datetime import datetime, timedelta
from uuid import UUID

from django.db import transaction
from django.db.models import Exists, F, OuterRef, Q, QuerySet

from campaigns_app.models.assignments import TileAssignment, TileState
from observations_app.models.observation import Observation
from openastro.sky.bands import band_of

_UPLOAD_ALLOWANCE = timedelta(minutes=10)
"""A site may say that a tile is finished while its frames are still on their way."""


@transaction.atomic
def credit_observations(pointing_id: UUID, now: datetime) -> bool:
    """Count the holder's usable observations of a tile; tell whether new tiles are called for."""
    tile = TileAssignment.objects.select_for_update().filter(pointing=pointing_id).first()
    if tile is None:
        return False
    taken = Observation.objects.filter(pointing=pointing_id, site=tile.site_id, incomplete=False)
    usable = list(taken.usable().select_related("frame", "site"))
    if not usable:
        return taken.exists() and _discredit(tile, now)
    depth_mag = round(_depth_mag(usable), 2)
    has_new_depth, tile.depth_mag = depth_mag != tile.depth_mag, depth_mag
    if tile.state == TileState.FINISHED:
        if has_new_depth:
            tile.closed_at = now
            tile.save(update_fields=["depth_mag", "closed_at"])
        return has_new_depth
    names = [observation.filter_used for observation in usable]
    bands = {band_of(name or "") for name in names}
    tile.filters_done = [name for name in tile.filters if band_of(name) in bands]
    # A site that used some other filter will not be talked into these, and the sky was imaged.
    is_half_done = 0 < len(tile.filters_done) < len(tile.filters)
    if not is_half_done or tile.state != TileState.ASSIGNED:
        tile.state, tile.closed_at = TileState.FINISHED, now
    tile.save(update_fields=["filters_done", "state", "closed_at", "depth_mag"])
    return tile.state == TileState.FINISHED


def _depth_mag(observations: list[Observation]) -> float:
    """Return the deepest limit that was measured or stated; failing that, the one expected."""
    known = [limit for limit in map(_limit_mag, observations) if limit is not None]
    if known:
        return max(known)
    exposure_s = sum(observation.exposure_sec or 0.0 for observation in observations)
    site = observations[0].site
    gain_mag = site.optics.limiting_mag(max(exposure_s, 0.001)) - site.optics.limiting_mag()
    return site.depth_mag + gain_mag


def _limit_mag(observation: Observation) -> float | None:
    frame = getattr(observation, "frame", None)
    if frame and frame.limiting_mag is not None:
        return float(frame.limiting_mag)
    return observation.magnitude if observation.is_limit else None


def audit_tiles(target_id: UUID, now: datetime) -> None:
    """Reopen finished tiles that no observation bears out, and credit those that one now does.

    Observations are withdrawn, excluded and taken back in bulk, without a word to their tiles.
    """
    own = Observation.objects.filter(pointing=OuterRef("pointing"), site=OuterRef("site"))
    is_imaged = Exists(own.usable().filter(incomplete=False))
    tiles = TileAssignment.objects.filter(pointing__target=target_id)
    for pointing_id in tiles.filter(is_imaged, depth_mag=None).values_list("pointing", flat=True):
        credit_observations(pointing_id, now)
    has_lapsed = Q(depth_mag__isnull=False) | Q(closed_at__lte=now - _UPLOAD_ALLOWANCE)
    for tile in tiles.filter(~is_imaged, has_lapsed, state=TileState.FINISHED):
        _discredit(tile, now)
    # A held tile that was half done loses that credit too.
    for tile in tiles.filter(~is_imaged, state=TileState.ASSIGNED, depth_mag__isnull=False):
        _discredit(tile, now)


def _discredit(tile: TileAssignment, now: datetime) -> bool:
    """An observation is counted before its frame is judged, and the frame may show only cloud."""
    was_finished, tile.filters_done = tile.state == TileState.FINISHED, []
    tile.depth_mag = None
    if was_finished:
        # As if it had lapsed, so that other sites get this sky first.
        tile.state, tile.closed_at, tile.due_at = TileState.ABANDONED, now, now
    tile.save(update_fields=["filters_done", "state", "closed_at", "due_at", "depth_mag"])
    return was_finished


def close_tile(tile: TileAssignment, state: TileState, now: datetime) -> None:
    """Take the site's word, even late. A finished tile lapses unless an observation follows."""
    rows = TileAssignment.objects.filter(pk=tile.pk).exclude(state=TileState.FINISHED)
    if state != TileState.FINISHED:
        rows = rows.filter(state=TileState.ASSIGNED)
    else:
        # Or saying it again and again would hold the sky for ever.
        rows = rows.exclude(state=TileState.ABANDONED, closed_at=F("due_at"))
    rows.update(state=state, closed_at=now)
    tile.refresh_from_db()


def take_back(tiles: QuerySet[TileAssignment], state: TileState, now: datetime) -> None:
    held = tiles.filter(state=TileState.ASSIGNED)
    # Even an UPDATE of no rows would make every scheduler reload.
    if held.exists():
        # One filter of two still shows whether something new is there.
        held.exclude(filters_done=[]).update(state=TileState.FINISHED, closed_at=now)
        held.update(state=state, closed_at=now)
