"""Which sites on a path add a chord of their own, and which only double another's.

A site sees its role, and can move itself at will. So roles follow from public places alone:
otherwise the spot where a role flips would give away a neighbour's home.
"""

from collections.abc import Iterable
from datetime import datetime, timedelta
from itertools import product
from typing import NamedTuple
from uuid import UUID

import numpy as np
from django.db.models.functions import Greatest

from campaigns_app.models.assignments import Chord, ChordRole
from openastro.sky.occultation import Occultation
from openastro.sky.shadow import passage
from sites_app.models.site import PUBLIC_GRID_DEG, Site

CHORDS_ACROSS_BODY = 10
"""Chords closer together than the diameter over this tell little new about the outline."""
SILENCE_STEPS = (timedelta(days=2), timedelta(days=30))
"""A site that has been silent for more of these gives way to one silent for fewer."""

_CENTRE_AND_CORNERS_DEG = np.array([(0, 0), *product((-0.5, 0.5), repeat=2)]) * PUBLIC_GRID_DEG


class PublicChord(NamedTuple):
    """What anyone could work out from the map of sites."""

    cell_deg: tuple[float, float]
    offset_km: float
    doubt_km: float
    """How far from that offset the site's own may lie."""

    def doubles(self, other: "PublicChord", spacing_km: float) -> bool:
        furthest_km = abs(self.offset_km - other.offset_km) + self.doubt_km + other.doubt_km
        return self.cell_deg == other.cell_deg or furthest_km < spacing_km


def public_chord(site: Site, event: Occultation) -> PublicChord:
    cell_deg = site.public_latitude, site.public_longitude
    lat_deg, lon_deg = (_CENTRE_AND_CORNERS_DEG + cell_deg).T
    centre_km, *corners_km = passage(
        event.shadow, lat_deg.clip(-90, 90), lon_deg, 0 * lat_deg
    ).offset_km.tolist()
    return PublicChord(cell_deg, centre_km, max(abs(km - centre_km) for km in corners_km))


def silence_of(site_ids: Iterable[UUID], now: datetime) -> dict[UUID, int]:
    """Return how many of `SILENCE_STEPS` each site has been silent for; all if it is throttled."""
    sites = Site.objects.filter(pk__in=list(site_ids))
    rows = sites.values_list("pk", Greatest("last_seen", "last_obs_at"), "throttled_at")
    return {
        site_id: sum(bool(throttled_at) or not at or at <= now - step for step in SILENCE_STEPS)
        for site_id, at, throttled_at in rows
    }


def assign_roles(chords: list[Chord], event: Occultation, now: datetime) -> None:
    """Living sites choose first. Among them a holder keeps its chord, then aperture decides."""
    spacing_km = (event.diameter_km or 2 * event.reach_km) / CHORDS_ACROSS_BODY
    present = {chord.pk for chord in chords}
    silence = silence_of((chord.site_id for chord in chords), now)

    def turn(chord: Chord) -> tuple[int, bool, int]:
        return silence[chord.site_id], chord.role == ChordRole.RESERVE, -chord.site.aperture_mm

    taken: list[PublicChord] = []
    for chord in sorted(chords, key=turn):
        if chord.backup_for_id not in present:
            chord.backup_for = None
        public = public_chord(chord.site, event)
        is_distinct = not any(public.doubles(other, spacing_km) for other in taken)
        if chord.backup_for_id is None:
            chord.role = ChordRole.PRIMARY if is_distinct else ChordRole.RESERVE
        # In a cell that the path's edge cuts, that a site is on the path is a secret too.
        if is_distinct and abs(public.offset_km) + public.doubt_km <= event.reach_km:
            taken.append(public)
