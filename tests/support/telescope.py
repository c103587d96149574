"""A registered site on a running stack."""

from websockets.sync.client import connect

from tests.factories import SITE

PATIENCE_S = 90


class Telescope:
    """A site that speaks only the public interface."""

    def __init__(self, stack, place):
        reply = stack.post("/api/v1/sites/register", json=SITE | place)
        assert reply.status_code == 201, reply.text
        self.stack, self.id, self.key = stack, reply.json()["site_id"], reply.json()["api_key"]

    def heartbeat(self, **fields):
        reply = self.stack.put(f"/api/v1/sites/{self.id}/heartbeat", key=self.key, json=fields)
        assert reply.status_code == 200, reply.text
        return reply.json()

    def listen(self):
        url = f"{self.stack.ws_url}/api/v1/sites/{self.id}/stream"
        headers = {"Authorization": f"Bearer {self.key}"}
        return connect(url, additional_headers=headers, open_timeout=PATIENCE_S, proxy=None)
