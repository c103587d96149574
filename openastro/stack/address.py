"""Where the web server listens."""

import errno
import socket
from dataclasses import dataclass

from openastro.stack.processes import StackError

EVERY_INTERFACE = {"0.0.0.0": "127.0.0.1", "::": "::1"}
BACKLOG = 2048


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    @property
    def url_host(self) -> str:
        host = EVERY_INTERFACE.get(self.host, self.host)
        return f"[{host}]" if ":" in host else host

    @property
    def url(self) -> str:
        return f"http://{self.url_host}:{self.port}"

    def listen(self) -> socket.socket:
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        try:
            return socket.create_server((self.host, self.port), family=family, backlog=BACKLOG)
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                raise StackError(
                    f"Port {self.port} is already in use on {self.host}. "
                    "Stop the program that has it, or choose another with --port."
                ) from error
            reason = (error.strerror or str(error)).split(" (while")[0]
            raise StackError(f"Cannot listen on {self.host} port {self.port}: {reason}.") from error
