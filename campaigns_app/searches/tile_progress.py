"""How a tile is closed: by observations that name it, by its site's word, or by the server."""

from datetime import datetime
from uuid import UUID

from django.db import transaction
from django.db.models import QuerySet

from campaigns_app.models.assignments import TileAssignment, TileState
from observations_app.models.observation import Observation
from openastro.sky.bands import band_of


@transaction.atomic
def credit_observations(pointing_id: UUID, now: datetime) -> bool:
    """Count the holder's usable observations of a tile; tell whether new tiles are called for."""
    tile = TileAssignment.objects.select_for_update().filter(pointing=pointing_id).first()
    if tile is None:
        return False
    taken = Observation.objects.filter(pointing=pointing_id, site=tile.site_id, incomplete=False)
    names = list(taken.usable().values_list("filter_used", flat=True))
    if not names:
        return taken.exists() and _discredit(tile, now)
    if tile.state == TileState.FINISHED:
        return False
    bands = {band_of(name or "") for name in names}
    tile.filters_done = [name for name in tile.filters if band_of(name) in bands]
    # A site that used some other filter will not be talked into these, and the sky was imaged.
    is_half_done = 0 < len(tile.filters_done) < len(tile.filters)
    if not is_half_done or tile.state != TileState.ASSIGNED:
        tile.state, tile.closed_at = TileState.FINISHED, now
    tile.save(update_fields=["filters_done", "state", "closed_at"])
    return tile.state == TileState.FINISHED


def _discredit(tile: TileAssignment, now: datetime) -> bool:
    """An observation is counted before its frame is judged, and the frame may show only cloud."""
    was_finished, tile.filters_done = tile.state == TileState.FINISHED, []
    if was_finished:
        # As if it had lapsed, so that other sites get this sky first.
        tile.state, tile.closed_at, tile.due_at = TileState.ABANDONED, now, now
    tile.save(update_fields=["filters_done", "state", "closed_at", "due_at"])
    return was_finished


def close_tile(tile: TileAssignment, state: TileState, now: datetime) -> None:
    """Sky that was imaged counts even when the word comes late, and cannot be handed back."""
    rows = TileAssignment.objects.filter(pk=tile.pk).exclude(state=TileState.FINISHED)
    if state != TileState.FINISHED:
        rows = rows.filter(state=TileState.ASSIGNED)
    rows.update(state=state, closed_at=now)
    tile.refresh_from_db()


def take_back(tiles: QuerySet[TileAssignment], state: TileState, now: datetime) -> None:
    held = tiles.filter(state=TileState.ASSIGNED)
    # Even an UPDATE of no rows would make every scheduler reload.
    if held.exists():
        # One filter of two still shows whether something new is there.
        held.exclude(filters_done=[]).update(state=TileState.FINISHED, closed_at=now)
        held.update(state=state, closed_at=now)
