"""What chords, transits and tiles mean for one site's list. Jobs have done the hard work."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from uuid import UUID

import numpy as np
from django.db.models import F
from django.utils import timezone

from campaigns_app.events import chords, windows
from campaigns_app.events.coverage import Coverage, coverages, shortfall
from campaigns_app.models.assignments import Chord, ChordRole, TileAssignment, TileState
from campaigns_app.scheduler.offers import Offer, register_book
from openastro.sky.bands import CLEAR
from openastro.sky.local import LocalSky
from openastro.sky.night import tonight
from sites_app.models.site import Site
from targets_app.models.ephemeris import Ephemeris, EventWindow
from targets_app.models.occultation import OccultationPrediction
from targets_app.models.target import Target

FINAL_APPROACH = timedelta(hours=1)
WAITING_PRIORITY = 10
"""Until its final hour an occultation is only news, and must not take a site's whole night."""
RESERVE_PENALTY = 20.0
LONG_SHOT_PENALTY = 15.0
"""For a chance of nought; less as the chance grows."""
PARTIAL_TRANSIT_PENALTY = 30.0
"""For covering none of a transit; less as the share grows."""


def register() -> None:
    # Importing the receivers connects them.
    from campaigns_app.events import receivers  # noqa: F401

    for book in (ChordBook, TransitBook, TileBook):
        register_book(book)


class ChordBook:
    def __init__(self) -> None:
        now = timezone.now()
        predictions = OccultationPrediction.objects.filter(target__in=Target.objects.current(now))
        self._events = {p.target_id: p.event for p in predictions if p.target_id}
        self.reserved = dict.fromkeys(
            self._events,
            "Only sites on the shadow's path are offered this, if they have GPS timing, "
            "the aperture, a dark sky and the star up.",
        )
        self._chords: dict[UUID, list[tuple[UUID, Chord]]] = defaultdict(list)
        rows = Chord.objects.filter(prediction__target__in=Target.objects.current(now))
        for chord in rows.annotate(star_id=F("prediction__target")):
            if chord.star_id in self._events:
                self._chords[chord.site_id].append((chord.star_id, chord))

    def offers(self, site: Site, sky: LocalSky) -> Iterator[Offer]:
        for target_id, chord in self._chords.get(site.pk, ()):
            yield self._offer(target_id, chord, sky.when)

    def _offer(self, target_id: UUID, chord: Chord, when: datetime) -> Offer:
        event = self._events[target_id]
        start, end = chords.recording_window(event, chord.mid_time)
        if when > end:
            return Offer(target_id, refusal="The shadow has passed this site.")
        is_close = chord.mid_time - when <= FINAL_APPROACH
        penalty = RESERVE_PENALTY if chord.role == ChordRole.RESERVE else 0.0
        penalty += 0.0 if chord.chance is None else LONG_SHOT_PENALTY * (1 - chord.chance)
        exposure_s = chords.exposure_s(event)
        return Offer(
            target_id,
            event_time=chord.mid_time,
            base_priority=None if is_close else WAITING_PRIORITY,
            bonus=-penalty,
            urgent=is_close,
            is_exclusive=True,
            window=(start, end),
            settings={
                "recommended_exposure_sec": exposure_s,
                "recommended_filter": CLEAR,
                "cadence_sec": exposure_s,
                "total_duration_min": round((end - start).total_seconds() / 60, 1),
            },
            details={
                "occultation": {
                    "body": event.body,
                    "mid_time": _iso(chord.mid_time, "milliseconds"),
                    "sigma_s": _rounded(event.sigma_s, 2),
                    "offset_km": round(chord.offset_km, 2),
                    "duration_s": _rounded(chord.duration_s, 2),
                    "longest_duration_s": _rounded(event.longest_duration_s, 2),
                    "chance": _rounded(chord.chance, 4),
                    "magnitude_drop": event.magnitude_drop,
                    "role": chord.role,
                }
            },
        )


