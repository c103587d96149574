"""The commands and settings of docker-compose.yml, run on Debian's programs without containers.

Only what the containers would supply is replaced: host names, ports and paths.
"""

import re
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
import requests
import yaml

from tests.factories import SITE
from tests.support import services
from tests.support.stack import ADMIN_PASSWORD, REPOSITORY, Stack, eventually
from tests.support.traffic import next_message, post_alert, site_in_the_dark

PROXY_ADDRESS = "127.0.0.1"
REGISTRATIONS_AN_HOUR = 2


def load_compose(**values):
    text = (REPOSITORY / "docker-compose.yml").read_text()
    return yaml.safe_load(re.sub(r"\$\{(\w+)[^}]*\}", lambda name: values[name[1]], text))


def replace_all(text, replacements):
    for old, new in replacements.items():
        text = text.replace(old, str(new))
    return text


def our_services(compose):
    return {name: service for name, service in compose["services"].items() if "build" in service}


class Container(Stack):
    def __init__(self, name, service, folder, addresses):
        self.alive_file = folder / f"{name}.alive"
        env = {key: replace_all(value, addresses) for key, value in service["environment"].items()}
        env["OPENASTRO_TRUSTED_PROXIES"] += f",{PROXY_ADDRESS}"
        env["OPENASTRO_RATE_REGISTRATIONS"] = f"{REGISTRATIONS_AN_HOUR}/3600"
        super().__init__(folder / "data", env)
        self.own = {"/tmp/alive": self.alive_file, "0.0.0.0": "127.0.0.1", "8000": self.port}
        program, up, *self.options = shlex.split(replace_all(service["command"], self.own))
        assert (program, up) == ("openastro", "up")
        self.health_check = service["healthcheck"]["test"]

    def is_healthy(self):
        kind, *check = (replace_all(word, self.own) for word in self.health_check)
        argv = ["sh", "-c", *check] if kind == "CMD-SHELL" else [sys.executable, *check[1:]]
        return subprocess.run(argv, capture_output=True, check=False).returncode == 0


@pytest.fixture(scope="module")
def deployed(tmp_path_factory):
    folder, caddy = tmp_path_factory.mktemp("deployed"), services.Caddy()
    services.program("caddy")
    domain = f"localhost:{caddy.port}"
    compose = load_compose(OPENASTRO_DOMAIN=domain, POSTGRES_PASSWORD=services.PASSWORD)
    options = {
        name: shlex.split(compose["services"][name]["command"])[1:]
        for name in ("postgres", "redis")
    }
    with ExitStack() as running, ThreadPoolExecutor() as threads:
        postgres = running.enter_context(services.PostgresServer(options["postgres"]))
        redis = running.enter_context(services.RedisServer(options["redis"]))
        addresses = {
            "postgres:5432": f"127.0.0.1:{postgres.port}",
            "redis:6379": f"127.0.0.1:{redis.port}",
        }
        containers = {
            name: Container(name, service, folder, addresses)
            for name, service in our_services(compose).items()
        }
        running.callback(lambda: list(threads.map(Container.stop, containers.values())))
        list(threads.map(Container.start, containers.values()))
        web = containers["web"]
        caddy.caddyfile = compose["configs"]["caddyfile"]["content"].replace(
            "web:8000", f"127.0.0.1:{web.port}"
        )
        running.enter_context(caddy)
        yield SimpleNamespace(
            compose=compose, containers=containers, web=web, url=f"https://{domain}",
            authority=str(caddy.authority), ports={"5432": postgres.port, "6379": redis.port},
        )  # fmt: skip
        running.close()


class FromAddress(requests.adapters.HTTPAdapter):
    def __init__(self, address):
        self.address = address
        super().__init__()

    def init_poolmanager(self, *arguments, **options):
        super().init_poolmanager(*arguments, source_address=(self.address, 0), **options)


def visitor(deployed, address):
    """A client on another loopback address, which stands for another machine."""
    session = requests.Session()
    session.trust_env, session.verify = False, deployed.authority
    for scheme in ("http://", "https://"):
        session.mount(scheme, FromAddress(address))
    return session


