"""Deletes old rows from the tables that are only a log, and would otherwise grow for ever."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

from django.conf import settings
from django.contrib.sessions.models import Session
from django.db.models import QuerySet

from alerts_app.models.alert import Alert
from openastro.core.models.messages import OperatorNotice
from openastro.dashboard.models.mail import SignInLink, UrgentMail
from sites_app.models.abort import Abort, AbortState

_ROWS_AT_ONCE = 5000


def purge_logs(now: datetime) -> int:
    total = 0
    for old in _old_rows(now):
        while count := old.filter(pk__in=old.values("pk")[:_ROWS_AT_ONCE]).delete()[0]:
            total += count
    return total


def _old_rows(now: datetime) -> Iterator[QuerySet[Any]]:
    yield Session.objects.filter(expire_date__lt=now)
    yield SignInLink.objects.filter(expires_at__lt=now - timedelta(days=1))
    if not settings.OPENASTRO_LOG_DAYS:
        return
    before = now - timedelta(days=settings.OPENASTRO_LOG_DAYS)
    yield Abort.objects.filter(expires_at__lt=before).exclude(state=AbortState.PENDING)
    yield OperatorNotice.objects.filter(resolved_at__lt=before)
    yield UrgentMail.objects.filter(created_at__lt=before)
    yield Alert.objects.filter(received_at__lt=before, target=None, qualifies=False)
