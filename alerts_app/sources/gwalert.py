"""Gravitational-wave notices from GCN's `igwn.gwalert` topic, and bare sky maps."""

import base64
import re
from collections.abc import Iterable, Sequence
from typing import Any

from django.conf import settings

from alerts_app.normalized import AlertType, ClassRank, NormalizedAlert
from alerts_app.sources import fields
from alerts_app.sources.base import Row, Source
from alerts_app.sources.files import SavedFile
from alerts_app.sources.skymaps import SkyMapFile, decode_sky_map, is_sky_map
from campaigns_app.searches.lifecycle import SOURCE, equivalent_radius_deg

FEED = "gcn_ligo"
LIKELY = 0.5
SIGNIFICANT_FAR_HZ = 1 / (30 * 86_400)
"""One false alarm a month: the test for old notices, which have no `significant`."""
MAX_ID_LENGTH = 64
_UNREAL_NAME = re.compile(r"[MT]S?\d")
"""Of mock and test events. A map may carry a superevent's id or, without the S, an event's."""
RETRACTION = "RETRACTION"
BARE_MAP = "SKY_MAP_FILE"
"""Our own `alert_type`, for a map that an operator feeds in with no notice around it."""


class GravitationalWaves(Source):
    name = FEED
    title = "LIGO, Virgo and KAGRA"

    def read_file(self, saved: SavedFile) -> Iterable[Any] | None:
        if is_sky_map(saved.data):
            event = {"skymap": base64.b64encode(saved.data).decode()}
            return [{"version": 1, "alert_type": BARE_MAP, "event": event}]
        return saved.json_rows("superevent_id")

    def parse(self, row: Row) -> Sequence[NormalizedAlert]:
        return [_bare_map(row) if row.get("alert_type") == BARE_MAP else _notice(row)]


def sky_map_of(notice: Row) -> SkyMapFile | None:
    """A map that has been joined with a coincident burst's is the sharper one."""
    coincidence, event = notice.get("external_coinc") or {}, notice.get("event") or {}
    encoded = coincidence.get("combined_skymap") or event.get("skymap")
    return decode_sky_map(encoded) if encoded else None


def _notice(notice: Row) -> NormalizedAlert:
    name = fields.required_identifier(notice, "superevent_id")
    if len(name) > MAX_ID_LENGTH:
        raise ValueError(f"superevent_id has over {MAX_ID_LENGTH} characters")
    alert = _alert(name, notice)
    alert.issued_at = fields.utc_time(notice["time_created"])
    alert.retraction = fields.text(notice["alert_type"]).upper() == RETRACTION
    event = {} if alert.retraction else notice["event"]
    if not alert.retraction:
        alert.trigger_time = fields.utc_time(event["time"])
        alert.rejection = _unpromising(event)
        alert.disputes = bool(alert.rejection)
        _locate(alert, sky_map_of(notice))
    if alert.issued_at is None or (alert.trigger_time is None and not alert.retraction):
        raise ValueError("the notice gives no time")

    is_mock = name.startswith("M") or event.get("search") == "MDC"
    if is_mock and settings.OPENASTRO_DRILLS:
        alert.is_drill = True
    elif is_mock or not name.startswith("S"):
        kind = "a mock event, and drills are off" if is_mock else "a test"
        alert.is_test, alert.disputes, alert.rejection = True, False, f"It is {kind}."
        # They come every hour, with a megabyte of map each.
        alert.raw_payload = notice | {"event": event | {"skymap": None}, "external_coinc": None}
    return alert


def _bare_map(row: Row) -> NormalizedAlert:
    sky_map = decode_sky_map(row["event"]["skymap"])
    if sky_map.time is None:
        raise ValueError("the sky map has no DATE-OBS")
    alert = _alert(sky_map.name[:MAX_ID_LENGTH] or f"GW{sky_map.time:%y%m%d_%H%M%S}", row)
    alert.trigger_time = sky_map.time
    alert.is_drill = bool(_UNREAL_NAME.match(sky_map.name))
    _locate(alert, sky_map)
    return alert


def _alert(name: str, payload: Row) -> NormalizedAlert:
    return NormalizedAlert(
        source=SOURCE,
        feed=FEED,
        external_id=name,
        alert_type=AlertType.KILONOVA_CANDIDATE,
        class_rank=ClassRank.TRIGGER,
        raw_payload=payload,
    )


def _locate(alert: NormalizedAlert, sky_map: SkyMapFile | None) -> None:
    if sky_map is None:
        alert.rejection = alert.rejection or "It has no sky map yet."
        return
    localisation = sky_map.localisation
    alert.ra_deg, alert.dec_deg = localisation.peak_deg
    alert.position_error_deg = equivalent_radius_deg(localisation)
    half, most = (localisation.credible_area_deg2(level) for level in (0.5, 0.9))
    alert.notes = f"50% area {half:.1f} deg², 90% area {most:.1f} deg²."


def _unpromising(event: Row) -> str:
    """Why no light is expected from this event; empty if some is."""
    significant = event.get("significant")
    if significant is None:
        false_alarms_hz = fields.number(event.get("far"))
        significant = false_alarms_hz is not None and false_alarms_hz < SIGNIFICANT_FAR_HZ
    if significant is not True:
        return "It is not significant."
    chance = _neutron_star_chance(event)
    if chance < LIKELY:
        return f"A neutron star is unlikely to be involved ({chance:.0%})."
    return ""


def _neutron_star_chance(event: Row) -> float:
    def stated(group: str, key: str) -> float:
        return fields.number((event.get(group) or {}).get(key)) or 0.0

    by_class = stated("classification", "BNS") + stated("classification", "NSBH")
    # HasNS takes for granted that the signal is real.
    by_mass = stated("properties", "HasNS") * (1 - stated("classification", "Terrestrial"))
    return max(by_class, by_mass)
