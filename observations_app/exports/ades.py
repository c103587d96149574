"""Measured positions as ADES pipe-separated values, for the Minor Planet Center."""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import attrgetter

from django.db.models import QuerySet

from observations_app.exports.curve import ExportError, check_length, encoded
from observations_app.light_curves.bands import curve_band
from observations_app.models.frame import Frame
from observations_app.models.observation import Observation
from observations_app.pipeline.flags import Flag
from openastro.core.tables import spreadsheet_safe
from openastro.core.tables.cells import clean
from sites_app.models.site import Site
from targets_app.models.orbit import Orbit
from targets_app.models.target import Target
from targets_app.orbits.designations import official_designation

ROVING_OBSERVER = "247"
EARTH = "399"
UNKNOWN = "UNK"
MAX_TEXT_LENGTH = 100
MAX_TRACKLET_ID_LENGTH = 8
MIN_RMS_ARCSEC = 0.001
BANDS = {"U": "Uj", "B": "Bj", "V": "Vj", "R": "Rc", "I": "Ic", "CV": "Vj", "CR": "Rc", "G": "G"}
BANDS |= {band: f"S{band}" for band in "griz"}
CATALOGS = {"gaiadr3": "Gaia3", "gaiadr2": "Gaia2", "tycho2": "Tyc2", "refcat2": "ATLAS2"}

_PERMANENT = re.compile(r"\d+([PDI](-[A-Z]{1,2})?)?")


def export_astrometry(target: Target, observations: QuerySet[Observation]) -> bytes:
    """One block for each site. A site without an MPC code is named by its exact position."""
    measured = (
        observations.filter(ra_measured_deg__isnull=False, dec_measured_deg__isnull=False)
        .exclude(quality_flags__contains=[Flag.TIMESTAMP_SUSPECT], origin="frame")
        .filter(pointing=None)
        .select_related("frame")
        .defer("comparison_stars", "frame__comparison_stars", "frame__fits_header")
    )
    check_length(measured)
    sites = Site.objects.filter(pk__in=measured.values("site_id")).in_bulk()
    if not sites:
        raise ExportError(f"There are no measured positions of {target.name} to export.")
    in_order = measured.filter(site_id__in=sites).order_by("site__name", "site_id", "obs_mid")
    lines = ["# version=2022"]
    for site_id, its_rows in groupby(in_order.iterator(), attrgetter("site_id")):
        lines += _block(target, sites[site_id], its_rows)
    return encoded(f"{line}\n" for line in lines)


def _block(target: Target, site: Site, observations: Iterable[Observation]) -> Iterator[str]:
    shared = designation(target) | _station(site)
    yield from _context(site)
    for number, observation in enumerate(observations):
        row = shared | _position(observation)
        if number == 0:
            yield "|".join(row)
        yield "|".join(row.values())


def designation(target: Target) -> dict[str, str]:
    orbit: Orbit | None = None if target._state.adding else getattr(target, "orbit", None)
    name = clean(orbit.name if orbit else target.name)
    if known := official_designation(name):
        return {"permID" if _PERMANENT.fullmatch(known) else "provID": known}
    for candidate in (target.external_id, name.rpartition(" ")[2] if target.is_moving else ""):
        if re.fullmatch(rf"[A-Za-z0-9]{{5,{MAX_TRACKLET_ID_LENGTH}}}", candidate):
            return {"trkSub": candidate}
    return {"trkSub": (re.sub("[^A-Za-z0-9]", "", name) or target.pk.hex)[:MAX_TRACKLET_ID_LENGTH]}


def _context(site: Site) -> list[str]:
    person = _text(site.owner_name) or _text(site.name) or "Unnamed"
    return [
        "# observatory",
        f"! mpcCode {_mpc_code(site)}",
        f"! name {_text(site.name) or 'Unnamed'}",
        "# submitter",
        f"! name {person}",
        "# observers",
        f"! name {person}",
        "# measurers",
        f"! name {person}",
        "# telescope",
        "! design Not stated",
        f"! aperture {site.aperture_mm / 1000:.3f}",
        "! detector CCD",
    ]


def _mpc_code(site: Site) -> str:
    is_code = re.fullmatch(r"[A-Za-z0-9]{3,4}", site.mpc_code)
    return site.mpc_code.upper() if is_code else ROVING_OBSERVER


def _station(site: Site) -> dict[str, str]:
    station = {"mode": "CCD", "stn": _mpc_code(site)}
    if station["stn"] != ROVING_OBSERVER:
        return station
    latitude, longitude, height_m = site.place
    place = (f"{longitude % 360:.6f}", f"{latitude:.6f}", f"{height_m:.0f}")
    return station | {
        "sys": "WGS84",
        "ctr": EARTH,
        "pos1": place[0],
        "pos2": place[1],
        "pos3": place[2],
    }


def _position(observation: Observation) -> dict[str, str]:
    frame: Frame | None = getattr(observation, "frame", None)
    ours = frame if "ra_measured_deg" in observation.pipeline_fields else None
    rms = ours and ours.position_error_arcsec
    rms_text = f"{max(rms, MIN_RMS_ARCSEC):.3f}" if rms else ""
    photometry = frame if "magnitude" in observation.pipeline_fields else None
    band = BANDS.get(photometry.catalog_band if photometry else curve_band(observation.filter_used))
    has_magnitude = band and not (observation.is_limit or observation.is_relative)
    magnitude = observation.magnitude if has_magnitude else None
    return {
        "obsTime": observation.obs_mid.isoformat(timespec="milliseconds").replace("+00:00", "Z"),
        "ra": f"{round(observation.ra_measured_deg or 0.0, 6) % 360:.6f}",
        "dec": f"{observation.dec_measured_deg:+.6f}",
        "rmsRA": rms_text,
        "rmsDec": rms_text,
        "astCat": _catalog(ours),
        "mag": "" if magnitude is None else f"{magnitude:.2f}",
        "band": "" if magnitude is None else band or "",
        "photCat": "" if magnitude is None else _catalog(photometry),
    }


def _catalog(frame: Frame | None) -> str:
    name = re.sub("[^a-z0-9]", "", frame.catalog_name.lower()) if frame else ""
    return next((code for spelling, code in CATALOGS.items() if spelling in name), UNKNOWN)


def _text(text: str) -> str:
    return spreadsheet_safe(clean(text.replace("|", " ")))[:MAX_TEXT_LENGTH]
