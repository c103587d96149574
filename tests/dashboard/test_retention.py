from datetime import timedelta

import pytest
from django.contrib.sessions.models import Session

from alerts_app.models.alert import Alert
from openastro.core.models.messages import OperatorNotice
from openastro.dashboard.models.mail import UrgentMail
from openastro.dashboard.retention import purge_logs
from sites_app.models.abort import Abort
from tests.factories import NIGHT, make_site, make_target
from tests.support.pages import make_alert

pytestmark = pytest.mark.django_db
LOGS = (Abort, OperatorNotice, UrgentMail, Alert)


@pytest.fixture(autouse=True)
def _logs_of_two_ages():
    site = make_site()
    for days in (399, 401):
        at, target = NIGHT - timedelta(days=days), make_target()
        Abort.objects.create(site=site, target=target, state="acknowledged", expires_at=at)
        OperatorNotice.objects.create(key="closed", raised_at=at, resolved_at=at)
        UrgentMail.objects.create(site=site, target=target, created_at=at)
        make_alert(outcome="filtered", received_at=at)
    OperatorNotice.objects.create(key="still open", raised_at=at)
    make_alert(target, received_at=at)
    for days in (-1, 1):
        Session.objects.create(session_key=str(days), expire_date=NIGHT + timedelta(days=days))


def test_old_logs_go_and_what_still_matters_stays():
    assert purge_logs(NIGHT) == 5
    assert [model.objects.count() for model in (*LOGS, Session)] == [1, 2, 1, 2, 1]


def test_an_operator_can_keep_the_logs_for_ever(settings):
    settings.OPENASTRO_LOG_DAYS = 0
    assert purge_logs(NIGHT) == 1
