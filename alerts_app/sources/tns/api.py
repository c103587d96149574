"""Calls to TNS: every one is a POST with the bot's key and its marker as the User-Agent."""

import json
from collections.abc import Collection
from dataclasses import replace

from django.conf import settings

from alerts_app.sources.base import Row
from alerts_app.sources.names import split_tns_name
from alerts_app.sources.tns.objects import unwrapped
from openastro.core.http import BadReplyError, Quota, Reply, Service, fetch
from openastro.core.http.service import MEGABYTE

# The quota of anonymous callers; the headers of each reply can slow us further.
API = Service("TNS", quotas=(Quota(10, 60),), attempts=2)
FILES = replace(API, deadline_s=300, max_bytes=200 * MEGABYTE, max_wait_s=65)
FILE_STEM = "system/files/tns_public_objects/tns_public_objects"


def _post(service: Service, path: str, form: Row, accept_statuses: Collection[int] = ()) -> Reply:
    bot_id = settings.OPENASTRO_TNS_BOT_ID
    bot = {
        "tns_id": int(bot_id) if bot_id.isdecimal() else bot_id,
        "type": "bot",
        "name": settings.OPENASTRO_TNS_BOT_NAME,
    }
    return fetch(
        service,
        f"{settings.OPENASTRO_TNS_URL.rstrip('/')}/{path}",
        method="POST",
        data={"api_key": settings.OPENASTRO_TNS_API_KEY, **form},
        headers={"User-Agent": "tns_marker" + json.dumps(bot, separators=(",", ":"))},
        accept_statuses=accept_statuses,
    )


def get_file(suffix: str, *, may_be_absent: bool = True) -> Reply | None:
    """A zipped CSV: the whole catalogue for "", a day's changes for "_20260311", or an hour's."""
    reply = _post(FILES, f"{FILE_STEM}{suffix}.csv.zip", {}, (404,) if may_be_absent else ())
    return None if reply.status == 404 else reply


def get_object(name: str) -> Row | None:
    """One object with its photometry, or None if TNS does not know it."""
    if not (parts := split_tns_name(name)):
        raise ValueError(f"{name!r} is not a TNS name, such as SN 2020oi or 2026abc.")
    query = {"objname": parts[1], "photometry": "1", "spectra": "0"}
    document = _post(API, "api/get/object", {"data": json.dumps(query)}).json()
    found = unwrapped(document)
    if not isinstance(found, dict) or not {"objname", "name"} & set(found):
        raise BadReplyError("TNS: the reply holds no object; has its format changed?")
    return found if isinstance(found.get("objname"), str) else None
