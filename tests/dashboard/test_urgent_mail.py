from datetime import timedelta

import pytest

from openastro.core import outbox
from openastro.core.models.messages import OutgoingMessage
from openastro.dashboard.mail.urgent import mail_urgent_targets
from tests.factories import NIGHT, make_burst, make_site, make_target
from tests.support.pages import path_in

pytestmark = pytest.mark.usefixtures("clock")


def test_only_willing_sites_with_the_burst_up_are_told_and_only_once():
    make_site(owner_email="dark@example.org", notify_urgent=True)
    make_site(owner_email="unwilling@example.org")
    make_site(owner_email="day@example.org", notify_urgent=True, longitude=170)
    make_site(owner_email="paused@example.org", notify_urgent=True, is_active=False)
    make_burst(NIGHT - timedelta(minutes=2))
    assert [mail_urgent_targets(NIGHT) for _ in range(2)] == [1, 0]
    mail = OutgoingMessage.objects.get()
    assert mail.recipient == "dark@example.org"
    assert "12:20:00.00" in mail.body and "+20:00:00.0" in mail.body and "00:00 UTC" in mail.body


def test_a_site_is_told_when_the_target_comes_up_later_in_the_hour(clock):
    make_site(notify_urgent=True)
    make_burst(NIGHT, ra_deg=266.0)
    assert mail_urgent_targets(NIGHT) == 0
    clock.shift(timedelta(minutes=55))
    assert mail_urgent_targets(NIGHT + timedelta(minutes=55)) == 1


@pytest.mark.parametrize(
    "fields",
    [
        {"is_drill": True},
        {"retracted_at": NIGHT},
        {"position_error_deg": 10},
        {"trigger_time": NIGHT - timedelta(hours=2)},
    ],
)
def test_what_is_not_urgent_wakes_nobody(fields):
    make_site(notify_urgent=True)
    make_burst(**{"trigger_time": NIGHT} | fields)
    assert mail_urgent_targets(NIGHT) == 0


def test_a_name_stays_text_in_the_headers(mailoutbox):
    make_site(notify_urgent=True)
    make_target(name="<b>Nova</b>\r\nBcc: other@example.org", urgent_since=NIGHT)
    mail_urgent_targets(NIGHT)
    outbox.deliver(OutgoingMessage.objects.get().pk, NIGHT)
    message = mailoutbox[0].message()
    assert message["Subject"] == "Urgent: <b>Nova</b> Bcc: other@example.org is up for you"
    assert message["Bcc"] is None and message.get_content_type() == "text/plain"


def test_the_link_in_the_message_unsubscribes(client):
    site = make_site(notify_urgent=True)
    make_burst(NIGHT)
    mail_urgent_targets(NIGHT)
    link = path_in(OutgoingMessage.objects.get().body, "/unsubscribe/")
    assert "Stop these e-mails" in client.get(link).text
    assert client.post(link[:-2]).status_code == 404
    assert "They are off" in client.post(link).text
    site.refresh_from_db()
    assert not site.notify_urgent
    site.notify_urgent = True
    assert not site.gets_urgent_mail
