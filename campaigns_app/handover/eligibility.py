"""Which sites should be on a calling target now. Nothing here touches the database."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from django.conf import settings

from campaigns_app.scheduler import advice, capability, priority, urgency
from campaigns_app.scheduler.catalogue import Catalogue
from campaigns_app.scheduler.columns import Columns, burst_time
from campaigns_app.scheduler.offers import Offer
from campaigns_app.scheduler.rigs import Rigs
from campaigns_app.scheduler.scene import as_offered, offers_by_row
from openastro.sky.local import CIVIL_TWILIGHT_DEG, LocalSky
from sites_app.models.site import Site
from sites_app.weather import reports
from targets_app.models.target import BURST_TYPES, Target, TargetType


class Call(NamedTuple):
    site: Site
    fields: dict[str, Any]
    """What this site is told besides the target's own fields."""


def call_time(target: Target) -> datetime:
    """Return when the target's hour of calling began."""
    began = target.trigger_time or target.created_at
    return max(began, target.urgent_since) if target.urgent_since else began


def could_call(target: Target) -> bool:
    """Tell whether the target is of a kind that ever interrupts. Occultations are planned."""
    if target.target_type == TargetType.OCCULTATION_STAR:
        return False
    is_high: bool = target.base_priority > settings.OPENASTRO_ABORT_ABOVE_PRIORITY
    return is_high or target.target_type in BURST_TYPES or target.urgent_since is not None


def is_calling(target: Target, now: datetime) -> bool:
    if target.is_drill and not settings.OPENASTRO_DRILLS:
        return False
    is_fresh = -urgency.CLOCK_SKEW <= now - call_time(target) < urgency.URGENT_FOR
    return is_fresh and could_call(target) and target.is_current(now)


def rank_of(target: Target, now: datetime) -> float:
    """Return the base priority by which one target may take a site from another."""
    if not target.is_current(now):
        return 0.0
    if target.target_type == TargetType.OCCULTATION_STAR:
        return np.inf
    rank = float(target.base_priority)
    if burst := burst_time(target):
        rank += float(priority.fading(np.asarray((now - burst).total_seconds())))
    if target.urgent_since and now - target.urgent_since < urgency.URGENT_FOR:
        # A coordinator's call outranks routine work, however modest the target is otherwise.
        rank = max(target.base_priority, settings.OPENASTRO_ABORT_ABOVE_PRIORITY + 1)
    return rank


def calls_for(catalogue: Catalogue, sites: Sequence[Site], now: datetime) -> list[Call]:
    """Return the sites that are dark, open, able and well placed for a catalogue's one target."""
    willing = [site for site in sites if site.is_active and not reports.is_closed(site, now)]
    if not willing:
        return []
    dark = [
        site
        for site, sun_deg in zip(willing, _sky_of(willing, now).sun_altitude_deg, strict=True)
        if sun_deg <= CIVIL_TWILIGHT_DEG
    ]
    target = catalogue.target(0)
    calls, plain = [], []
    for site in dark:
        offer = offers_by_row(catalogue, site, site.sky(now)).get(0) if catalogue.books else None
        if offer is None:
            plain.append(site)
        elif offer.refusal is None:
            calls += _calls(target, as_offered(catalogue.columns, {0: offer}), [site], offer, now)
    if target.pk not in catalogue.reserved:
        calls += _calls(target, catalogue.columns, plain, None, now)
    return calls


def _calls(
    target: Target, columns: Columns, sites: Sequence[Site], offer: Offer | None, now: datetime
) -> list[Call]:
    if not sites:
        return []
    pair = capability.Pair(columns, Rigs.of(sites))
    urgent = urgency.is_urgent(columns, pair.rigs, now.timestamp())
    if offer and offer.urgent is not None:
        urgent[:] = offer.urgent
    is_wanted = urgent | (target.base_priority > settings.OPENASTRO_ABORT_ABOVE_PRIORITY)
    sky = _sky_of(sites, now)
    altitude_deg = sky.altitude_deg(columns.direction[0])
    azimuth_deg = sky.azimuth_deg(columns.direction[0])
    is_high = altitude_deg > settings.OPENASTRO_ABORT_MIN_ALTITUDE_DEG
    visit_min = float(advice.visit_min(columns, now.timestamp())[0])
    return [
        Call(sites[at], _fields(sites[at], target, offer, bool(urgent[at]), visit_min))
        for at in np.flatnonzero(is_wanted & is_high & capability.is_able(pair)).tolist()
        if altitude_deg[at] >= sites[at].horizon.altitude_deg(azimuth_deg[at])
    ]


def _fields(
    site: Site, target: Target, offer: Offer | None, urgent: bool, visit_min: float
) -> dict[str, Any]:
    how = advice.observation_settings(site, target, offer, visit_min)
    return {"urgent": urgent, "observation_settings": how, **advice.offered_fields(offer)}


def _sky_of(sites: Sequence[Site], now: datetime) -> LocalSky:
    latitudes, longitudes = np.array([(site.latitude, site.longitude) for site in sites]).T
    return LocalSky(latitudes, longitudes, now)
