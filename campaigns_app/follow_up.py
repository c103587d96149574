"""What a coordinator asks of the network about one target."""

from datetime import datetime
from typing import NamedTuple

import numpy as np

from campaigns_app.scheduler import capability, urgency, visibility
from campaigns_app.scheduler.rigs import Rigs
from campaigns_app.scheduler.target_table import Catalogue
from openastro.sky.night import Span, tonight
from sites_app.models.site import Site
from targets_app.models.target import Target


class Sighting(NamedTuple):
    site: Site
    windows: list[Span]
    """What is left of the site's night with the target above its horizon."""
    is_able: bool


def call_for_follow_up(target: Target, now: datetime) -> None:
    """Make the target urgent for an hour; the handover follows when this commits."""
    if target.expires_at and target.expires_at < now + urgency.URGENT_FOR:
        target.expires_at = now + urgency.URGENT_FOR
        # Else the next alert would put the old expiry back, and end the call.
        target.mark_edited(["expires_at"])
    target.urgent_since, target.active = now, True
    target.save(
        update_fields=["urgent_since", "active", "expires_at", "edited_fields", "updated_at"]
    )


def who_can_see(target: Target, now: datetime) -> list[Sighting]:
    """Return the active sites that have the target up in the dark tonight, the soonest first."""
    sites = list(Site.objects.active())
    columns = Catalogue.of([target]).columns
    able = np.broadcast_to(capability.is_able(capability.Pair(columns, Rigs.of(sites))), len(sites))
    sightings = []
    for site, is_able in zip(sites, able.tolist(), strict=True):
        night = tonight(site.latitude, site.longitude, now)
        windows = visibility.usable_windows(site, columns.direction, night).of(0)
        if ahead := [window for window in windows if window.end_s > now.timestamp()]:
            sightings.append(Sighting(site, ahead, is_able))
    return sorted(sightings, key=lambda sighting: (not sighting.is_able, sighting.windows[0]))
