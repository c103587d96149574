"""Joins each connection on a listening socket to a loopback port.

As a program: relay.py INHERITED_DESCRIPTOR PORT.
"""

import socket
import sys
import threading
from contextlib import suppress


def pump(source, sink):
    with suppress(OSError):
        while data := source.recv(65536):
            sink.sendall(data)
    with suppress(OSError):
        sink.shutdown(socket.SHUT_RDWR)


def relay(door, port):
    while True:
        outer, _ = door.accept()
        inner = socket.create_connection(("127.0.0.1", port))
        for ends in ((outer, inner), (inner, outer)):
            threading.Thread(target=pump, args=ends, daemon=True).start()


if __name__ == "__main__":
    relay(socket.socket(fileno=int(sys.argv[1])), int(sys.argv[2]))
