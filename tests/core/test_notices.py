from datetime import timedelta

import pytest
from django.utils import timezone

from openastro.core import outbox
from openastro.core.models.messages import OutgoingMessage
from openastro.core.notices import raise_notice, resolve_notice

pytestmark = pytest.mark.django_db


def deliver_all(after=timedelta()):
    for message_id in OutgoingMessage.objects.values_list("pk", flat=True):
        outbox.deliver(message_id, timezone.now() + after)


def test_an_incident_is_told_once_and_again_after_it_was_resolved(settings, mailoutbox):
    settings.OPENASTRO_OPERATOR_EMAILS = ["operator@example.org"]
    assert [raise_notice("feed", "The feed\nis down") for _ in range(2)] == [True, False]
    assert (resolve_notice("feed"), resolve_notice("feed")) == (True, False)
    assert raise_notice("feed", "The feed is down")
    deliver_all()
    deliver_all(timedelta(hours=1))
    assert [mail.subject for mail in mailoutbox] == ["[OpenAstro] The feed is down"] * 2


def test_a_webhook_is_tried_until_it_takes_the_notice_and_its_address_is_not_kept(
    settings, httpserver
):
    settings.OPENASTRO_OPERATOR_WEBHOOK_URL = httpserver.url_for("/hook/secret-part")
    httpserver.expect_oneshot_request("/hook/secret-part").respond_with_data("", 500)
    httpserver.expect_request("/hook/secret-part").respond_with_data("", 204)
    raise_notice("site", "Trouble at <!channel>", "Details")
    deliver_all()
    deliver_all()
    message = OutgoingMessage.objects.get()
    assert (len(httpserver.log), message.sent_at) == (1, None)
    assert "500" in message.last_error and "secret-part" not in message.last_error
    deliver_all(timedelta(minutes=3))
    assert httpserver.log[1][0].json["text"] == "Trouble at &lt;!channel&gt;\nDetails"
    assert OutgoingMessage.objects.get().sent_at


def test_the_sweep_queues_what_is_due_and_drops_what_is_too_late(
    django_capture_on_commit_callbacks, redis_client, mailoutbox
):
    outbox.send_mail("owner@example.org", "Lasting", "Text")
    outbox.send_mail("owner@example.org", "Fleeting", "Link", timedelta(minutes=5))
    with django_capture_on_commit_callbacks(execute=True):
        outbox.sweep(timezone.now() + timedelta(minutes=6))
    assert redis_client.llen("default") == 1
    deliver_all(timedelta(minutes=6))
    assert [(mail.subject, mail.body) for mail in mailoutbox] == [("Lasting", "Text")]
    assert set(OutgoingMessage.objects.values_list("body", flat=True)) == {""}
