"""Who can see a transit whole, and else which sites can hand it on from east to west."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple
from uuid import UUID

import numpy as np

from campaigns_app.transits.coverage import Course, coverages
from openastro.sky.coordinates import unit_vectors
from openastro.sky.local import NAUTICAL_TWILIGHT_DEG, LocalSky
from openastro.sky.night import Span, tonight
from openastro.sky.timescales import from_unix_seconds
from sites_app.models.site import LOWEST_USEFUL_ALTITUDE_DEG, Site

WHOLE = 0.999
# Two sites' magnitudes can be joined only where both have measured.
LEAST_OVERLAP_S = 600.0
# A second relay stands in when cloud breaks the first.
RELAYS = 2
_MOMENTS = 7
_FOLLOWED_SITES = 6
"""For each of the moments, this many of the best-placed sites get their horizons looked at."""
_FIELDS = (
    *("latitude", "longitude", "aperture_mm", "min_altitude_deg", "horizon_mask"),
    *("min_hour_angle_deg", "max_hour_angle_deg"),
)


class Crew(NamedTuple):
    whole_views: int
    """Counted above flat horizons once there are many."""
    legs: Mapping[UUID, int]
    """The sites of the relays, each with its place in its own, from 1."""


class Observers:
    """The places of all the sites that might watch a transit."""

    def __init__(self) -> None:
        sites = Site.objects.active().filter(throttled_at=None).order_by("pk")
        rows = list(sites.values_list("pk", *_FIELDS[:3]))
        self._keys = [row[0] for row in rows]
        numbers = np.array([row[1:] for row in rows], dtype=np.float64).reshape(-1, 3)
        self._latitude_deg, self._longitude_deg, self._aperture_mm = numbers.T

    def crew_of(self, course: Course, needed_aperture_mm: float | None) -> Crew:
        sees = self._glimpses(course) & (self._aperture_mm >= round(needed_aperture_mm or 0.0))
        if (whole := int(sees.all(axis=0).sum())) > _FOLLOWED_SITES:
            return Crew(whole, {})
        longest_first = np.argsort(-sees.sum(axis=0), kind="stable")
        places = {at for row in sees for at in longest_first[row[longest_first]][:_FOLLOWED_SITES]}
        sites = Site.objects.filter(pk__in=[self._keys[at] for at in places]).only(*_FIELDS)
        spans, whole = {}, 0
        for site in sites.order_by("pk"):
            night = tonight(site.latitude, site.longitude, course.event.start)
            (seen,) = coverages(night, site.horizon, (course,))
            whole += seen.fraction >= WHOLE
            # A star that passes behind a tree is not counted on.
            if seen.span and seen.fraction >= _share(seen.span, course.event) * WHOLE:
                spans[site.pk] = seen.span
        return Crew(whole, {} if whole else dict(_legs(course.event, spans)))

    def _glimpses(self, course: Course) -> np.ndarray:
        """By moment of the transit and site: whether it is dark with the star up."""
        star = unit_vectors(course.ra_deg, course.dec_deg)
        skies = (
            LocalSky(self._latitude_deg, self._longitude_deg, from_unix_seconds(moment_s))
            for moment_s in np.linspace(*course.event, _MOMENTS).tolist()
        )
        return np.array(
            [
                (sky.sun_altitude_deg <= NAUTICAL_TWILIGHT_DEG)
                & (sky.altitude_deg(star) >= LOWEST_USEFUL_ALTITUDE_DEG)
                for sky in skies
            ]
        )


def _share(span: Span, event: Span) -> float:
    return (min(span.end_s, event.end_s) - max(span.start_s, event.start_s)) / event.duration_s


def _legs(event: Span, spans: dict[UUID, Span]) -> Iterator[tuple[UUID, int]]:
    for _ in range(RELAYS):
        for number, site_id in enumerate(_relay(event, spans), start=1):
            del spans[site_id]
            yield site_id, number


def _relay(event: Span, spans: Mapping[UUID, Span]) -> list[UUID]:
    """Return the fewest sites that cover the event in turn; none if a gap is left."""
    relay: list[UUID] = []
    needed_from_s = reached_s = event.start_s
    while reached_s < event.end_s:
        ready = [key for key, span in spans.items() if span.start_s <= needed_from_s]
        longest = max(ready, key=lambda key: spans[key].end_s, default=None)
        if longest is None or spans[longest].end_s <= reached_s:
            return []
        relay.append(longest)
        reached_s = spans[longest].end_s
        needed_from_s = reached_s - LEAST_OVERLAP_S
    return relay
