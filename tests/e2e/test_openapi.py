"""Schemathesis calls every route of our own OpenAPI with generated input, valid and not."""

import subprocess
import sys

from django.utils import timezone

from sites_app.keys import rotate_key
from tests.support.world import make_world

CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
]
EXAMPLES_PER_ROUTE = 12
SEED = 1


def test_no_server_error_and_no_reply_that_differs_from_the_schema(start_stack, tmp_path):
    world = make_world()
    stack = start_stack({"OPENASTRO_RATE_LIMITS": "off"}, only="web")
    key = rotate_key(world.site, timezone.now())
    ids = "\n".join(f'"path.{name}" = "{value}"' for name, value in world.ids.items())
    (tmp_path / "schemathesis.toml").write_text(
        f'headers = {{ Authorization = "Bearer {key}" }}\n[parameters]\n{ids}\n'
        '[[operations]]\ninclude-name = "POST /api/v1/alerts"\n'
        f'headers = {{ Authorization = "Bearer {stack.ingest_secret}" }}\n'
    )
    options = {
        "--checks": ",".join(CHECKS),
        "--phases": "fuzzing",
        "--mode": "all",
        "--max-examples": EXAMPLES_PER_ROUTE,
        "--seed": SEED,
        "--generation-database": "none",
        "--suppress-health-check": "all",
        "--request-timeout": 120,
    }
    run = [
        sys.executable,
        "-m",
        "schemathesis.cli",
        "run",
        f"{stack.url}/api/v1/schema",
        "--no-shrink",
    ]

    done = subprocess.run(
        [*run, *(f"{name}={value}" for name, value in options.items())],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=False,
    )

    assert done.returncode == 0, done.stdout + done.stderr
    # It got past the door: generated alerts were stored.
    assert stack.sql("SELECT count(*) > 1 FROM alerts_app_alert") == [(True,)], done.stdout
