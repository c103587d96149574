"""Gives each site a moving target's position and rate, for its own place and moment."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple
from uuid import UUID
from weakref import WeakKeyDictionary

import numpy as np
from django.db.models.expressions import RawSQL

from campaigns_app.scheduler.offer_arrays import ArrayBook, OfferArrays
from campaigns_app.scheduler.offer_cache import KeptBook
from campaigns_app.scheduler.offers import Offer, register_book
from campaigns_app.scheduler.target_table import Catalogue
from openastro.sky.arrays import Indices
from openastro.sky.local import LocalSky
from openastro.sky.tracks import Sighting, SkyTrack, SkyTracks
from sites_app.models.site import Site
from targets_app.models.target import Target
from targets_app.models.track import Track

NO_EPHEMERIS = "It moves, and there is no ephemeris for this moment."
# With a wider 1-sigma error the object is more likely outside the frame than in it.
MAX_ERROR_FIELDS = 1.0
_TRACK_VERSION = RawSQL("target_id::text || xmin::text || ctid::text", ())
_VERSIONS = """
SELECT target_id::text || coalesce(track.xmin::text || track.ctid::text, '')
FROM targets_app_target LEFT JOIN targets_app_track AS track USING (target_id)
WHERE is_moving AND active AND NOT is_drill
"""


class _Listed(NamedTuple):
    """The movers of one catalogue."""

    rows: Indices
    places: dict[int, tuple[int, UUID]]
    """By row: where it stands in `rows`, and its target."""
    tracks: SkyTracks


@dataclass(frozen=True)
class MoverBook(ArrayBook):
    reserved: Mapping[UUID, str]
    tracks: Mapping[UUID, SkyTrack]
    _listed: WeakKeyDictionary[Catalogue, _Listed | None] = field(
        default_factory=WeakKeyDictionary, compare=False, repr=False
    )

    def offers(self, site: Site, sky: LocalSky) -> Iterator[Offer]:
        if self.tracks:
            seen = self._all.seen_from(site.place, sky.when.timestamp())
            for place, target_id in enumerate(self.tracks):
                if sighting := seen.of(place):
                    yield self._offer(target_id, sighting, site, sky)

    def arrays(self, catalogue: Catalogue, site: Site, sky: LocalSky) -> OfferArrays | None:
        if catalogue not in self._listed:
            self._listed[catalogue] = self._listed_in(catalogue)
        if (listed := self._listed[catalogue]) is None:
            return None
        seen = listed.tracks.seen_from(site.place, sky.when.timestamp())

        def offer_for(row: int) -> Offer | None:
            if row not in listed.places:
                return None
            place, target_id = listed.places[row]
            sighting = seen.of(place)
            return self._offer(target_id, sighting, site, sky) if sighting else None

        known = slice(None) if seen.is_known.all() else seen.is_known
        rows, magnitude = listed.rows[known], seen.magnitude[known]
        rates = np.sqrt(seen.east_rate**2 + seen.north_rate**2)[known]
        columns = {
            "direction": seen.directions[known],
            "trails_after_s": 60.0 * _image_width_arcsec(site) / np.maximum(rates, 1e-9),
        }
        for name in ("magnitude", "usual_magnitude"):
            listed_mag = getattr(catalogue.columns, name)[rows]
            columns[name] = np.where(np.isnan(magnitude), listed_mag, magnitude)
        is_lost = seen.error_arcmin[known] > _widest_error_arcmin(site)
        return OfferArrays(rows, columns, is_lost, offer_for)

    @cached_property
    def _all(self) -> SkyTracks:
        return SkyTracks(list(self.tracks.values()))

    def _listed_in(self, catalogue: Catalogue) -> _Listed | None:
        row_of = catalogue.row_of
        ids = sorted(self.tracks.keys() & row_of.keys(), key=row_of.__getitem__)
        if not ids:
            return None
        return _Listed(
            catalogue.rows_of(ids),
            {row_of[key]: (place, key) for place, key in enumerate(ids)},
            SkyTracks([self.tracks[key] for key in ids]),
        )

    def _offer(self, target_id: UUID, sighting: Sighting, site: Site, sky: LocalSky) -> Offer:
        rate = sighting.rate
        return Offer(
            target_id,
            refusal=_refusal(sighting, site),
            ra_deg=sighting.ra_deg,
            dec_deg=sighting.dec_deg,
            magnitude=sighting.magnitude,
            longest_exposure_s=60.0 * _image_width_arcsec(site) / rate if rate else None,
            details={"motion": _motion(sighting, self.tracks[target_id], sky)},
        )


def _widest_error_arcmin(site: Site) -> float:
    field_deg = site.optics.field_deg
    return MAX_ERROR_FIELDS * max(field_deg) * 60 if field_deg else np.inf


def _refusal(sighting: Sighting, site: Site) -> str | None:
    error_arcmin = sighting.error_arcmin
    if error_arcmin and error_arcmin > _widest_error_arcmin(site):
        return f"Its position is uncertain by {error_arcmin:.0f}′, more than this site's field."
    return None


def _image_width_arcsec(site: Site) -> float:
    """A frame longer than the object takes to cross a star's image only trails it."""
    return max(site.optics.fwhm_arcsec, site.optics.scale_arcsec or 0.0)


def _motion(sighting: Sighting, track: SkyTrack, sky: LocalSky) -> dict[str, object]:
    return {
        "epoch": sky.when.isoformat().replace("+00:00", "Z"),
        "rate_arcsec_per_min": round(sighting.rate, 3),
        "position_angle_deg": round(sighting.position_angle_deg, 2),
        "ra_rate_arcsec_per_min": round(sighting.east_rate, 3),
        "dec_rate_arcsec_per_min": round(sighting.north_rate, 3),
        "uncertainty_arcmin": sighting.error_arcmin,
        "is_topocentric": track.has_parallax,
    }


_read: dict[str, SkyTrack] = {}
"""The tracks of the last book by their rows' versions: one new track is no reason to read all."""


def load_movers() -> MoverBook:
    global _read
    # A replayed candidate can get no ephemeris, and drills at its listed position.
    movers = Target.objects.filter(is_moving=True, active=True, is_drill=False)
    stored = Track.objects.filter(target__in=movers).annotate(version=_TRACK_VERSION)
    versions = dict(stored.values_list("pk", "version"))
    read = {version: _read[version] for version in versions.values() if version in _read}
    for track in stored.filter(pk__in=[key for key in versions if versions[key] not in read]):
        versions[track.pk], read[track.version] = track.version, track.on_sky()
    _read = read
    return MoverBook(
        dict.fromkeys(movers.values_list("pk", flat=True), NO_EPHEMERIS),
        {key: read[version] for key, version in versions.items() if version in read},
    )


_load = KeptBook(load_movers, _VERSIONS)


def register() -> None:
    register_book(_load)
