"""The state of the network, as far as anyone may know it."""

from datetime import datetime, timedelta
from typing import Any

import numpy as np
from django.db.models import Count, Q, QuerySet, Sum

from alerts_app.models.alert import Alert
from alerts_app.normalized import Outcome
from campaigns_app.models.campaign import Campaign
from campaigns_app.occultations.paths import shadow_paths
from observations_app.models.coverage import Coverage
from observations_app.models.observation import Observation
from openastro.sky.almanac import almanac
from openastro.sky.arrays import Floats
from openastro.sky.coordinates import ra_dec_deg, unit_vectors
from openastro.sky.timescales import earth_rotation_rad
from sites_app.models.site import Site, SiteStatus, heard_lately
from targets_app.models.target import BURST_TYPES, Target, TargetType

DAY = timedelta(days=1)
FRESH_TYPES = (*BURST_TYPES, TargetType.NEUTRINO)
MOST_EVENTS = 12
PASSED_OVER = (Outcome.FILTERED.value, Outcome.DUPLICATE.value)


def network_status(now: datetime) -> dict[str, Any]:
    live = heard_lately(now)
    sites = Site.objects.active().aggregate(
        total_sites=Count("*"),
        active_sites=Count("pk", filter=live),
        observing_sites=Count("pk", filter=live & Q(status=SiteStatus.OBSERVING)),
    )
    return {
        "status": "ok",
        "timestamp": now,
        **sites,
        "active_targets": Target.objects.public().current(now).count(),
        "active_campaigns": Campaign.objects.running(now).count(),
        "observations_24h": Observation.objects.filter(submitted_at__gte=now - DAY).count(),
        "total_observations": Coverage.objects.aggregate(count=Sum("observation_count", default=0))[
            "count"
        ],
        "alerts_24h": accepted(public_alerts()).filter(received_at__gte=now - DAY).count(),
    }


def public_alerts() -> QuerySet[Alert]:
    return Alert.objects.public().select_related("target").defer("raw_payload", "facts")


def accepted(alerts: QuerySet[Alert]) -> QuerySet[Alert]:
    return alerts.exclude(outcome__in=PASSED_OVER)


def fresh_bursts(now: datetime) -> list[Target]:
    bursts = Target.objects.public().current(now).filter(target_type__in=FRESH_TYPES)
    bursts = bursts.filter(trigger_time__range=(now - DAY, now))
    return list(bursts.order_by("-trigger_time")[:MOST_EVENTS])


def mapped_sites() -> QuerySet[Site]:
    shown = ("name", "aperture_mm", "is_simulated", "status")
    live = ("is_active", "last_seen", "resting_until")
    sites = Site.objects.active().only("latitude", "longitude", *live, *shown)
    return sites.order_by("name", "pk")


def network_map(now: datetime) -> dict[str, Any]:
    return {
        "timestamp": now,
        "sites": [_site_marker(site, now) for site in mapped_sites()],
        "sun": place_under(almanac(now).sun, now),
        "bursts": [_burst_marker(burst, now) for burst in fresh_bursts(now)],
        "occultations": _occultation_paths(now),
    }


def place_under(direction: Floats, when: datetime) -> dict[str, float]:
    """Return where on Earth an ICRS direction stands overhead."""
    ra_deg, dec_deg = ra_dec_deg(almanac(when).to_date @ direction)
    longitude = (ra_deg - np.degrees(earth_rotation_rad(when.timestamp())) + 180) % 360 - 180
    return {"latitude": round(float(dec_deg), 2), "longitude": round(float(longitude), 2)}


def _site_marker(site: Site, now: datetime) -> dict[str, Any]:
    return {
        "site_id": site.pk,
        "name": site.name,
        "latitude": site.public_latitude,
        "longitude": site.public_longitude,
        "aperture_mm": site.aperture_mm,
        "live": site.is_live(now),
        "is_simulated": site.is_simulated,
    }


def _burst_marker(burst: Target, now: datetime) -> dict[str, Any]:
    return {
        "target_id": burst.pk,
        "name": burst.name,
        "is_drill": burst.is_drill,
        "trigger_time": burst.trigger_time,
        **place_under(unit_vectors(burst.ra_deg, burst.dec_deg), now),
    }


def _occultation_paths(now: datetime) -> list[dict[str, Any]]:
    paths = shadow_paths(now, MOST_EVENTS)
    drills = Target.objects.filter(pk__in=[path.target_id for path in paths], is_drill=True)
    drill_ids = set(drills.values_list("pk", flat=True))
    return [
        {
            "target_id": path.target_id,
            "name": path.name,
            "is_drill": path.target_id in drill_ids,
            "event_time": path.time,
            "path": path.centre_line,
            "edges": path.edges,
        }
        for path in paths
    ]
