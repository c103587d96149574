"""uvicorn's HTTP protocol, mended in two places.

Its parser would collect a request's headers without end. And it drops the body of a request that
offers an upgrade to HTTP/2, as Java's client does by default.
"""

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

MAX_HEAD_BYTES = 64 * 1024


class Protocol(HttpToolsProtocol):
    # What the parser has been given since it last handed over a head or a piece of a body.
    _held_bytes = 0
    _head_without_offer = b""

    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
        while data and not self.transport.is_closing():
            room = MAX_HEAD_BYTES - self._held_bytes
            if not room:
                self.send_400_response(f"The headers are larger than {MAX_HEAD_BYTES >> 10} kB.")
                return
            piece, data = data[:room], data[room:]
            self._held_bytes += len(piece)
            try:
                self.parser.feed_data(piece)
            except httptools.HttpParserError:
                self.send_400_response("This is not a valid HTTP request.")
            except httptools.HttpParserUpgrade as head_end:
                if self._should_upgrade():
                    self.handle_websocket_upgrade()
                    return
                data = self._head_without_offer + piece[head_end.args[0] :] + data
                self._head_without_offer = b""
                self.parser = httptools.HttpRequestParser(self)

    def on_headers_complete(self) -> None:
        self._held_bytes = 0
        if self.parser.should_upgrade() and self._get_upgrade() not in (None, b"websocket"):
            self._head_without_offer = self._head_without(b"upgrade")
        else:
            super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._held_bytes = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        if not self._head_without_offer:
            super().on_message_complete()

    def _head_without(self, unwanted: bytes) -> bytes:
        version = self.parser.get_http_version().encode()
        start = b"%s %s HTTP/%s" % (self.parser.get_method(), self.url, version)
        headers = [b"%s: %s" % header for header in self.headers if header[0] != unwanted]
        return b"\r\n".join([start, *headers, b"", b""])
