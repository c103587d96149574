"""Keeps an ephemeris for each candidate that is a target: from JPL Scout, else from the MPC.

Scout answers only for places with an MPC code and gives no distance. Asked for the Earth's
centre and for one observatory, it gives the parallax, and so the position at any site.
"""

import logging
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any

from django.conf import settings
from django.db.models import F, Q, QuerySet

from alerts_app.sources.base import Batch, Poll, Source
from alerts_app.sources.neo.ephemerides import mpc_points, scout_points
from alerts_app.sources.paging import rows_in
from alerts_app.sources.parsed import Tally
from openastro.core.http import FetchError, Quota, Service, fetch
from openastro.sky.tracks import TrackPoint, with_parallax
from targets_app.models.target import Target
from targets_app.models.track import Track

logger = logging.getLogger(__name__)

REFRESH_AFTER = timedelta(hours=1)
# Through a short outage, an ephemeris with the parallax beats the MPC's without.
FALL_BACK_AFTER = timedelta(hours=3)
# Long enough to plan the coming night anywhere, and within Scout's 500 rows.
SPAN = timedelta(hours=36)
STEP_MINUTES = 10
FEWEST_POINTS = 2
GEOCENTRE = "500"
# Maunakea: its MPC code, and its latitude, east longitude and height in metres.
STATION_CODE, STATION_PLACE = "568", (19.8261, -155.4722, 4212.0)
MPC_FORM = {
    **{"W": "j", "mb": -30, "mf": 30, "dl": -90, "du": "+90", "nl": 0, "nu": 100, "sort": "d"},
    **{"Parallax": 0, "int": 0, "start": 0, "raty": "a", "mot": "m", "dmot": "p"},
    **{"out": "f", "sun": "x", "oalt": 20},
}


def stale_targets(now: datetime) -> QuerySet[Target]:
    """Those without an ephemeris come first."""
    is_stale = Q(track=None) | Q(track__fetched_at__lte=now - REFRESH_AFTER)
    candidates = Target.objects.current(now).filter(is_moving=True, source="mpc", is_drill=False)
    return candidates.filter(is_stale).order_by(F("track__fetched_at").asc(nulls_first=True))


class Scout(Source):
    name = "jpl_scout"
    title = "JPL Scout ephemerides"
    interval = timedelta(minutes=10)
    url_setting = "OPENASTRO_SCOUT_URL"
    service = Service("Scout", quotas=(Quota(1, 1),), deadline_s=60, attempts=2)
    mpc_service = Service("MPC ephemerides", quotas=(Quota(1, 5),), attempts=1)

    def fetch(self, poll: Poll) -> Iterator[Batch]:
        """A row is an unsaved track. When Scout fails, the MPC serves and the poll fails after."""
        failure: FetchError | None = None
        recent = Track.objects.filter(fetched_at__gt=poll.now - FALL_BACK_AFTER)
        for target in stale_targets(poll.now):
            points, origin = [], "JPL Scout"
            try:
                # After an outage, Scout is left alone until the next poll.
                if not (failure and failure.retryable):
                    points = self._from_scout(target.external_id, poll.now)
            except FetchError as error:
                failure = error
            if len(points) < FEWEST_POINTS and not recent.filter(target=target).exists():
                points, origin = self._from_mpc(target.external_id), "MPC"
            if len(points) >= FEWEST_POINTS:
                yield Batch([Track.of(target, points, origin, poll.now)], {})
        if failure:
            raise failure

    def store(self, rows: Sequence[Any], poll: Poll) -> Tally:
        for track in rows:
            track.save()
        return Tally(read=len(rows), newest=poll.now)

    def probe(self, now: datetime) -> Tally:
        rows = rows_in(fetch(self.service, self.url).json(), "data", self.service.name)
        named = sum(isinstance(row, dict) and "objectName" in row for row in rows)
        return Tally(named, len(rows) - named)

    def _from_scout(self, name: str, now: datetime) -> list[TrackPoint]:
        geocentric = self._ephemeris(name, GEOCENTRE, now)
        if not geocentric:
            return []
        return with_parallax(geocentric, self._ephemeris(name, STATION_CODE, now), STATION_PLACE)

    def _ephemeris(self, name: str, place_code: str, now: datetime) -> list[TrackPoint]:
        start = now.replace(minute=0, second=0, microsecond=0) - timedelta(hours=1)
        params = {
            "tdes": name,
            "obs-code": place_code,
            "eph-start": f"{start:%Y-%m-%dT%H:%M:%S}",
            "eph-stop": f"{start + SPAN:%Y-%m-%dT%H:%M:%S}",
            "eph-step": f"{STEP_MINUTES}m",
        }
        reply = fetch(self.service, self.url, params=params, accept_statuses=(404,))
        return scout_points(reply.json())

    def _from_mpc(self, name: str) -> list[TrackPoint]:
        try:
            reply = fetch(
                self.mpc_service,
                settings.OPENASTRO_MPC_EPHEMERIS_URL,
                method="POST",
                data=MPC_FORM | {"obj": name},
                allow_html=True,
            )
            return mpc_points(reply.text).get(name, [])
        except (FetchError, ValueError) as error:
            logger.warning("No ephemeris from the MPC either: %s", error)
            return []
