"""Every public page and admin list on a large network, and a long light curve in Chromium.

Times are over HTTP from a real server. Queries are counted in this process, on a network of one
site and again on the large one.
"""

import time
from datetime import timedelta

import numpy as np
import requests

from tests.benchmarks.figures import attached_stack, median_seconds, report

SITES, TARGETS, OBSERVATIONS, CURVE_POINTS = 1000, 5000, 1_000_000, 100_000
CAMPAIGNS, CAMPAIGN_TARGETS, ALERTS, HEARTBEATS = 10, 100, 5000, 5000
PAGE_GOAL_S, CURVE_GOAL_S = 0.3, 2.0
ROUNDS = 3


def main():
    with attached_stack({"OPENASTRO_RATE_LIMITS": "off"}) as stack:
        from django.contrib.auth.models import User
        from django.test import Client
        from django.utils import timezone

        from tests.support.pages import make_network

        now = timezone.now()
        network = make_network(now)
        client = Client(headers={"Host": "localhost"})
        client.force_login(User.objects.get(username="admin"))
        paths = pages(network)
        few = {path: count_queries(client, path) for path in paths}
        populate(network, now)
        count_campaigns(now)
        session = requests.Session()
        session.cookies["sessionid"] = client.cookies["sessionid"].value
        times = {path: time_page(session, stack.url + path) for path in paths}
        many = {path: count_queries(client, path) for path in paths}
        report_pages(times, few, many)
        light_curve(stack, network.star)


def pages(network):
    from django.contrib import admin
    from django.urls import reverse

    from tests.support.pages import public_paths

    lists = sorted(
        reverse(f"admin:{model._meta.app_label}_{model._meta.model_name}_changelist")
        for model in admin.site._registry
    )
    return [
        *public_paths(network),
        *("/targets?q=star", "/targets?order=observed&page=100", "/alerts"),
        *("/api/v1/status", "/api/v1/network/map"),
        *lists,
        "/admin/targets_app/target/?q=star",
        "/admin/autocomplete/?app_label=campaigns_app&model_name=campaigntarget"
        "&field_name=target&term=star",
    ]


def populate(network, now):
    from django.db import connection

    from alerts_app.models.alert import Alert
    from sites_app.models.heartbeat import Heartbeat
    from sites_app.models.site import Site
    from targets_app.models.target import Target
    from tests.factories import make_campaign
    from tests.support.network import random_sites, random_targets
    from tests.support.observations import fill_observations

    random = np.random.default_rng(1)
    sites = Site.objects.bulk_create(random_sites(SITES, random, last_seen=now))
    created_at = now - timedelta(days=365)
    targets = Target.objects.bulk_create(random_targets(TARGETS, random, created_at=created_at))
    network.campaign.targets.add(*targets[:CAMPAIGN_TARGETS])
    for number in range(1, CAMPAIGNS):
        members = targets[number * CAMPAIGN_TARGETS :][:CAMPAIGN_TARGETS]
        make_campaign(members, name=f"Campaign {number}", coverage_goal=50_000)
    Alert.objects.bulk_create(
        Alert(source="ztf", outcome="created", target=targets[n % TARGETS]) for n in range(ALERTS)
    )
    Heartbeat.objects.bulk_create(Heartbeat(site=sites[n % SITES]) for n in range(HEARTBEATS))
    # The long curve's points lie among the others', as they would after a year of observing.
    dealt = [*targets, *[network.star] * round(TARGETS / (OBSERVATIONS / CURVE_POINTS - 1))]
    random.shuffle(dealt)
    fill_observations(sites, dealt, OBSERVATIONS, until=now)
    with connection.cursor() as cursor:
        cursor.execute("VACUUM ANALYZE")


def count_campaigns(now):
    """Do what beat does every few minutes. A page that finds no stored count waits this long."""
    from campaigns_app.progress import recount_running

    started = time.perf_counter()
    recount_running(now)
    report("Counting every campaign afresh", f"{(time.perf_counter() - started) * 1000:.0f} ms")


def count_queries(client, path):
    from django.db import connection
    from django.test.utils import CaptureQueriesContext

    with CaptureQueriesContext(connection) as queries:
        assert client.get(path).status_code == 200, path
    # Past 10,000 rows an admin list stops counting and asks the planner once.
    return sum(not query["sql"].startswith("EXPLAIN") for query in queries)


def time_page(session, url):
    """Return the first request's time and the median of the next ones."""

    def get():
        assert session.get(url, allow_redirects=False).status_code == 200, url

    started = time.perf_counter()
    get()
    first_s = time.perf_counter() - started
    return first_s, median_seconds(get, rounds=ROUNDS)[0]


def report_pages(times, few, many):
    for path, (first_s, median_s) in times.items():
        queries = f"{many[path]} queries ({few[path]} when small)"
        report(path[:60], f"{median_s * 1000:.0f} ms (first {first_s * 1000:.0f} ms), {queries}")
    for label, column in (("median", 1), ("first request", 0)):
        slowest = max(times, key=lambda path: times[path][column])
        seconds = times[slowest][column]
        figure = f"{seconds * 1000:.0f} ms, {slowest}"
        report(f"Slowest of {len(times)}, {label}", figure, "under 300 ms", seconds < PAGE_GOAL_S)
    grown = [path for path in times if many[path] > few[path]]
    report("Pages whose queries grew", ", ".join(grown) or "none", "none", not grown)


def light_curve(stack, target):
    from tests.support.browser import Visitor, chromium, chromium_path

    if chromium_path() is None:
        report("Light curve", "not measured: Chromium is not on the PATH")
        return
    loads, returns, zooms = [], [], []
    with chromium() as browser:
        for _ in range(ROUNDS):
            page = Visitor(browser, stack.url).page
            page.goto(f"/targets/{target.pk}", wait_until="commit")
            points = int(page.wait_for_function("() => window.plot?.dataset.ready").json_value())
            loads.append(page.evaluate(PAINTED) / 1000)
            before_ms = page.evaluate("performance.now()")
            page.evaluate(ZOOM)
            zooms.append((page.evaluate(PAINTED) - before_ms) / 1000)
            page.goto(f"/targets/{target.pk}", wait_until="commit")
            page.wait_for_function("() => window.plot?.dataset.ready")
            returns.append(page.evaluate(PAINTED) / 1000)
            page.context.close()
    load_s = float(np.median(loads))
    name = f"Light curve of {points:,} points, from an empty cache to the painted plot"
    report(name, f"{load_s:.2f} s", "under 2 s", load_s < CURVE_GOAL_S)
    report("The same on a second visit", f"{np.median(returns):.2f} s")
    report("Zooming into it", f"{np.median(zooms):.2f} s")


PAINTED = """new Promise((done) =>
  requestAnimationFrame(() => setTimeout(() => done(performance.now()))))"""
ZOOM = """Plotly.relayout(plot, {"yaxis.range": [12.1, 11.9]}).then(() => null)"""

if __name__ == "__main__":
    main()
