import os
from datetime import UTC, datetime, timedelta

import pytest
from celery.schedules import crontab
from django.conf import settings
from django.utils import timezone
from django_celery_beat.models import IntervalSchedule, PeriodicTask

from openastro.celery import app, find_schedules
from openastro.stack.beat import LEASE_KEY, SingleScheduler, install_schedules

pytestmark = pytest.mark.django_db
WATCH = {"task": "stack.watch_server", "schedule": 60.0, "options": {"expires": 30}}


def test_every_scheduled_task_exists_and_has_a_worker():
    app.loader.import_default_modules()
    install_schedules(find_schedules())

    assert PeriodicTask.objects.count() == len(find_schedules()) > 2
    assert {job.task for job in PeriodicTask.objects.all()} <= set(app.tasks)
    assert set(settings.CELERY_TASK_ROUTES) <= set(app.tasks)
    queues = {app.amqp.router.route({}, name)["queue"].name for name in app.tasks}
    assert queues == set(settings.OPENASTRO_WORKER_PROCESSES)


def test_an_admins_edits_survive_a_restart():
    install_schedules({"Watch": WATCH})
    hourly = IntervalSchedule.objects.create(every=1, period="hours")
    PeriodicTask.objects.update(interval=hourly, enabled=False)

    install_schedules({"Watch": WATCH})

    job = PeriodicTask.objects.get()
    assert (job.interval, job.enabled, job.expire_seconds) == (hourly, False, 30)


def test_an_upgrade_changes_and_drops_only_the_jobs_that_it_installed():
    install_schedules({"Watch": WATCH, "Gone": WATCH})
    every_minute = IntervalSchedule.objects.get()
    PeriodicTask.objects.create(name="Mine", task="stack.back_up", interval=every_minute)

    install_schedules({"Watch": WATCH | {"schedule": 5.0}})

    assert dict(PeriodicTask.objects.values_list("name", "interval__every")) == {
        "Watch": 5,
        "Mine": 60,
    }


@pytest.mark.django_db(transaction=True)
def test_of_two_beats_one_sends_and_the_other_takes_over_without_repeating(
    redis_client, monkeypatch
):
    install_schedules({"Watch": WATCH | {"schedule": 3600.0}})
    PeriodicTask.objects.update(last_run_at=timezone.now() - timedelta(hours=2))
    beats = [SingleScheduler(app), SingleScheduler(app)]

    def tick(machine):
        monkeypatch.setattr(os, "getppid", lambda: machine)
        beats[machine].tick()
        return redis_client.llen("default")

    assert [tick(0), tick(1), tick(0)] == [1, 1, 1]
    redis_client.delete(LEASE_KEY)
    assert [tick(1), tick(0), tick(1)] == [1, 1, 1]
    assert redis_client.get(LEASE_KEY).endswith(b":1")


@pytest.mark.django_db(transaction=True)
def test_a_server_that_runs_only_at_night_does_its_daily_job_once_each_night(
    redis_client, time_machine
):
    def jobs_sent_by(day, hour):
        time_machine.move_to(datetime(2026, 3, day, hour, tzinfo=UTC))
        beat = SingleScheduler(app)
        beat.tick()
        beat.tick()
        return redis_client.llen("default")

    time_machine.move_to(datetime(2026, 3, 1, 20, tzinfo=UTC))
    install_schedules({"Daily": WATCH | {"schedule": crontab(minute=10, hour=12)}})

    nights = [(1, 21), (2, 20), (2, 23), (5, 20)]
    assert [jobs_sent_by(*start) for start in nights] == [0, 1, 1, 2]
