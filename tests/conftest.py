"""Each pytest process runs a real PostgreSQL and a real Redis in its own data folder."""

import sys
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import hypothesis
import pytest
import redis
from django.conf import settings
from django.test.client import ClientHandler

from openastro.stack.embedded.postgres import Postgres
from openastro.stack.embedded.redis import Redis
from openastro.stack.processes import wait_until
from openastro.stack.web.handlers import BearerHandler, is_bearer_call
from tests.isolation import DATA_DIR
from tests.support.stack import Stack

SAMPLES = Path(__file__).absolute().parents[2] / "shared" / "samples"

# New passwords get a quick hash. The real one stays, for those that a real server made.
settings.PASSWORD_HASHERS = [
    "django.contrib.auth.hashers.MD5PasswordHasher",
    *settings.PASSWORD_HASHERS,
]
settings.WHITENOISE_AUTOREFRESH = True  # spares each test client a scan of the static files

hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[hypothesis.HealthCheck.too_slow],
)
hypothesis.settings.load_profile("seeded")


@contextmanager
def running(service):
    log_path = DATA_DIR / f"{service.name}.log"
    with log_path.open("ab") as log:
        process = service.start(stdout=log, stderr=log)
    try:
        wait_until(lambda: process.poll() is not None or service.is_ready(), 120)
        assert service.is_ready(), log_path.read_text()
        yield
    finally:
        process.send_signal(service.stop_signal)
        process.wait()


@pytest.fixture(scope="session", autouse=True)
def _no_iers_downloads():
    from astropy.utils import data, iers

    iers.conf.auto_download = False
    iers.conf.auto_max_age = None
    iers.conf.iers_degraded_accuracy = "ignore"
    data.conf.allow_internet = False


@pytest.fixture(scope="session", autouse=True)
def _middleware_as_served():
    """Django's test client knows only `MIDDLEWARE`, which a real bearer call never passes."""
    usual = ClientHandler.get_response

    def get_response(handler, request):
        if is_bearer_call(request.META):
            return BearerHandler().get_response(request)
        return usual(handler, request)

    with mock.patch.object(ClientHandler, "get_response", get_response):
        yield


@pytest.fixture(scope="session")
def django_db_modify_db_settings():
    """pytest-django asks for this just before it first needs the database."""
    with running(Postgres(DATA_DIR, durable=False)):
        yield


@pytest.fixture(scope="session")
def django_db_keepdb():
    """The whole cluster is thrown away, so there is no need to drop the database."""
    return True


@pytest.fixture(scope="session")
def redis_client():
    with running(Redis(DATA_DIR)), redis.Redis.from_url(settings.REDIS_URL) as client:
        yield client


@pytest.fixture(autouse=True)
def _empty_redis(request):
    if not request.config.getoption("--fast"):
        request.getfixturevalue("redis_client").flushall()


@pytest.fixture(scope="session")
def samples():
    """The folder of real notices, feeds and frames, which is not part of the repository."""
    if not SAMPLES.is_dir():
        pytest.skip("the outside sample files are not here")
    return SAMPLES


@pytest.fixture
def start_stack(transactional_db):
    """Starts real processes on this test's own database, Redis and files.

    `start_stack(env={...}, only="web,alerts")` returns a running `Stack`. Models and factories
    used in the test see the same rows as the server.
    """
    shared = {
        "DATABASE_URL": settings.DATABASE_URL.replace("///openastro", "///test_openastro"),
        "REDIS_URL": settings.REDIS_URL,
        "OPENASTRO_INGEST_SECRET": settings.OPENASTRO_INGEST_SECRET,
    }
    stacks = []

    def start(env=None, **options):
        stacks.append(Stack(DATA_DIR, shared | (env or {}), **options))
        return stacks[-1].start()

    yield start
    for stack in stacks:
        stack.stop()
        sys.stderr.write(stack.log)  # pytest shows it if the test failed


def pytest_addoption(parser):
    parser.addoption("--fast", action="store_true", help="leave out slow tests and all services")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--fast"):
        config.hook.pytest_deselected(items=[item for item in items if not _is_fast(item)])
        items[:] = filter(_is_fast, items)


def _is_fast(item):
    marks = {mark.name for mark in item.iter_markers()}
    services = {"db", "transactional_db", "redis_client", "samples"}
    return marks.isdisjoint({"django_db", "samples"}) and services.isdisjoint(item.fixturenames)


def pytest_make_parametrize_id(val, argname):
    """Payloads may hold a time or a random id, and parallel workers must agree on every name."""
    is_payload = isinstance(val, bytes) or (isinstance(val, str) and len(val) > 30)
    return argname if is_payload else None
