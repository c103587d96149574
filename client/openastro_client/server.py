"""The server's HTTP API. Each method makes one request; retrying is the caller's choice."""

import math
import re
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from pathlib import Path
from typing import Any, Self, TypeVar
from urllib.parse import quote, urlsplit
from uuid import uuid4

import requests
from pydantic import ValidationError

from openastro_client.config import Config
from openastro_client.errors import NoRoom, NotAllowed, Refused, Unavailable, describe_invalid
from openastro_client.messages import Credentials, Message, Observation, Orders, Ranking, utc_now
from openastro_client.version import VERSION

USER_AGENT = f"openastro-client/{VERSION}"
TIMEOUT_SEC = (10.0, 30.0)
UPLOAD_TIMEOUT_SEC = (60.0, 300.0)
CHUNK_BYTES = 256 * 1024
MAX_RETRY_AFTER_SEC = 24 * 3600.0
LOOPBACK_HOSTS = ("localhost", "127.0.0.1", "::1")
PASSING_STATUSES = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_EARLY, HTTPStatus.TOO_MANY_REQUESTS)
NO_ROOM_CODES = ("storage_full", "quota_exceeded")

Json = dict[str, Any]
Progress = Callable[[int, int], None]
Reply = TypeVar("Reply", bound=Message)


