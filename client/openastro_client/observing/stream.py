"""The WebSocket on which the server pushes aborts."""

import logging
import os
import threading
from collections.abc import Callable
from pathlib import Path

import requests.utils
import websocket
from pydantic import ValidationError

from openastro_client.backoff import backoff_sec
from openastro_client.errors import describe_invalid
from openastro_client.messages import Orders
from openastro_client.server import LOOPBACK_HOSTS, USER_AGENT, Server, connection_fault

log = logging.getLogger(__name__)

# A home router forgets an idle connection without telling either end.
PING_AFTER_SEC = 20.0
LONGEST_RECONNECT_SEC = 30.0


def keep_listening(
    server: Server,
    deliver: Callable[[Orders], None],
    is_open: threading.Event,
    stop: threading.Event,
) -> None:
    failures = 0
    while not stop.is_set():
        try:
            socket = _connect(server)
            log.info("Listening for aborts.")
            failures = 0
            is_open.set()
            try:
                _listen(socket, deliver, stop)
            finally:
                socket.shutdown()  # type: ignore[no-untyped-call]
        except (websocket.WebSocketException, OSError, ValueError) as error:
            if failures == 0:
                cause = connection_fault(error).partition(" -+-")[0]
                log.warning("No WebSocket (%s): aborts come by heartbeat for now.", cause)
        is_open.clear()
        failures += 1
        stop.wait(backoff_sec(failures, longest_sec=LONGEST_RECONNECT_SEC))


def _connect(server: Server) -> websocket.WebSocket:
    # The same authorities as for HTTP: Python on macOS comes with none of its own.
    authorities = os.environ.get("REQUESTS_CA_BUNDLE") or requests.utils.DEFAULT_CA_BUNDLE_PATH
    return websocket.create_connection(
        server.stream_url,
        timeout=PING_AFTER_SEC,
        header={"Authorization": f"Bearer {server.api_key}", "User-Agent": USER_AGENT},
        # A redirect would carry the key to another host.
        redirect_limit=0,
        sslopt={"ca_cert_path" if Path(authorities).is_dir() else "ca_certs": authorities},
        http_no_proxy=list(LOOPBACK_HOSTS) if server.is_local else None,
    )


def _listen(
    socket: websocket.WebSocket, deliver: Callable[[Orders], None], stop: threading.Event
) -> None:
    awaits_pong = False
    while not stop.is_set():
        try:
            opcode, data = socket.recv_data(control_frame=True)
        except websocket.WebSocketTimeoutException:
            if awaits_pong:
                raise
            socket.ping()
            awaits_pong = True
            continue
        awaits_pong = False
        if opcode == websocket.ABNF.OPCODE_CLOSE:
            raise ConnectionError("the server closed it")
        if opcode == websocket.ABNF.OPCODE_TEXT:
            try:
                deliver(Orders.model_validate_json(data))
            except ValidationError as error:
                log.warning("Ignoring a message from the server: %s.", describe_invalid(error))
