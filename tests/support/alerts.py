"""Made-up normalised alerts, and ways to look at what the funnel made of them."""

from contextlib import contextmanager
from datetime import timedelta

from django.db import transaction

from alerts_app.funnel.intake import submit
from alerts_app.normalized import ClassRank, NameRank, NormalizedAlert
from alerts_app.sources.gcn.notices import parse_notice
from targets_app.models.target import Target
from tests.factories import NIGHT

ARCSEC = 1 / 3600
INCIDENTAL_FIELDS = ("target_id", "alert_id", "created_at", "updated_at")


def sighting(external_id="ZTF26aaaaaaa", *, days_ago=1.0, north_arcsec=0.0, **fields):
    """A survey's detection of a fresh, bright transient."""
    fields = {
        "source": "ztf",
        "ra_deg": 150.0,
        "dec_deg": 10.0 + north_arcsec * ARCSEC,
        "magnitude": 16.5,
        "magnitude_band": "r",
        "detection_time": NIGHT - timedelta(days=days_ago),
    } | fields
    fields.setdefault("feed", fields["source"])
    fields.setdefault("raw_payload", {"fields": repr(sorted(fields.items()))})
    return NormalizedAlert(external_id=external_id, **fields)


def classified(name="2026abc", **fields):
    """The name server's entry for a supernova."""
    official = {
        "source": "tns",
        "name": f"SN {name}",
        "name_rank": NameRank.OFFICIAL,
        "alert_type": "supernova_ia",
        "class_rank": ClassRank.SPECTROSCOPIC,
        "discovery_time": NIGHT - timedelta(days=5),
        "days_ago": 5,
    }
    return sighting(name, **official | fields)


def send(*alerts, now=NIGHT):
    """Submit alerts, or GCN notices, one after another; return the last decision."""
    return send_all(alerts, now)[-1]


def send_all(alerts, now=NIGHT):
    parsed = [parse_notice(alert) if isinstance(alert, bytes) else alert for alert in alerts]
    return [submit(alert, now=now + timedelta(milliseconds=i)) for i, alert in enumerate(parsed)]


def the_target(now=NIGHT):
    return Target.objects.current(now).get()


def sky_state(now=NIGHT):
    """Every current target, without what may depend on chance or on the order of arrival."""
    states = []
    for target in Target.objects.current(now).order_by("name"):
        names = (field.attname for field in Target._meta.concrete_fields)
        state = {name: getattr(target, name) for name in names if name not in INCIDENTAL_FIELDS}
        state["aliases"] = sorted(target.aliases.values_list("name", flat=True))
        state["alerts"] = sorted(target.alerts.values_list("digest", flat=True))
        states.append(state)
    return states


@contextmanager
def undone():
    """Leave the database as it was, to try the same alerts in another order."""
    with transaction.atomic():
        yield
        transaction.set_rollback(True)
