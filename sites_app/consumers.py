"""A site's WebSocket. It only carries news; a site answers with a heartbeat."""

import asyncio
import logging
import random
from typing import Any, NoReturn
from uuid import UUID

from channels.consumer import get_handler_name
from channels.db import database_sync_to_async
from channels.exceptions import StopConsumer
from channels.generic.websocket import AsyncWebsocketConsumer
from django.db import InterfaceError, OperationalError
from django.utils import timezone
from redis import RedisError
from rest_framework.exceptions import APIException, PermissionDenied, Throttled

from openastro.core import rates
from openastro.core.api import errors
from openastro.core.api.callers import bearer_token
from openastro.core.api.json import to_json
from sites_app import aborts
from sites_app.authentication import IsThisSite
from sites_app.keys import key_opens

logger = logging.getLogger(__name__)

# How often, on average, an open socket looks whether its key has run out or a push was missed.
RECHECK_EVERY_S = 300.0
CLOSE_KEY_ENDED = 4401


class SiteStreamConsumer(AsyncWebsocketConsumer):
    _watch: asyncio.Task[None] | None = None

    async def dispatch(self, message: dict[str, Any]) -> None:
        # Channels would first visit a thread to tidy database connections, which a thousand
        # pushes cannot wait for; `database_sync_to_async` tidies up after itself.
        await getattr(self, get_handler_name(message))(message)

    async def connect(self) -> None:
        self.site_id: UUID = self.scope["url_route"]["kwargs"]["site_id"]
        header = dict(self.scope["headers"]).get(b"authorization", b"")
        self._key = bearer_token(header.decode("latin-1")) or ""
        self._called: set[str] = set()
        self._withdrawn_at_s: dict[str, float] = {}
        if refusal := await self._refusal():
            await _refuse(self, refusal)
        # Joining before looking for a pending abort leaves no gap for one to fall into.
        await self.channel_layer.group_add(aborts.site_group(self.site_id), self.channel_name)
        self._watch = asyncio.create_task(self._keep_checking())
        await self.accept()
        await self._send_pending()

    async def disconnect(self, code: int) -> None:
        if self._watch is None:
            return
        self._watch.cancel()
        try:
            group = aborts.site_group(self.site_id)
            await self.channel_layer.group_discard(group, self.channel_name)
        except (RedisError, OSError) as error:
            logger.warning("A closed socket could not leave its group: %s", error)

    async def abort_call(self, event: dict[str, Any]) -> None:
        # Two processes may push out of order, and a call must not follow its own withdrawal.
        is_overtaken = event["at_s"] < self._withdrawn_at_s.get(event["abort_id"], 0.0)
        if event["abort_id"] not in self._called and not is_overtaken:
            self._called.add(event["abort_id"])
            await self.send(event["text"])

    async def abort_withdraw(self, event: dict[str, Any]) -> None:
        self._called.discard(event["abort_id"])
        self._withdrawn_at_s[event["abort_id"]] = event["at_s"]
        await self.send(event["text"])

    async def target_stop(self, event: dict[str, Any]) -> None:
        await self.send(event["text"])

    async def keys_revoked(self, event: dict[str, Any]) -> None:
        await self.close(CLOSE_KEY_ENDED)

    @database_sync_to_async
    def _refusal(self) -> APIException | None:
        try:
            if not key_opens(self._key, self.site_id, timezone.now()):
                rates.spend("failed_keys", rates.subscriber((self.scope.get("client") or [""])[0]))
                return PermissionDenied(IsThisSite.message)
            rates.spend("connections", str(self.site_id))
        except (Throttled, OperationalError, InterfaceError) as error:
            return errors.as_api_error(error)
        return None

    async def _send_pending(self) -> None:
        now = timezone.now()
        if message := await database_sync_to_async(aborts.pending_message)(self.site_id, now):
            await self.abort_call(aborts.call_event(message, now))

    async def _keep_checking(self) -> None:
        while True:
            # Sockets that connected together, as after a restart, must not all ask at once.
            await asyncio.sleep(RECHECK_EVERY_S * random.uniform(0.5, 1.5))
            try:
                opens = database_sync_to_async(key_opens)
                if not await opens(self._key, self.site_id, timezone.now()):
                    await self.close(CLOSE_KEY_ENDED)
                    return
                await self._send_pending()
            except (OperationalError, InterfaceError) as error:
                logger.warning("A socket could not be checked, and stays open: %s", error)


class NoSuchStreamConsumer(AsyncWebsocketConsumer):
    async def connect(self) -> None:
        await _refuse(self, PermissionDenied("There is no WebSocket at this address."))


async def _refuse(consumer: AsyncWebsocketConsumer, error: APIException) -> NoReturn:
    """Answer the handshake as the API would, so that a client can tell a wait from a bad key."""
    if "websocket.http.response" not in (consumer.scope.get("extensions") or {}):
        await consumer.close()
        raise StopConsumer
    named = {"Content-Type": "application/json", **errors.headers_of(error)}
    headers = [(name.encode(), value.encode()) for name, value in named.items()]
    send: Any = consumer.base_send
    start = {"status": error.status_code, "headers": headers}
    await send({"type": "websocket.http.response.start", **start})
    body = to_json({"error": errors.describe(error)})
    await send({"type": "websocket.http.response.body", "body": body})
    raise StopConsumer
