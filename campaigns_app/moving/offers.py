"""Gives each site a moving target's position and rate, for its own place and moment."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from uuid import UUID

from campaigns_app.scheduler.offers import Offer, register_book
from openastro.sky.local import LocalSky
from openastro.sky.tracks import Sighting, SkyTrack
from sites_app.models.site import Site
from targets_app.models.target import Target
from targets_app.models.track import Track

NO_EPHEMERIS = "It moves, and there is no ephemeris for this moment."
# With a wider 1-sigma error the object is more likely outside the frame than in it.
MAX_ERROR_FIELDS = 1.0


@dataclass(frozen=True)
class MoverBook:
    reserved: Mapping[UUID, str]
    tracks: Mapping[UUID, SkyTrack]

    def offers(self, site: Site, sky: LocalSky) -> Iterator[Offer]:
        for target_id, track in self.tracks.items():
            if sighting := track.seen_from(site.place, sky.when.timestamp()):
                yield Offer(
                    target_id,
                    refusal=_refusal(sighting, site),
                    ra_deg=sighting.ra_deg,
                    dec_deg=sighting.dec_deg,
                    magnitude=sighting.magnitude,
                    longest_exposure_s=_untrailed_s(sighting, site),
                    details={"motion": _motion(sighting, track, sky)},
                )


def _refusal(sighting: Sighting, site: Site) -> str | None:
    field_deg, error_arcmin = site.optics.field_deg, sighting.error_arcmin
    if field_deg and error_arcmin and error_arcmin > MAX_ERROR_FIELDS * max(field_deg) * 60:
        return f"Its position is uncertain by {error_arcmin:.0f}′, more than this site's field."
    return None


def _untrailed_s(sighting: Sighting, site: Site) -> float | None:
    """Return how long the object takes to cross a star's image; longer frames only trail it."""
    width_arcsec = max(site.optics.fwhm_arcsec, site.optics.scale_arcsec or 0.0)
    return 60.0 * width_arcsec / sighting.rate if sighting.rate else None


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


def load_movers() -> MoverBook:
    # A replayed candidate can get no ephemeris, and drills at its listed position.
    movers = Target.objects.filter(is_moving=True, active=True, is_drill=False)
    return MoverBook(
        dict.fromkeys(movers.values_list("pk", flat=True), NO_EPHEMERIS),
        {track.pk: track.on_sky() for track in Track.objects.filter(target__in=movers)},
    )


def register() -> None:
    register_book(load_movers)
