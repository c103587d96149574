"""Several writers at once, each on its own connection."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from django.db import connection, transaction

from alerts_app.funnel import intake
from alerts_app.funnel.intake import submit, submit_batch
from alerts_app.funnel.locking import BULK_LOCK, rehearsal
from alerts_app.models.alert import Alert
from alerts_app.sources.gcn.notices import parse_notice
from alerts_app.sources.registry import parse_file
from openastro.core import locks
from targets_app.models.target import Target
from tests.factories import NIGHT
from tests.support.alerts import classified, sighting
from tests.support.events import linea_row
from tests.support.gcn import one_burst

pytestmark = pytest.mark.django_db(transaction=True)


def submit_at_once(alerts, now=NIGHT):
    start = threading.Barrier(len(alerts))

    def writer(alert):
        try:
            connection.ensure_connection()
            start.wait(60)
            return submit(alert, now=now)
        finally:
            connection.close()

    with ThreadPoolExecutor(len(alerts)) as pool:
        return [decision.outcome for decision in pool.map(writer, alerts, timeout=60)]


def test_concurrent_alerts_make_one_target_for_each_event():
    burst = [parse_notice(notice) for notice in one_burst()]
    supernova = [sighting(), classified(), sighting("Gaia26aaa", source="gaia")]
    outcomes = submit_at_once([*burst, *supernova, burst[-1], supernova[0]])
    assert outcomes.count("duplicate") == 2
    # This MXT notice has only its exposure's time, so it may stand apart until ECLAIRs links it.
    survivors = Target.objects.filter(merged_into=None)
    assert len(survivors) == 2
    assert {t.name: (t.ra_deg, t.alerts.count()) for t in survivors} == {
        "SVOM sb000001": (185, 7),
        "SN 2026abc": (150, 3),
    }


@pytest.mark.samples
def test_the_eleven_real_notices_at_once(samples):
    alerts = [parse_notice(path.read_bytes()) for path in (samples / "gcn/burst_260421").iterdir()]
    submit_at_once(alerts, max(alert.issued_at for alert in alerts) + timedelta(seconds=5))
    target = Target.objects.get()
    assert (target.ra_deg, target.dec_deg) == (190.0318, -17.7566)
    assert target.alerts.count() == Alert.objects.count() == 11


def test_a_burst_does_not_queue_behind_the_surveys():
    with transaction.atomic():
        locks.hold(BULK_LOCK)
        assert submit_at_once([parse_notice(one_burst()[-1])]) == ["created"]


def test_predictions_hold_the_funnel_a_few_at_a_time(monkeypatch):
    monkeypatch.setattr(intake, "PREDICTIONS_PER_CHUNK", 2)
    turns, real_turn = [], intake.funnel_turn

    def noted_turn(*, is_urgent, **kind):
        turns.append((Alert.objects.count(), is_urgent, connection.in_atomic_block))
        return real_turn(is_urgent=is_urgent, **kind)

    monkeypatch.setattr(intake, "funnel_turn", noted_turn)
    rows = [linea_row(NIGHT + timedelta(days=days)) for days in (1, 2, 3)]
    submit_batch([sighting(), classified(), *parse_file(json.dumps(rows).encode())], now=NIGHT)
    assert turns == [(stored, False, False) for stored in (0, 2, 4)]


def test_a_dry_run_holds_up_no_burst_and_one_of_predictions_no_survey():
    with rehearsal():
        submit_batch(parse_file(json.dumps([linea_row(NIGHT)]).encode()), now=NIGHT)
        assert submit_at_once([sighting()]) == ["created"]
        submit(classified(), now=NIGHT)
        assert submit_at_once([parse_notice(one_burst()[-1])]) == ["created"]
