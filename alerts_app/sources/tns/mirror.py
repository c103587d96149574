"""Our copy of the TNS catalogue, which names and classifies alerts without a call to TNS."""

from collections.abc import Sequence
from datetime import timedelta

from django.db.models import Q

from alerts_app.models.catalogs import TnsObject
from alerts_app.normalized import NormalizedAlert
from alerts_app.sources import fields
from alerts_app.sources.base import Row
from alerts_app.sources.tns.objects import object_alert
from openastro.sky.coordinates import separation_deg

FEED = "tns"
MATCH_RADIUS_DEG = 3 / 3600
# Further apart in time, a transient at the same place is another one in the same galaxy.
SAME_EVENT = timedelta(days=365)
NEVER_IN_TNS = frozenset({"tns", "vsx", "mpc"})
COLUMNS = [field.name for field in TnsObject._meta.fields if not field.primary_key]


def changed_only(alerts: Sequence[NormalizedAlert]) -> list[NormalizedAlert]:
    """The latest record of each object, unless the mirror holds it already or a later one."""
    held = TnsObject.objects.filter(pk__in=[alert.external_id for alert in alerts])
    times = dict(held.values_list("pk", "modified_at"))
    newer = {}
    for alert in alerts:
        known = times.get(alert.external_id)
        if known is None or alert.issued_at is None or alert.issued_at > known:
            newer[alert.external_id], times[alert.external_id] = alert, alert.issued_at
    return list(newer.values())


def keep(alerts: Sequence[NormalizedAlert]) -> None:
    TnsObject.objects.bulk_create(
        map(_as_row, alerts), update_conflicts=True, unique_fields=["name"], update_fields=COLUMNS
    )


def _as_row(alert: NormalizedAlert) -> TnsObject:
    return TnsObject(
        name=alert.external_id,
        prefix=alert.name.removesuffix(alert.external_id).strip()[:16],
        ra_deg=alert.ra_deg or 0.0,
        dec_deg=alert.dec_deg or 0.0,
        object_type=alert.classification,
        redshift=fields.number(alert.raw_payload.get("redshift")),
        internal_names=", ".join(alert.aliases),
        identity_keys=[alert.key, *alert.cross_ids],
        discovered_at=alert.discovery_time,
        modified_at=alert.issued_at,
    )


def names_for(alerts: Sequence[NormalizedAlert]) -> list[NormalizedAlert]:
    """A cross-match for each of these objects that TNS has named, found with one query."""
    subjects = [a for a in alerts if a.source not in NEVER_IN_TNS and not a.moving]
    if not subjects:
        return []
    wanted = Q(identity_keys__overlap=[key for a in subjects for key in (a.key, *a.cross_ids)])
    for dec_deg in {alert.dec_deg for alert in subjects if _is_precise(alert)}:
        centre = dec_deg or 0.0
        wanted |= Q(dec_deg__range=(centre - MATCH_RADIUS_DEG, centre + MATCH_RADIUS_DEG))
    nearby = list(TnsObject.objects.filter(wanted).exclude(prefix="FRB"))
    found = {}
    for alert in subjects if nearby else ():
        if match := _by_name(alert, nearby) or _by_position(alert, nearby):
            found[alert.key, alert.is_drill] = _cross_match(match, alert)
    return list(found.values())


def _is_precise(alert: NormalizedAlert) -> bool:
    return alert.has_position and (alert.position_error_deg or 0.0) <= MATCH_RADIUS_DEG


def _by_name(alert: NormalizedAlert, nearby: list[TnsObject]) -> TnsObject | None:
    """A survey keeps one id for a place, so a second outburst there has a second TNS name."""
    keys = {alert.key, *alert.cross_ids}
    named = [entry for entry in nearby if not keys.isdisjoint(entry.identity_keys)]
    return max(named, key=lambda entry: (entry.name[:4], len(entry.name), entry.name), default=None)


def _by_position(alert: NormalizedAlert, nearby: list[TnsObject]) -> TnsObject | None:
    if not _is_precise(alert):
        return None
    ra_deg, dec_deg = alert.ra_deg or 0.0, alert.dec_deg or 0.0
    matches = []
    for entry in nearby:
        if abs(entry.dec_deg - dec_deg) <= MATCH_RADIUS_DEG and _may_be_same(alert, entry):
            apart_deg = float(separation_deg(ra_deg, dec_deg, entry.ra_deg, entry.dec_deg))
            if apart_deg <= MATCH_RADIUS_DEG:
                matches.append((apart_deg, entry))
    return min(matches, key=lambda match: match[0])[1] if matches else None


def _may_be_same(alert: NormalizedAlert, entry: TnsObject) -> bool:
    """Not if the alert quotes another TNS name, or TNS gives another id of the same survey."""
    spaces = {key.partition(":")[0] for key in (alert.key, *alert.cross_ids)}
    if any(key.partition(":")[0] in spaces for key in entry.identity_keys):
        return False
    seen = alert.detection_time or alert.newest_time
    return not (seen and entry.discovered_at) or abs(seen - entry.discovered_at) <= SAME_EVENT


def _cross_match(entry: TnsObject, about: NormalizedAlert) -> NormalizedAlert:
    record = {
        "name": entry.name,
        "name_prefix": entry.prefix,
        "ra": entry.ra_deg,
        "declination": entry.dec_deg,
        "type": entry.object_type,
        "redshift": entry.redshift,
        "internal_names": entry.internal_names,
        "lastmodified": entry.modified_at and entry.modified_at.isoformat(),
        "matches": about.key,
    }
    alert = cross_match_alert(record)
    alert.feed, alert.is_drill = FEED, about.is_drill
    return alert


def cross_match_alert(record: Row) -> NormalizedAlert:
    alert = object_alert(record)
    alert.annotation = True
    alert.cross_ids = tuple(dict.fromkeys((record["matches"], *alert.cross_ids)))
    return alert
