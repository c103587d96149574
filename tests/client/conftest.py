import pytest
from pytest_httpserver import HTTPServer

from openastro_client import Outbox
from tests.support.client import ScriptedServer


@pytest.fixture
def web():
    """A server for each test, so that a late request from one cannot reach the next."""
    server = HTTPServer("127.0.0.1", threaded=True)
    # Stopping takes one round of its loop, half a second by default.
    server.thread_target = lambda: server.server.serve_forever(poll_interval=0.01)
    with server:
        yield server


@pytest.fixture
def scripted(web):
    return ScriptedServer(web)


@pytest.fixture
def outbox(tmp_path):
    return Outbox(tmp_path / "queue")
