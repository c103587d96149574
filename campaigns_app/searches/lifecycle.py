"""Opens, re-maps and closes the search for a target whose place is known only roughly."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from uuid import UUID

import numpy as np
from django.db import transaction

from campaigns_app.event_targets import add_note, update_target
from campaigns_app.models.assignments import TileAssignment, TileState
from campaigns_app.models.campaign import Campaign, CampaignType
from campaigns_app.searches.tile_progress import take_back
from openastro.core.locks import hold
from openastro.sky.skymap import Localisation
from targets_app.models.search import SkyMap
from targets_app.models.target import Target, TargetType

KILONOVA_PRIORITY = 88
KILONOVA_FILTERS = ["r", "i"]
KILONOVA_LIFETIME = timedelta(days=3)
# Mock events come hourly, and would otherwise pile up.
DRILL_LIFETIME = timedelta(hours=3)
SOURCE = "ligo"


@dataclass(frozen=True, kw_only=True)
class Merger:
    """A gravitational-wave event, as one notice describes it."""

    name: str
    time: datetime
    issued_at: datetime
    origin: str
    localisation: Localisation
    distance_mpc: float | None = None
    distance_error_mpc: float | None = None
    is_drill: bool = False

    @property
    def expires_at(self) -> datetime:
        faded_at = self.time + KILONOVA_LIFETIME
        return min(faded_at, self.issued_at + DRILL_LIFETIME) if self.is_drill else faded_at


def lock_search(target_id: UUID) -> None:
    """Let one transaction at a time hand out or withdraw a target's tiles."""
    hold(f"search:{target_id}")


@transaction.atomic
def open_search(merger: Merger) -> Target:
    target = Target.objects.create(
        name=merger.name,
        target_type=TargetType.KILONOVA_CANDIDATE,
        base_priority=KILONOVA_PRIORITY,
        required_filters=KILONOVA_FILTERS,
        requires_simultaneous=True,
        search_mode=True,
        source=SOURCE,
        external_id=merger.name,
        is_drill=merger.is_drill,
        notes="A gravitational-wave event. The position is the sky map's most probable point.",
        **_placed(merger),
    )
    _store_map(SkyMap(target=target), merger)
    campaign = Campaign.objects.create(
        name=f"Kilonova search for {merger.name}{' (drill)' if merger.is_drill else ''}",
        description="Each live site images its own tiles of the sky map, in r and i if it can.",
        campaign_type=CampaignType.KILONOVA,
        end_date=merger.expires_at.date(),
        requires_simultaneous=True,
    )
    campaign.targets.add(target)
    return target


@transaction.atomic
def remap_search(target: Target, merger: Merger, now: datetime) -> bool:
    """Take a later notice, and tell whether its map is new.

    If so, what has been imaged stays covered, and all other tiles are laid anew.
    """
    lock_search(target.pk)
    stored = SkyMap.objects.filter(target=target).first()
    is_new = stored is None or not _is_same(stored.localisation, merger.localisation)
    _store_map(stored or SkyMap(target=target), merger)
    if is_new:
        withdraw_tiles(target.pk, now)
    was_current = target.is_current(now)
    update_target(target, _placed(merger) | {"active": True})
    if target.is_current(now) and not was_current:
        target.campaigns.filter(campaign_type=CampaignType.KILONOVA).update(is_active=True)
    return is_new


@transaction.atomic
def close_search(target: Target, reason: str, now: datetime, *, is_retracted: bool) -> None:
    lock_search(target.pk)
    withdraw_tiles(target.pk, now)
    if is_retracted:
        target.retracted_at, target.active = target.retracted_at or now, False
        target.save(update_fields=["retracted_at", "active", "updated_at"])
    else:
        update_target(target, {"active": False})
    add_note(target, reason)
    for campaign in target.campaigns.filter(campaign_type=CampaignType.KILONOVA):
        # A coordinator may have added candidates of another event to it.
        if not Target.objects.current(now).filter(campaigns=campaign, source=SOURCE).exists():
            campaign.is_active = False
            campaign.save(update_fields=["is_active"])


def end_spent_campaigns(now: datetime) -> None:
    """A campaign's dates are whole days, but its search may end at any hour."""
    opened = Campaign.objects.filter(
        is_active=True, campaign_type=CampaignType.KILONOVA, targets__source=SOURCE
    )
    # One by one: even an UPDATE of no rows would make every scheduler reload.
    for campaign in opened.exclude(targets__in=Target.objects.current(now)).distinct():
        campaign.is_active = False
        campaign.save(update_fields=["is_active"])


def current_map(target: Target, now: datetime) -> SkyMap | None:
    """The map to search. One made from an error circle is made again when the circle moves."""
    sky_map = SkyMap.objects.filter(target=target).defer("uniq", "density_per_sr").first()
    if sky_map is not None and not sky_map.is_circle:
        return sky_map
    if not (radius_deg := target.position_error_deg):
        return None
    origin = f"Circle of {radius_deg:.4f}° at {target.ra_deg:.4f}°, {target.dec_deg:+.4f}°"
    if sky_map is None or sky_map.origin != origin:
        sky_map = sky_map or SkyMap(target=target, is_circle=True)
        sky_map.origin, sky_map.issued_at = origin, now
        circle = Localisation.from_error_circle(target.ra_deg, target.dec_deg, radius_deg)
        sky_map.take_localisation(circle)
        sky_map.save()
        withdraw_tiles(target.pk, now)
    return sky_map


def withdraw_tiles(target_id: UUID, now: datetime) -> None:
    take_back(TileAssignment.objects.filter(pointing__target=target_id), TileState.WITHDRAWN, now)


def equivalent_radius_deg(localisation: Localisation) -> float:
    """The radius of a circle as large as the 90% region."""
    return math.sqrt(localisation.credible_area_deg2(0.9) / math.pi)


def _is_same(one: Localisation, other: Localisation) -> bool:
    return np.array_equal(one.uniq, other.uniq) and np.array_equal(
        one.density_per_sr, other.density_per_sr
    )


def _placed(merger: Merger) -> dict[str, object]:
    ra_deg, dec_deg = merger.localisation.peak_deg
    return {
        "ra_deg": ra_deg,
        "dec_deg": dec_deg,
        "position_error_deg": equivalent_radius_deg(merger.localisation),
        "trigger_time": merger.time,
        "expires_at": merger.expires_at,
    }


def _store_map(sky_map: SkyMap, merger: Merger) -> None:
    sky_map.origin, sky_map.issued_at, sky_map.is_circle = merger.origin, merger.issued_at, False
    sky_map.distance_mpc = merger.distance_mpc
    sky_map.distance_error_mpc = merger.distance_error_mpc
    sky_map.take_localisation(merger.localisation)
    sky_map.save()