class Server:
    """One site's connection to one server. Threads may share it."""

    def __init__(self, url: str, api_key: str = "", site_id: str = "") -> None:
        self.url = url.rstrip("/")
        self.api_key = api_key
        self.site_id = site_id
        # As of the last poll or heartbeat; None before the first.
        self.last_clock_offset_sec: float | None = None
        self._local = threading.local()

    @classmethod
    def from_config(cls, config: Config) -> Self:
        return cls(config.server.url, config.server.api_key, str(config.server.site_id))

    @property
    def is_local(self) -> bool:
        return urlsplit(self.url).hostname in LOOPBACK_HOSTS

    @property
    def stream_url(self) -> str:
        return f"ws{self.url.removeprefix('http')}/api/v1/sites/{self.site_id}/stream"

    def register(self, site: Mapping[str, Any]) -> Credentials:
        return _parse(Credentials, self.call("POST", "sites/register", json=dict(site)))

    def site(self) -> Json:
        """This site's details. With only a key, a poll first finds out whose key it is."""
        if not self.site_id:
            self.site_id = str(self.call("GET", "targets", params={"count": 1}).get("site_id"))
        return self.call("GET", f"sites/{self.site_id}")

    def targets(self, count: int = 20) -> Ranking:
        return _parse(Ranking, self._timed_call("GET", "targets", params={"count": count}))

    def heartbeat(self, **report: Any) -> Orders:
        body = {name: value for name, value in report.items() if value is not None}
        if "ack_abort_id" in body and "current_target_id" in report:
            # Only a null declines: with the field left out, the site counts as on its way.
            body["current_target_id"] = report["current_target_id"]
        return _parse(Orders, self._timed_call("PUT", f"sites/{self.site_id}/heartbeat", json=body))

    def submit(self, observation: Observation) -> Json:
        return self.call("POST", "observations", json=_as_sent(observation))

    def submit_batch(self, observations: Sequence[Observation]) -> Json:
        return self.call("POST", "observations/batch", json=[_as_sent(o) for o in observations])

    def upload_frame(
        self, path: Path, *, obs_id: str = "", name: str = "", progress: Progress | None = None
    ) -> Json:
        """Send a frame for an observation or, with no `obs_id`, for the server to identify."""
        body = _FileForm(path, name or path.name, progress)
        return self.call(
            "POST",
            f"observations/{quote(obs_id, safe='')}/fits" if obs_id else "files",
            data=body,
            headers={"Content-Type": body.content_type},
            timeout=UPLOAD_TIMEOUT_SEC,
        )

    def clock_offset_sec(self) -> float:
        """How far this computer's clock is ahead of the server's, good to about a second."""
        self._timed_call("GET", "status")
        if self.last_clock_offset_sec is None:
            raise Unavailable("The server's reply does not say what time it is.")
        return self.last_clock_offset_sec

    def call(self, method: str, route: str, **options: Any) -> Json:
        """Any route under /api/v1/, with the options of `requests.request`."""
        return _body(self._send(method, route, **options))

    def _timed_call(self, method: str, route: str, **options: Any) -> Json:
        asked_at = utc_now()
        response = self._send(method, route, **options)
        answered_at = utc_now()
        # First, since a router's login page has a date too, and often a wrong one.
        body = _body(response)
        if server_time := _http_date(response.headers.get("Date", "")):
            self.last_clock_offset_sec = _least_offset_sec(asked_at, answered_at, server_time)
        return body

    def _send(self, method: str, route: str, **options: Any) -> requests.Response:
        options.setdefault("timeout", TIMEOUT_SEC)
        try:
            # Following a redirect would turn a POST into a GET, whose 200 looks like a receipt.
            return self._session().request(
                method, f"{self.url}/api/v1/{route}", allow_redirects=False, **options
            )
        except (requests.RequestException, ValueError) as error:
            # A ValueError comes of a redirect to something that is no address.
            raise Unavailable(f"Cannot reach {self.url}: {connection_fault(error)}.") from error

    def _session(self) -> requests.Session:
        session: requests.Session | None = getattr(self._local, "session", None)
        if session is None:
            session = self._local.session = requests.Session()
            # Requests are far apart, so a kept connection would mostly be found dead.
            session.headers.update({"User-Agent": USER_AGENT, "Connection": "close"})
            session.trust_env = not self.is_local
            # As `auth` and not a header, which an entry in ~/.netrc would replace.
            session.auth = self._authorize
        return session

    def _authorize(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        if self.api_key:
            request.headers["Authorization"] = f"Bearer {self.api_key}"
        return request


class _FileForm:
    """A multipart body of known length that is read from disk as it is sent."""

    def __init__(self, path: Path, name: str, progress: Progress | None) -> None:
        boundary = uuid4().hex
        plain_name = re.sub(r"[^\w .+-]", "_", name, flags=re.ASCII)
        self.content_type = f"multipart/form-data; boundary={boundary}"
        self._head = (
            f'--{boundary}\r\nContent-Disposition: form-data; name="file"; filename="{plain_name}"'
            "\r\nContent-Type: application/fits\r\n\r\n"
        ).encode()
        self._tail = f"\r\n--{boundary}--\r\n".encode()
        self._path = path
        self._size = path.stat().st_size
        self._progress = progress

    def __len__(self) -> int:
        return len(self._head) + self._size + len(self._tail)

    def __iter__(self) -> Iterator[bytes]:
        yield self._head
        with self._path.open("rb") as file:
            while chunk := file.read(CHUNK_BYTES):
                yield chunk
                if self._progress:
                    self._progress(file.tell(), self._size)
        yield self._tail


def connection_fault(error: BaseException) -> str:
    """The innermost cause, which is the readable one ("Connection refused")."""
    while inner := error.__cause__ or error.__context__:
        error = inner
    return getattr(error, "strerror", None) or str(error) or type(error).__name__


def retry_after_sec(header: str | None) -> float | None:
    """Read a Retry-After header, which holds either seconds or a date."""
    if not header:
        return None
    try:
        seconds = float(header)
    except ValueError:
        moment = _http_date(header)
        seconds = (moment - utc_now()).total_seconds() if moment else math.nan
    return None if math.isnan(seconds) else min(max(seconds, 0.0), MAX_RETRY_AFTER_SEC)


def _http_date(text: str) -> datetime | None:
    try:
        moment = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def _least_offset_sec(asked_at: datetime, answered_at: datetime, server_time: datetime) -> float:
    """The offset that the round trip cannot explain, so that a slow reply is no wrong clock."""
    # The header drops the fraction of a second: half of one on average.
    least, most = sorted((at - server_time).total_seconds() - 0.5 for at in (asked_at, answered_at))
    return min(max(0.0, least), most)


def _as_sent(observation: Observation) -> Json:
    # `sent_at` lets the server tell a night spent in the queue from a wrong clock.
    return observation.model_dump(mode="json", exclude_none=True) | {
        "sent_at": utc_now().isoformat()
    }


def _parse(kind: type[Reply], body: Json) -> Reply:
    try:
        return kind.model_validate(body)
    except ValidationError as error:
        raise Unavailable(f"The server's reply is unusable: {describe_invalid(error)}.") from error


def _body(response: requests.Response) -> Json:
    try:
        body = response.json()
    except (ValueError, RecursionError):
        body = None
    if not isinstance(body, dict):
        raise _failure(response, None)
    if not HTTPStatus.OK <= response.status_code < HTTPStatus.MULTIPLE_CHOICES:
        raise _failure(response, body.get("error"))
    return body


def _failure(response: requests.Response, error: object) -> Unavailable | Refused:
    status = response.status_code
    wait_sec = retry_after_sec(response.headers.get("Retry-After"))
    if not isinstance(error, dict):
        # A proxy or a Wi-Fi login page is answering: nothing is known to be stored or refused.
        if status == HTTPStatus.REQUEST_ENTITY_TOO_LARGE:
            return Refused("The file is larger than the server takes.", status)
        moved = f", pointing to {response.headers['Location']}" if response.is_redirect else ""
        return Unavailable(f"The reply is not from OpenAstro (HTTP {status}{moved}).", wait_sec)
    message = _error_text(error)
    if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        return NotAllowed(f"The server did not accept the key: {message}", wait_sec)
    if error.get("code") in NO_ROOM_CODES:
        return NoRoom(message, wait_sec)
    if status in PASSING_STATUSES or status >= HTTPStatus.INTERNAL_SERVER_ERROR:
        return Unavailable(f"The server is not ready (HTTP {status}): {message}", wait_sec)
    return Refused(message, status)


def _error_text(error: Json) -> str:
    message = str(error.get("message", ""))
    fields = error.get("fields")
    for field, causes in fields.items() if isinstance(fields, dict) else ():
        cause = " ".join(map(str, causes)) if isinstance(causes, list) else str(causes)
        if cause not in message:
            message += f" {field}: {cause}"
    return message.strip()