class TransitBook:
    def __init__(self) -> None:
        followed = Ephemeris.objects.filter(target__active=True).in_bulk()
        self.reserved = {
            row.target_id: "This target is listed only from two hours before a transit to its end."
            for row in followed.values()
            if row.target_id and row.windows_only
        }
        self._aperture_mm = {pk: row.needed_aperture_mm for pk, row in followed.items()}
        rows = EventWindow.objects.order_by("mid_time")
        self._windows = [window for window in rows if window.ephemeris_id in followed]
        for window in self._windows:
            window.ephemeris = followed[window.ephemeris_id]
        self._opens_s = np.array([windows.listed_from(w).timestamp() for w in self._windows])
        self._closes_s = np.array([window.window_end.timestamp() for window in self._windows])

    def offers(self, site: Site, sky: LocalSky) -> Iterator[Offer]:
        is_on = (self._opens_s <= sky.unix_s) & (sky.unix_s <= self._closes_s)
        current = [self._windows[index] for index in np.flatnonzero(is_on)]
        if not current:
            return
        seen = coverages(site, tonight(site.latitude, site.longitude, sky.when), current)
        # Of a short period's overlapping windows, the earliest that suits the site counts.
        best: dict[UUID, Offer] = {}
        for window, coverage in zip(current, seen, strict=True):
            offer = self._offer(site, window, coverage)
            if offer and (offer.target_id not in best or best[offer.target_id].refusal):
                best[offer.target_id] = offer
        yield from best.values()

    def _offer(self, site: Site, window: EventWindow, coverage: Coverage) -> Offer | None:
        ephemeris = window.ephemeris
        refusal = shortfall(site, self._aperture_mm[ephemeris.pk], coverage)
        if ephemeris.target_id is None or (refusal and not ephemeris.windows_only):
            return None
        if refusal or coverage.span is None:
            return Offer(ephemeris.target_id, refusal=refusal)
        return Offer(
            ephemeris.target_id,
            event_time=window.mid_time,
            transit=(window.ingress_time, window.egress_time),
            bonus=-PARTIAL_TRANSIT_PENALTY * (1 - coverage.fraction),
            window=(coverage.span.start, coverage.span.end),
            settings={"total_duration_min": round(coverage.span.duration_s / 60)},
            details={
                "transit": {
                    "epoch": window.epoch,
                    "ingress_time": _iso(window.ingress_time),
                    "mid_time": _iso(window.mid_time, "milliseconds"),
                    "egress_time": _iso(window.egress_time),
                    "mid_bjd_tdb": window.mid_bjd_tdb,
                    "sigma_s": round(window.sigma_s, 1),
                    "depth_mmag": _rounded(ephemeris.depth_mmag, 2),
                    "coverage": round(coverage.fraction, 3),
                }
            },
        )


class TileBook:
    """Tiles change too often to keep, so a site's are read at its poll while a search is on."""

    def __init__(self) -> None:
        searched = Target.objects.current(timezone.now()).filter(search_mode=True)
        is_circle = dict(searched.values_list("pk", "sky_map__is_circle"))
        self._searched = set(is_circle)
        # Without a tile, the middle of an error circle is still worth a look. A map has no middle.
        self.reserved = {
            target_id: "The sky map is searched in tiles, and this site holds none. Tiles go to "
            "sites that send heartbeats, are dark, and can see a part not yet covered."
            for target_id, circle in is_circle.items()
            if circle is False
        }

    def offers(self, site: Site, sky: LocalSky) -> Iterator[Offer]:
        if not self._searched:
            return
        held = TileAssignment.objects.filter(site=site, state=TileState.ASSIGNED)
        waiting = set(self._searched)
        for tile in held.select_related("pointing").order_by("due_at"):
            if tile.pointing.target_id in waiting:
                waiting.remove(tile.pointing.target_id)
                yield _tile_offer(tile)


def _tile_offer(tile: TileAssignment) -> Offer:
    pointing = tile.pointing
    missing = [name for name in tile.filters if name not in tile.filters_done]
    return Offer(
        pointing.target_id,
        ra_deg=pointing.ra_deg,
        dec_deg=pointing.dec_deg,
        is_exclusive=True,
        settings={"recommended_filter": missing[0]} if missing else {},
        details={
            "pointing_id": str(pointing.pk),
            "tile": {
                "width_deg": round(pointing.width_deg, 4),
                "height_deg": round(pointing.height_deg, 4),
                "probability": round(pointing.probability, 6),
                "filters": tile.filters,
                "due_at": _iso(tile.due_at),
            },
        },
    )


def _iso(moment: datetime, precision: str = "seconds") -> str:
    return moment.isoformat(timespec=precision).replace("+00:00", "Z")


def _rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else round(value, digits)
