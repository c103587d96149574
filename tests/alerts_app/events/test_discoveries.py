"""The network's own outbursts: from a surprising point to an alert, a call and a retraction."""

from datetime import timedelta

import pytest
import time_machine
from django.contrib.auth.models import User
from django.test import Client

from alerts_app.models.alert import Alert
from observations_app.models.observation import Observation
from observations_app.models.result import Review
from observations_app.results.refreshing import sweep
from observations_app.standing import set_withdrawn
from observations_app.surveys.rows import SurveyRow, flux_njy
from observations_app.surveys.storing import store_history
from openastro.core.models.messages import OutgoingMessage
from tests.factories import NIGHT, make_target, midnight_sky
from tests.support.pages import make_coordinator
from tests.support.results import judge, observer, send, work

MINUTE, DAY = timedelta(minutes=1), timedelta(days=1)
NOW = NIGHT + 30 * MINUTE


@pytest.fixture(autouse=True)
def _coordinator_at_night(db):
    User.objects.filter(pk=make_coordinator().pk).update(email="coordinator@example.org")
    with time_machine.travel(NOW, tick=False):
        yield


@pytest.fixture
def star():
    target = make_target(name="T CrB", magnitude=9.9, **midnight_sky(NIGHT))
    send(observer(NIGHT), target, [NIGHT - DAY], [9.9])
    return target


def erupt(star, *sites, magnitude=2.3, at=NIGHT):
    for turn, site in enumerate(sites):
        send(site, star, [at + 5 * turn * MINUTE], [magnitude])
    return work(star, NOW).get("outburst", [None])[-1]


def mails():
    return list(OutgoingMessage.objects.filter(recipient="coordinator@example.org"))


def test_a_nova_is_announced_once_when_a_second_owner_confirms_it(star):
    finder = observer(NIGHT, name="Balcony")
    assert (
        erupt(star, finder, observer(NIGHT, owner_email=finder.owner_email)).verdict
        == "unconfirmed"
    )
    assert (star.magnitude_now, Alert.objects.count(), mails()) == (9.9, 0, [])
    assert "Unconfirmed: one observer reports magnitude 2.3" in Client().get("/").text

    nova = erupt(star, observer(NIGHT), at=NIGHT + 10 * MINUTE)
    assert (nova.verdict, nova.discoverer, star.magnitude_now) == ("good", finder, 2.3)
    assert "Outburst to magnitude 2.3, discovered by Balcony" in Client().get("/").text
    assert (star.base_priority, star.urgent_since) == (85, None)

    erupt(star, observer(NIGHT), at=NIGHT + 20 * MINUTE)
    (alert,), (mail,) = Alert.objects.all(), mails()
    assert (alert.source, alert.alert_type, alert.target) == ("openastro", "nova", star)
    assert mail.subject == "[OpenAstro] Outburst of T CrB"
    assert "Discovered by Balcony" in mail.body

    judge(nova, Review.ACCEPTED)
    work(star, NOW)
    assert star.urgent_since == NOW


def test_a_coordinator_can_vouch_for_a_lone_point(star):
    judge(erupt(star, observer(NIGHT)), Review.ACCEPTED)
    work(star, NOW)
    assert (star.magnitude_now, star.urgent_since, Alert.objects.count()) == (2.3, NOW, 1)


@pytest.mark.parametrize("fall", ["withdrawn", "rejected"])
def test_a_site_with_standing_calls_the_others_and_a_fall_undoes_everything(star, fall):
    sites = observer(NIGHT), observer(NIGHT, has_standing=True)
    nova = erupt(star, *sites)
    assert star.urgent_since == NOW

    if fall == "rejected":
        judge(nova, Review.REJECTED)
    else:
        for site in sites:
            set_withdrawn(site, Observation.objects.filter(site=site), NOW)
    work(star, NOW)
    assert (star.magnitude_now, star.base_priority, star.urgent_since) == (9.9, 50, None)
    assert sorted(Alert.objects.values_list("outcome", flat=True)) == ["retracted", "updated"]
    assert star.is_current(NOW)
    assert "A quiet sky" in Client().get("/").text


def test_a_dwarf_nova_interrupts_nobody_and_its_priority_ends_with_it():
    star = make_target(target_type="cv", **midnight_sky(NIGHT))
    sites = [observer(NIGHT, has_standing=True) for _ in range(2)]
    send(sites[0], star, [NIGHT - days * DAY for days in range(3, 15)], [12.0] * 12)
    erupt(star, *sites, magnitude=9.0, at=NIGHT - DAY)
    assert (star.base_priority, star.urgent_since, len(mails())) == (65, None, 1)
    assert erupt(star, *sites, magnitude=12.0).values["end_jd"]
    assert (star.base_priority, star.magnitude_now) == (50, 12)


def test_an_outburst_in_an_archive_is_a_result_but_no_alert():
    star = make_target(magnitude=9.9, **midnight_sky(NIGHT))
    sites = [observer(NIGHT, has_standing=True) for _ in range(2)]
    assert erupt(star, *sites, at=NIGHT - 365 * DAY).verdict == "good"
    assert (Alert.objects.count(), mails(), star.magnitude_now) == (0, [], 9.9)


def survey(target, moments, magnitude, django_capture_on_commit_callbacks):
    rows = [
        SurveyRow("ZTF", "g", at, flux_njy(magnitude), 10.0, reference_njy=0.0) for at in moments
    ]
    with django_capture_on_commit_callbacks(execute=True):
        store_history({target.pk: rows})


def test_a_surveys_history_gives_the_rest_and_the_magnitude_but_confirms_nothing(
    django_capture_on_commit_callbacks,
):
    star = make_target(target_type="cv", magnitude=None, **midnight_sky(NIGHT))
    survey(
        star,
        [NIGHT - days * DAY for days in range(2, 12)],
        18.0,
        django_capture_on_commit_callbacks,
    )
    sweep(NOW)
    star.refresh_from_db()
    assert (star.magnitude_now, star.present_magnitude_band) == (18, "ZTF g")

    survey(star, [NIGHT - 60 * MINUTE], 12.5, django_capture_on_commit_callbacks)
    assert erupt(star, observer(NIGHT), magnitude=12.0).verdict == "unconfirmed"
    assert star.magnitude_now == 12.5
    outburst = erupt(star, observer(NIGHT), magnitude=12.0, at=NIGHT + 5 * MINUTE)
    assert (outburst.verdict, outburst.values["rest_mag"], star.magnitude_now) == ("good", 18, 12)
