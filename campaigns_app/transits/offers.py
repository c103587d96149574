"""Offers a transit to the sites that can see enough of it and detect it."""

import math
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from typing import Any
from uuid import UUID

import numpy as np

from campaigns_app.scheduler.offer_cache import KeptBook
from campaigns_app.scheduler.offer_values import iso, rounded
from campaigns_app.scheduler.offers import Offer
from campaigns_app.scheduler.urgency import TRANSIT_BASELINE_S
from campaigns_app.transits.coverage import Course, Coverage, coverages, shortfall
from campaigns_app.transits.relays import WHOLE, Crew, Observers
from campaigns_app.transits.windows import listed_from
from openastro.sky.local import LocalSky
from openastro.sky.night import Span, tonight
from openastro.sky.transits import WINDOW_SIGMAS
from sites_app.models.site import Site
from targets_app.models.ephemeris import Ephemeris, EventWindow

PARTIAL_TRANSIT_PENALTY = 30.0
"""For covering none of a transit; less as the share grows."""

BETWEEN_TRANSITS = "This target is listed only from two hours before a transit to its end."
SITE_IS_DONE = "The part of this transit's window that the site can see is over."


class _Transit:
    def __init__(
        self, target_id: UUID, window: EventWindow, observers: Callable[[], Observers]
    ) -> None:
        self.target_id, self._window, self._observers = target_id, window, observers
        self.course = Course.of(window)

    def offer(self, site: Site, coverage: Coverage, now_s: float) -> Offer | None:
        window, span = self._window, coverage.span
        leg = self._crew.legs.get(site.pk) if 0.0 < coverage.fraction < WHOLE else None
        refusal = None if leg else shortfall(site, self._needed_aperture_mm, coverage)
        if refusal or span is None or span.end_s <= now_s:
            refused = Offer(self.target_id, refusal=refusal or SITE_IS_DONE)
            return refused if window.ephemeris.windows_only else None
        fraction = coverage.fraction
        if site.current_target_id != self.target_id:
            fraction = min(fraction, self._share_left(span, now_s))
        is_needed = fraction >= WHOLE or (leg and now_s < self.course.event.end_s)
        # A doubtful time widens the window by hours, which are not worth reserving.
        baseline_s = self.course.event.start_s - 2.0 * TRANSIT_BASELINE_S
        return Offer(
            self.target_id,
            event_time=window.mid_time,
            transit=(window.ingress_time, window.egress_time),
            transit_doubt_s=WINDOW_SIGMAS * window.sigma_s,
            bonus=0.0 if leg else -PARTIAL_TRANSIT_PENALTY * (1 - fraction),
            window=(span.start, span.end),
            # Clients count the duration from the moment that they start, early or late.
            settings={"total_duration_min": math.ceil((span.end_s - now_s) / 60)},
            details={"transit": self._details | {"coverage": round(fraction, 3), "relay_leg": leg}},
            is_exclusive=bool(leg),
            reserves_from_s=max(span.start_s, baseline_s) if is_needed else None,
            other_sites_able=max(self._crew.whole_views - 1, 0),
        )

    def _share_left(self, visible: Span, now_s: float) -> float:
        event = self.course.event
        return max(min(event.end_s, visible.end_s) - now_s, 0.0) / event.duration_s

    @cached_property
    def _crew(self) -> Crew:
        return self._observers().crew_of(self.course, self._needed_aperture_mm)

    @cached_property
    def _needed_aperture_mm(self) -> float | None:
        return self._window.ephemeris.needed_aperture_mm

    @cached_property
    def _details(self) -> dict[str, Any]:
        window = self._window
        return {
            "epoch": window.epoch,
            "ingress_time": iso(window.ingress_time),
            "mid_time": iso(window.mid_time, "milliseconds"),
            "egress_time": iso(window.egress_time),
            "mid_bjd_tdb": window.mid_bjd_tdb,
            "sigma_s": round(window.sigma_s, 1),
            "depth_mmag": rounded(window.ephemeris.depth_mmag, 2),
        }


class TransitBook:
    def __init__(self) -> None:
        followed = Ephemeris.objects.filter(target__active=True).prefetch_related("windows")
        targeted = [(row.target_id, row) for row in followed if row.target_id]
        self.reserved = {key: BETWEEN_TRANSITS for key, row in targeted if row.windows_only}
        windows = [(key, window) for key, row in targeted for window in row.windows.all()]
        windows.sort(key=lambda pair: pair[1].mid_time)
        observers = cache(Observers)
        self._transits = [_Transit(*pair, observers) for pair in windows]
        self._opens_s = np.array([listed_from(window).timestamp() for _, window in windows])
        self._closes_s = np.array([window.window_end.timestamp() for _, window in windows])

    def offers(self, site: Site, sky: LocalSky) -> Iterator[Offer]:
        is_on = (self._opens_s <= sky.unix_s) & (sky.unix_s <= self._closes_s)
        current = [self._transits[index] for index in np.flatnonzero(is_on)]
        if not current:
            return
        night = tonight(site.latitude, site.longitude, sky.when)
        seen = coverages(night, site.horizon, tuple(transit.course for transit in current))
        # Of a short period's overlapping windows, the earliest that suits the site counts.
        best: dict[UUID, Offer] = {}
        for transit, coverage in zip(current, seen, strict=True):
            offer = transit.offer(site, coverage, float(sky.unix_s))
            if offer and (offer.target_id not in best or best[offer.target_id].refusal):
                best[offer.target_id] = offer
        yield from best.values()


load = KeptBook(
    TransitBook,
    """
    SELECT concat(ephemeris.xmin, ephemeris.ctid, event.xmin, event.ctid)
    FROM targets_app_ephemeris AS ephemeris
    JOIN targets_app_target USING (target_id)
    LEFT JOIN targets_app_eventwindow AS event USING (ephemeris_id)
    WHERE active
    -- Sites come and go, and with them the relays.
    UNION ALL SELECT concat(count(*), date_trunc('hour', now())) FROM sites_app_site WHERE is_active
    """,
)
