"""Calls an outside service politely: within its quota, and backing off when it struggles."""

import logging
import random
import time
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import requests
from django.conf import settings

from . import quota
from .errors import BadReplyError, FetchError, QuotaError
from .redaction import find_secrets, redact
from .reply import Reply, looks_like_html
from .service import Service
from .transport import send

logger = logging.getLogger(__name__)

USER_AGENT = "OpenAstro-Ingestor/1.0 (volunteer telescope network)"
RETRYABLE_STATUSES = frozenset({408, 425, 429})
# For a 429 that names no time.
DEFAULT_PAUSE_S = 60.0
EXCERPT_CHARACTERS = 200


def fetch(
    service: Service,
    url: str,
    *,
    method: str = "GET",
    params: Mapping[str, Any] | None = None,
    data: Mapping[str, Any] | bytes | None = None,
    json: Any = None,
    headers: Mapping[str, str] | None = None,
    auth: tuple[str, str] | None = None,
    secrets: Sequence[str] = (),
    allow_html: bool = False,
    accept_statuses: Collection[int] = (),
    cost: int = 1,
) -> Reply:
    """Return a complete reply with a 2xx or accepted status, or raise a FetchError.

    `auth`, and fields named like a key, token or password, are masked in errors; `secrets` adds
    other values. `cost` is how many calls the service counts this one as.
    """
    request = requests.Request(
        method,
        url,
        params=params,
        data=data,
        json=json,
        headers={
            "User-Agent": _user_agent(),
            "Accept-Encoding": "gzip, deflate",
            **(headers or {}),
        },
        auth=auth,
    )
    hidden = [*secrets, *find_secrets((params, data, json, headers), auth)]
    attempt = 1
    while True:
        _await_turn(service, cost)
        try:
            reply = _send_and_heed(service, request)
            if reply.status not in accept_statuses:
                _check(reply, hidden, allow_html)
            return reply
        except FetchError as error:
            too_long = (error.retry_after_s or 0.0) > service.max_wait_s
            if not error.retryable or too_long or attempt >= service.attempts:
                raise
            logger.info("%s; trying again", error)
            if not error.retry_after_s:
                time.sleep(service.backoff_s * 2 ** (attempt - 1) * random.uniform(1.0, 1.25))
        attempt += 1


def _user_agent() -> str:
    contact = getattr(settings, "OPENASTRO_CONTACT", "") if settings.configured else ""
    contact = " ".join(contact.encode("ascii", "ignore").decode().split())
    return f"{USER_AGENT} (+{contact})" if contact else USER_AGENT


def _await_turn(service: Service, cost: int) -> None:
    waited_s = 0.0
    while (wait_s := quota.reserve(service, cost)) > 0:
        waited_s += wait_s
        if waited_s > service.max_wait_s:
            raise QuotaError(
                f"{service.name}: its quota allows no call for {wait_s:.0f} s",
                retryable=True,
                retry_after_s=wait_s,
            )
        time.sleep(wait_s)


def _pause_s(reply: Reply) -> float | None:
    asked_s = reply.pause_s
    return DEFAULT_PAUSE_S if asked_s is None and reply.status == 429 else asked_s


def _send_and_heed(service: Service, request: requests.Request) -> Reply:
    reply = send(service, request)
    if pause_s := _pause_s(reply):
        quota.pause(service, pause_s)
    return reply


def _check(reply: Reply, secrets: Sequence[str], allow_html: bool) -> None:
    is_html = looks_like_html(reply.content)
    if not 200 <= reply.status < 300:
        said = "" if is_html else " ".join(redact(reply.text, secrets).replace("\0", " ").split())
        raise FetchError(
            f"{reply.service}: HTTP {reply.status} {said[:EXCERPT_CHARACTERS]}".rstrip(),
            retryable=reply.status in RETRYABLE_STATUSES or reply.status >= 500,
            retry_after_s=_pause_s(reply),
            status=reply.status,
        )
    if is_html and not allow_html:
        raise BadReplyError(
            f"{reply.service}: it sent an HTML page in place of data",
            retryable=True,
            status=reply.status,
        )
