"""Looks after the server once a minute, and tells the operators of trouble that lasts."""

import shutil

from django.conf import settings

from observations_app.files.store import StorageDownError
from openastro.core import redis
from openastro.core.notices import raise_notice, resolve_notice
from openastro.stack import health
from openastro.stack.backup import daily

MIN_FREE_BYTES = 2 * 2**30
FINDINGS_LAST_SEC = 300
SUSPECTS_KEY = "openastro:watch:suspects"


def look_around() -> None:
    _record_findings()
    states = health.part_states()
    unwell = {part for part, state in states.items() if state in (health.DOWN, health.LOW)}
    # A part that is restarting is back by the next look, and worth nobody's sleep.
    before = redis.attempt(
        lambda client: client.set(SUSPECTS_KEY, " ".join(unwell), ex=FINDINGS_LAST_SEC, get=True)
    )
    suspects = before.decode().split() if isinstance(before, bytes) else []
    for part, state in states.items():
        if state == health.OK:
            resolve_notice(f"part:{part}")
        elif part in unwell and part in suspects:
            where = f"{settings.OPENASTRO_PUBLIC_URL}/healthz shows each part; the log says why."
            raise_notice(f"part:{part}", f"The server's {part} is {state}", where)


def _record_findings() -> None:
    """The checks that are too slow to make while a monitor waits."""
    is_roomy = shutil.disk_usage(settings.DATA_DIR).free >= MIN_FREE_BYTES
    findings = {"disk": health.OK if is_roomy else health.LOW, "storage": health.OK}
    try:
        if times := daily.stored_times():
            findings[health.LAST_BACKUP] = str(max(times).timestamp())
    except StorageDownError:
        findings["storage"] = health.DOWN
    health.record_findings(findings, FINDINGS_LAST_SEC)
