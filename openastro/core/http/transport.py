"""One attempt at a call: bounded in time, in size and in where it may go."""

import contextlib
import socket
import threading
from typing import Any
from urllib.parse import urljoin

import requests
from requests.adapters import HTTPAdapter
from urllib3.exceptions import HTTPError
from urllib3.util import parse_url

from openastro.core.offline import is_loopback, is_offline

from .errors import BadReplyError, FetchError, OfflineError
from .reply import Reply
from .service import Service

CHUNK_BYTES = 64 * 1024
MAX_REDIRECTS = 5
HEADERS_FOR_ANY_HOST = frozenset({"user-agent", "accept"})


class _DeadlineAdapter(HTTPAdapter):
    """Cuts its sockets at the deadline. A read time-out never fires on a server that drips."""

    def __init__(self) -> None:
        super().__init__()
        self.expired = False
        self._sockets: list[socket.socket] = []

    def expire(self) -> None:
        self.expired = True
        for sock in self._sockets:
            with contextlib.suppress(OSError):
                sock.shutdown(socket.SHUT_RDWR)

    def _watch(self, sock: socket.socket) -> None:
        # TLS takes over the original socket object, so keep a second handle on the connection.
        self._sockets.append(sock.dup())
        if self.expired:
            self.expire()

    def get_connection_with_tls_context(self, *args: Any, **kwargs: Any) -> Any:
        pool: Any = super().get_connection_with_tls_context(*args, **kwargs)
        plain = type(pool).ConnectionCls

        def connect(connection: Any) -> socket.socket:
            sock: socket.socket = plain._new_conn(connection)
            self._watch(sock)
            return sock

        pool.ConnectionCls = type(plain.__name__, (plain,), {"_new_conn": connect})
        return pool

    def close(self) -> None:
        super().close()
        for sock in self._sockets:
            sock.close()


class _Session(requests.Session):
    def get_redirect_target(self, resp: requests.Response) -> None:
        """Redirects are ours to follow: requests would read their bodies without a cap."""


def send(service: Service, request: requests.Request) -> Reply:
    """Make the request, following redirects, and return the reply whatever its status."""
    adapter = _DeadlineAdapter()
    timer = threading.Timer(service.deadline_s, adapter.expire)
    timer.daemon = True
    late = f"{service.name}: no complete answer within {service.deadline_s:g} s"
    with _Session() as session:
        session.mount("http://", adapter)
        session.mount("https://", adapter)
        timer.start()
        try:
            reply = _follow(service, session, request)
        except (OSError, HTTPError, ValueError) as error:
            # The library's own message and its chain quote the address, secrets included.
            if adapter.expired or isinstance(error, requests.ReadTimeout):
                raise FetchError(late, retryable=True) from None
            raise _explain(service, error) from None
        finally:
            timer.cancel()
    if adapter.expired:
        raise FetchError(late, retryable=True)
    return reply


def _explain(service: Service, error: Exception) -> FetchError:
    cut_off = (requests.exceptions.ChunkedEncodingError, requests.exceptions.ContentDecodingError)
    if isinstance(error, cut_off):
        return BadReplyError(f"{service.name}: the reply was cut off", retryable=True)
    if isinstance(error, requests.exceptions.SSLError):
        return FetchError(f"{service.name}: the TLS handshake or certificate check failed")
    if isinstance(error, ValueError):
        return FetchError(f"{service.name}: its address or a credential is malformed")
    return FetchError(f"{service.name}: the connection failed", retryable=True)


def _follow(service: Service, session: requests.Session, request: requests.Request) -> Reply:
    timeout = (min(service.connect_timeout_s, service.deadline_s), service.deadline_s)
    for _ in range(MAX_REDIRECTS + 1):
        prepared = request.prepare()
        url = prepared.url or ""
        host = parse_url(url).host
        if is_offline() and not is_loopback(host):
            raise OfflineError(f"{service.name}: offline mode allows no call to {host}")
        # A proxy from the environment would carry a loopback call off the machine.
        session.trust_env = not is_loopback(host)
        options = session.merge_environment_settings(url, {}, True, None, None)
        with session.send(prepared, allow_redirects=False, timeout=timeout, **options) as response:
            if not response.is_redirect:
                body = _read(service, response)
                return Reply(service.name, response.status_code, response.headers, body)
            request = _redirected(service, request, response)
    raise FetchError(f"{service.name}: more than {MAX_REDIRECTS} redirects")


def _redirected(
    service: Service, request: requests.Request, response: requests.Response
) -> requests.Request:
    url = urljoin(response.url, response.headers["Location"])
    old, new = parse_url(response.url), parse_url(url)
    upgraded = (old.scheme, new.scheme) == ("http", "https") and new.port in (None, 443)
    trusted = old.host == new.host and (
        upgraded or (old.scheme, old.port) == (new.scheme, new.port)
    )
    follower = requests.Request("GET", url, headers=request.headers, auth=request.auth)
    if not trusted:
        follower.auth = None
        follower.headers = {
            name: value
            for name, value in request.headers.items()
            if name.lower() in HEADERS_FOR_ANY_HOST
        }
    if response.status_code in (307, 308) and request.method != "GET":
        if not trusted:
            raise FetchError(f"{service.name}: it has moved to {new.host}; update its address")
        follower.method, follower.data, follower.json = request.method, request.data, request.json
    return follower


def _read(service: Service, response: requests.Response) -> bytes:
    too_large = BadReplyError(f"{service.name}: the reply exceeds {service.max_bytes:,} bytes")
    declared = response.headers.get("Content-Length", "")
    if declared.isdecimal() and int(declared) > service.max_bytes:
        raise too_large
    body = bytearray()
    for chunk in response.iter_content(CHUNK_BYTES):
        body += chunk
        if len(body) > service.max_bytes:
            raise too_large
    return bytes(body)