def test_together_the_services_run_every_part_and_pass_their_health_checks(deployed):
    deployed.web.wait_until_healthy()

    for container in deployed.containers.values():
        eventually(container.is_healthy)
    for name in ("postgres", "redis"):
        _, check, *arguments = deployed.compose["services"][name]["healthcheck"]["test"]
        arguments = [replace_all(word, deployed.ports) for word in arguments]
        subprocess.run([services.program(check), *arguments], check=True)
    assert all("healthcheck" in service for service in deployed.compose["services"].values())


def test_the_deployment_check_is_clean(deployed):
    assert "no issues" in deployed.web.run("check", "--deploy", "--fail-level=WARNING").stdout


def test_an_admin_logs_in_over_https_with_secure_cookies(deployed):
    browser, login = visitor(deployed, "127.0.0.2"), f"{deployed.url}/admin/login/?next=/admin/"
    token = browser.get(login).cookies["csrftoken"]
    form = {"username": "admin", "password": ADMIN_PASSWORD, "csrfmiddlewaretoken": token}

    page = browser.post(login, form, headers={"Origin": deployed.url})

    assert page.url == f"{deployed.url}/admin/"
    assert "max-age=31536000" in page.headers["Strict-Transport-Security"]
    assert [cookie.secure for cookie in browser.cookies] == [True, True]
    assert browser.get(f"{deployed.url}/metrics").status_code == 404


def test_behind_the_proxy_each_client_has_its_own_limit_whatever_it_claims(deployed):
    def register(address, claim):
        url, headers = f"{deployed.url}/api/v1/sites/register", {"X-Forwarded-For": claim}
        return visitor(deployed, address).post(url, json=SITE, headers=headers).status_code

    assert [register("127.0.0.3", f"127.0.1.{n}") for n in range(3)] == [201, 201, 429]
    assert register("127.0.0.4", "127.0.0.3") == 201


def test_a_peer_that_is_not_the_proxy_cannot_claim_https(deployed):
    def fetch(address):
        return visitor(deployed, address).get(
            f"{deployed.web.url}/api/v1/campaigns",
            headers={"X-Forwarded-Proto": "https"},
            allow_redirects=False,
        )

    assert (fetch(PROXY_ADDRESS).status_code, fetch("127.0.0.5").status_code) == (200, 301)


def test_an_abort_passes_through_the_proxy(deployed):
    browser = visitor(deployed, "127.0.0.6")
    outside = Stack(deployed.web.data_dir)
    outside.url, outside.ws_url, outside.http = (
        deployed.url,
        deployed.url.replace("https", "wss"),
        browser,
    )
    site, burst = site_in_the_dark(outside)
    stream = site.listen(sslopt={"ca_certs": deployed.authority})

    target_id = post_alert(outside, burst).json()["target_id"]

    assert next_message(stream)["priority_target_id"] == target_id
    stream.close()


def test_the_example_environment_names_real_settings_and_all_that_compose_needs():
    named = set(re.findall(r"^#?(\w+)=", (REPOSITORY / ".env.example").read_text(), re.MULTILINE))
    needed = set(re.findall(r"\$\{(\w+)", (REPOSITORY / "docker-compose.yml").read_text()))
    source = "".join(path.read_text() for path in REPOSITORY.glob("openastro/settings/*.py"))

    assert needed <= named
    assert {name for name in named - needed if f'"{name}"' not in source} == set()


def test_the_image_is_not_root_and_its_user_owns_the_volume_that_compose_mounts():
    text = (REPOSITORY / "Dockerfile").read_text()
    steps = dict(re.findall(r"^([A-Z]+) (.*)", text, re.MULTILINE))
    user, folder = steps["USER"], steps["VOLUME"]
    compose = load_compose(OPENASTRO_DOMAIN="localhost", POSTGRES_PASSWORD="")

    assert re.search(rf"useradd .*--uid [1-9]\d* {user} ", text)
    assert re.search(rf"install -d -o {user} .* {folder}\n", text)
    assert f"OPENASTRO_DATA_DIR={folder} " in steps["ENV"]
    assert all(ours["volumes"] == [f"data:{folder}"] for ours in our_services(compose).values())
