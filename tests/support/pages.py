"""Signed-in clients and a small network, for tests of the pages and the admin."""

import re
from datetime import timedelta
from types import SimpleNamespace

from django.contrib.auth.hashers import PBKDF2PasswordHasher
from django.contrib.auth.models import Group, User
from django.test import Client
from django.utils import timezone

from alerts_app.models.alert import Alert
from campaigns_app.occultations.chords import plan_chords
from campaigns_app.transits.windows import refresh_windows
from openastro.dashboard.coordinators import GROUP
from sites_app.keys import rotate_key
from targets_app.ephemerides import store_planets
from targets_app.models.occultation import OccultationPrediction
from tests.factories import make_burst, make_campaign, make_target, midnight_sky
from tests.support import events
from tests.support.observations import make_observation

MARKUP = '=<img src=x onerror=alert(1)><a href="/x">&'
PASSWORD = "a coordinator's password"


def owner_client(site):
    return key_client(rotate_key(site, timezone.now()))


def key_client(key):
    client = Client()
    assert client.post("/observatory/sign-in", {"key": key}).status_code == 302
    return client


def make_coordinator(username="coordinator"):
    # A real server must know the hasher, which the quick one of the tests is not.
    password = PBKDF2PasswordHasher().encode(PASSWORD, "salt", iterations=1)
    user = User.objects.create(username=username, password=password, is_staff=True)
    user.groups.add(Group.objects.get(name=GROUP))
    return user


def path_in(text, prefix):
    """The first link in an e-mail that starts with this path."""
    return re.search(rf"https?://[^/\s]+({prefix}\S+)", text)[1]


def make_alert(target=None, **fields):
    usual = {"source": "gcn", "feed": "gcn", "outcome": "created", "reason": "It is new."}
    return Alert.objects.create(target=target, **usual | fields)


def make_occultation(when, body="(90001) Testa"):
    prediction = OccultationPrediction(source="linea")
    prediction.take_event(events.occultation(when, body=body))
    prediction.save()
    plan_chords(prediction, when - timedelta(hours=3))
    prediction.refresh_from_db()
    return prediction


def make_network(now, label=""):
    """One of everything, around a live site where it is midnight. Each name ends in `label`."""
    sky = midnight_sky(now)
    site = events.site_at_midnight(now, name=f"Site{label}", has_gps=True, last_seen=now)
    star = make_target(name=f"Star{label}", cadence_hours=24, **sky)
    star.aliases.create(name=f"Alias{label}")
    burst = make_burst(now - timedelta(minutes=5), name=f"Burst{label}", **sky)
    for minutes, fields in ((30, {}), (20, {"filter_used": "<b>B</b>"}), (10, {"is_limit": True})):
        make_observation(site, star, now - timedelta(minutes=minutes), **fields)
    make_alert(burst, reason=f"Reason{label}", raw_payload={"note": "raw-secret"})
    make_alert(outcome="filtered", external_id=f"Id{label}")
    store_planets([events.planet(now + timedelta(days=1), f"Planet{label}")], now)
    refresh_windows(now)
    return SimpleNamespace(
        site=site,
        star=star,
        burst=burst,
        campaign=make_campaign([star], name=f"Campaign{label}", description=label, coverage_goal=6),
        occultation=make_occultation(now + timedelta(minutes=40), f"Body{label}"),
    )


def public_paths(network):
    return [
        *("/", "/map", "/targets", "/campaigns", "/alerts?show=all", "/register", "/observatory"),
        f"/targets/{network.star.pk}",
        f"/targets/{network.burst.pk}",
        f"/campaigns/{network.campaign.pk}",
    ]


OWNER_PATHS = [
    "/observatory",
    "/observatory/timetable",
    "/observatory/upload",
    "/observatory/contributions",
    "/observatory/observations",
    "/observatory/settings",
]
