"""The product's Celery app, for a real worker whose time-out a test sets through the cache."""

from celery import signals
from django.core.cache import cache

from openastro.celery import app

__all__ = ["app"]


@signals.task_prerun.connect
def _shorten_limits(**_):
    from tests.support.fake_sources import make_impatient

    make_impatient(setattr, cache.get("deadline_s", 60.0))


@signals.task_postrun.connect
def _count_finished(**_):
    cache.incr("finished")
