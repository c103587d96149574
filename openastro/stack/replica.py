"""Sends the reads of public pages to a replica. Sites, admins and signed-in owners never use it."""

import logging
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

from django.conf import settings
from django.db import DEFAULT_DB_ALIAS, InterfaceError, OperationalError, connections
from django.http import HttpRequest, HttpResponseBase

from openastro.core.pauses import Pause

logger = logging.getLogger(__name__)

REPLICA = "replica"
DASHBOARD_PACKAGE = "openastro.dashboard."
PAUSE_AFTER_FAILURE_SEC = 30

_reading_from: ContextVar[str] = ContextVar("reading_from", default=DEFAULT_DB_ALIAS)


class Router:
    def db_for_read(self, model: object, **hints: object) -> str:
        in_transaction = connections[DEFAULT_DB_ALIAS].in_atomic_block
        return DEFAULT_DB_ALIAS if in_transaction else _reading_from.get()

    def db_for_write(self, model: object, **hints: object) -> str:
        return DEFAULT_DB_ALIAS

    def allow_relation(self, *rows: object, **hints: object) -> bool:
        return True

    def allow_migrate(self, db: str, app_label: str, **hints: object) -> bool:
        return db == DEFAULT_DB_ALIAS


class ReplicaMiddleware:
    def __init__(self, get_response: Callable[[HttpRequest], HttpResponseBase]) -> None:
        self._get_response = get_response
        self._pause = Pause(PAUSE_AFTER_FAILURE_SEC)

    def __call__(self, request: HttpRequest) -> HttpResponseBase:
        try:
            return self._get_response(request)
        finally:
            _reading_from.set(DEFAULT_DB_ALIAS)

    def process_view(self, request: HttpRequest, view: Callable[..., Any], *_: object) -> None:
        is_stranger = not (
            "Authorization" in request.headers or settings.SESSION_COOKIE_NAME in request.COOKIES
        )
        is_page = request.method == "GET" and view.__module__.startswith(DASHBOARD_PACKAGE)
        if is_stranger and is_page and self._replica_answers():
            _reading_from.set(REPLICA)

    def _replica_answers(self) -> bool:
        if self._pause.is_on:
            return False
        try:
            connections[REPLICA].cursor().close()
        except (OperationalError, InterfaceError) as error:
            logger.warning("Pages read from the primary while the replica is down: %s", error)
            self._pause.begin()
            return False
        return True
