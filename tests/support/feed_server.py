"""A loopback HTTP server that answers through plain functions, and misbehaves on request."""

import json
import threading
from contextlib import suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit


@dataclass
class Call:
    method: str
    path: str
    args: dict
    headers: dict


@dataclass
class Answer:
    """`fault` is "cut" (half the body), "stall" (nothing) or "drip" (a byte now and then)."""

    body: object = b""
    status: int = 200
    headers: dict = field(default_factory=dict)
    fault: str = ""

    @property
    def content(self):
        if isinstance(self.body, bytes):
            return self.body
        return (self.body if isinstance(self.body, str) else json.dumps(self.body)).encode()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        address = urlsplit(self.path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        args = dict(parse_qsl(address.query))
        args |= json.loads(body) if body.startswith("{") else dict(parse_qsl(body))
        call = Call(self.command, address.path, args, dict(self.headers))
        self.server.calls.append(call)
        answer = self.server.answer(call)
        with suppress(OSError):
            self._send(answer if isinstance(answer, Answer) else Answer(answer))

    do_POST = do_GET

    def _send(self, answer):
        content, closing = answer.content, self.server.closing
        if answer.fault == "stall":
            closing.wait()
            return
        if answer.fault == "drip":
            self.wfile.write(b"HTTP/1.1 200 OK\r\nX-Slow: ")
            while not closing.wait(0.02):
                self.wfile.write(b"z")
            return
        self.send_response(answer.status)
        for name, value in {"Content-Length": len(content), **answer.headers}.items():
            if value is not None:
                self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content[: len(content) // 2] if answer.fault == "cut" else content)

    def log_message(self, *args):
        pass


class FeedServer(ThreadingHTTPServer):
    """`answer(call)` returns an Answer, or just a body."""

    request_queue_size = 64

    def __init__(self, answer=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.answer = answer
        self.calls = []
        self.closing = threading.Event()
        self.url = f"http://127.0.0.1:{self.server_port}"

    def will_answer(self, *answers):
        """In this order, and the last one from then on."""
        remaining = list(answers)
        self.answer = lambda _: remaining.pop(0) if len(remaining) > 1 else remaining[0]

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.005,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self.shutdown()
        self.server_close()
