"""Which sites should be on a calling target now. Nothing here touches the database."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from itertools import compress
from typing import Any, NamedTuple
from uuid import UUID

import numpy as np
from django.conf import settings

from campaigns_app.scheduler import advice, capability, observability, priority, urgency
from campaigns_app.scheduler.columns import Columns, burst_time
from campaigns_app.scheduler.offers import Offer
from campaigns_app.scheduler.rigs import Rigs
from campaigns_app.scheduler.scene import as_offered, offers_by_row
from campaigns_app.scheduler.target_table import Catalogue
from openastro.sky.brightness import conditions_towards
from openastro.sky.local import CIVIL_TWILIGHT_DEG, LocalSky
from sites_app.models.site import Site
from sites_app.weather import reports
from targets_app.models.target import BURST_TYPES, Target, TargetType

# Further ahead than this, a site that is on an occultation's star is only practising.
OCCULTATION_HOLDS_FOR = timedelta(days=1)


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
    if target.awaits_confirmation and target.urgent_since is None:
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
    is_near = (target.event_time or now) - now <= OCCULTATION_HOLDS_FOR
    if target.target_type == TargetType.OCCULTATION_STAR and is_near:
        return np.inf
    rank = float(target.base_priority)
    if burst := burst_time(target):
        rank += float(priority.fading(np.asarray((now - burst).total_seconds())))
    if target.urgent_since and now - target.urgent_since < urgency.URGENT_FOR:
        # A coordinator's call outranks routine work, however modest the target is otherwise.
        rank = max(target.base_priority, settings.OPENASTRO_ABORT_ABOVE_PRIORITY + 1)
    return rank


def outranks(target: Target, rival: Target, now: datetime) -> bool:
    """Tell whether the target may take a site from the rival. Among events, the real one may."""
    if target.is_drill != rival.is_drill and is_calling(target, now) and is_calling(rival, now):
        return rival.is_drill
    return rank_of(target, now) > rank_of(rival, now)


def calls_for(catalogue: Catalogue, sites: Sequence[Site], now: datetime) -> list[Call]:
    """Return the sites that are dark, open, able and well placed for a catalogue's one target."""
    target, columns = catalogue.target(0), catalogue.columns
    wanted = _wanted(target, columns, sites, now)
    if not (target.search_mode or target.pk in catalogue.reserved):
        return _calls(target, columns, wanted, None, now)
    calls, plain = [], []
    for site in wanted:
        offer = offers_by_row(catalogue, site, site.sky(now)).get(0)
        if offer is None:
            plain.append(site)
        elif offer.refusal is None:
            calls += _calls(target, as_offered(columns, {0: offer}), [site], offer, now)
    if target.pk not in catalogue.reserved:
        calls += _calls(target, columns, plain, None, now)
    return calls


class Watch(NamedTuple):
    """A site's transit."""

    watchers: int
    left_s: float
    """Until egress."""


def sparing_transits(
    calls: Sequence[Call], watches: Mapping[UUID, Watch], *, is_served: bool
) -> list[Call]:
    """Break no transit that the burst can do without, and else only one: a shared one if any is."""
    others = [call for call in calls if call.site.pk not in watches]
    if others or is_served:
        return others
    breakable = [
        call
        for call in calls
        if (watch := watches[call.site.pk]).watchers > 1 or watch.left_s > urgency.LAST_OF_TRANSIT_S
    ]
    return sorted(breakable, key=lambda call: (watches[call.site.pk], call.site.pk))[-1:]


def _wanted(target: Target, columns: Columns, sites: Sequence[Site], now: datetime) -> list[Site]:
    """Keep the dark, open sites for which the target is important enough to interrupt."""
    willing = [site for site in sites if site.is_active and not reports.is_closed(site, now)]
    if not willing:
        return []
    is_wanted = _sky_of(willing, now).sun_altitude_deg <= CIVIL_TWILIGHT_DEG
    if target.base_priority <= settings.OPENASTRO_ABORT_ABOVE_PRIORITY:
        is_wanted &= urgency.is_urgent(columns, Rigs.of(willing), now.timestamp())
    return list(compress(willing, is_wanted))


def _calls(
    target: Target, columns: Columns, sites: Sequence[Site], offer: Offer | None, now: datetime
) -> list[Call]:
    if not sites:
        return []
    sky, direction, now_s = _sky_of(sites, now), columns.direction[0], now.timestamp()
    pair = capability.Pair(columns, Rigs.of(sites), conditions_towards(sky, direction))
    urgent = urgency.is_urgent(columns, pair.rigs, now_s)
    altitude_deg, azimuth_deg = sky.altitude_deg(direction), sky.azimuth_deg(direction)
    hour_angle_deg = sky.hour_angle_deg(direction)
    is_high = altitude_deg > settings.OPENASTRO_ABORT_MIN_ALTITUDE_DEG
    is_fit = is_high & capability.is_able(pair) & ~observability.is_behind_moon(sky, columns)
    exposures = pair.exposures
    stack = exposures.stack()
    visit_min = advice.visit_min(columns, now_s, advice.measuring_min(columns, pair.rigs, stack))
    calls = []
    for at in np.flatnonzero(is_fit).tolist():
        site, horizon = sites[at], sites[at].horizon
        east_deg, west_deg = horizon.hour_angles_deg
        is_up = altitude_deg[at] >= horizon.altitude_deg(azimuth_deg[at])
        if is_up and east_deg <= hour_angle_deg[at] <= west_deg:
            frames = advice.frames_at(exposures, stack, at)
            how = advice.Adviser(site).settings(target, offer, float(visit_min[at]), frames)
            fields: dict[str, Any] = {"urgent": bool(urgent[at]), "observation_settings": how}
            fields["magnitude"] = target.magnitude_now
            calls.append(Call(site, fields | advice.offered_fields(offer)))
    return calls


def _sky_of(sites: Sequence[Site], now: datetime) -> LocalSky:
    latitudes, longitudes = np.array([(site.latitude, site.longitude) for site in sites]).T
    return LocalSky(latitudes, longitudes, now)
