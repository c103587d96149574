"""What moving targets cost a poll, and what their tracks cost a worker."""

import itertools
import time
from datetime import timedelta

import numpy as np

from tests.benchmarks.figures import attached_stack, median_seconds, report

TARGETS, MOVERS, ORBITS = 5000, 1000, 50
USUAL_DAYS_FROM_EPOCH = 100


def main():
    with attached_stack({"OPENASTRO_RATE_LIMITS": "off"}):
        import time_machine

        from tests.factories import NIGHT

        with time_machine.travel(NIGHT):
            polls(NIGHT)
            one_track(NIGHT)


def random_orbits(count, epoch_jd):
    from tests.support.orbits import elements

    random = np.random.default_rng(2)
    return [
        elements(
            name=f"({100_000 + number})",
            epoch_jd=epoch_jd,
            perihelion_jd=epoch_jd + random.uniform(-900, 900),
            perihelion_au=random.uniform(1.1, 2.8),
            eccentricity=random.uniform(0, 0.3),
            inclination_deg=random.uniform(0, 30),
            node_deg=random.uniform(0, 360),
            perihelion_argument_deg=random.uniform(0, 360),
            absolute_magnitude=random.uniform(5, 10),
        )
        for number in range(count)
    ]


def add_movers(now):
    """Each computed track is laid at several right ascensions, which only saves time here."""
    from openastro.sky.perturbed import Path
    from openastro.sky.timescales import jd_utc
    from targets_app.models.target import Target
    from targets_app.models.track import Track
    from targets_app.orbits.tracking import AHEAD, BEFORE

    targets, tracks = [], []
    for body in random_orbits(ORBITS, jd_utc(now)):
        path = Path(body).track((now - BEFORE).timestamp(), (now + AHEAD).timestamp())
        for turn_deg in np.arange(0, 360, 360 * ORBITS / MOVERS).tolist():
            points = [p._replace(ra_deg=(p.ra_deg + turn_deg) % 360) for p in path]
            today = min(points, key=lambda point: abs(point.unix_s - now.timestamp()))
            listed = {key: getattr(today, key) for key in ("ra_deg", "dec_deg", "magnitude")}
            name = f"Mover {len(targets)}"
            targets.append(
                Target(name=name, source="orbit", base_priority=85, cadence_hours=6, **listed)
            )
            tracks.append(Track.of(targets[-1], points, "Orbital elements", now))
    Target.objects.bulk_create(targets)
    Track.objects.bulk_create(tracks)


def polls(now):
    """The same targets, once fixed and once moving. The movers rank first, which costs most."""
    from unittest import mock

    from campaigns_app.lists import ranked_list
    from campaigns_app.scheduler import snapshot
    from targets_app.models.target import Target
    from tests.factories import make_site, site_client
    from tests.support.network import random_targets

    site = make_site(last_seen=now)
    api = site_client(site)
    add_movers(now)
    moments = (now + timedelta(seconds=step / 10) for step in itertools.count())

    def over_http():
        return api.get("/api/v1/targets", HTTP_HOST="localhost").json()["targets"]

    def list_alone():
        return ranked_list(site, next(moments))["targets"]

    for total in (MOVERS, TARGETS):
        Target.objects.bulk_create(random_targets(total - MOVERS, np.random.default_rng(1)))
        Target.objects.exclude(source="orbit").update(base_priority=5, cadence_hours=None)
        networks = {}
        for is_moving in (False, True):
            Target.objects.filter(source="orbit").update(is_moving=is_moving)
            networks[is_moving] = snapshot.current_network(now)

        def poll(job, is_moving, networks=networks):
            # Both copies stay loaded, so that the two kinds of poll can take turns.
            network = networks[is_moving]
            with mock.patch.object(snapshot, "_network", lambda *_: network):
                listed = job()
            assert len(listed) == 20
            assert any("motion" in entry for entry in listed) == is_moving

        for name, job in (("A poll", over_http), ("Its list alone", list_alone)):
            fixed_s, moving_s = median_seconds(
                lambda job=job: poll(job, False), lambda job=job: poll(job, True), rounds=100
            )
            slower = moving_s / fixed_s - 1
            figure = f"{moving_s * 1e3:.2f} ms, or {fixed_s * 1e3:.2f} ms if fixed; {slower:+.0%}"
            goal = "at most +50%" if job is over_http else None
            report(f"{name}, {MOVERS:,} of {total:,} targets moving", figure, goal, slower <= 0.5)


def one_track(now):
    from openastro.sky.perturbed import Path
    from openastro.sky.timescales import jd_utc
    from targets_app.orbits.tracking import AHEAD, BEFORE

    orbits = random_orbits(20, jd_utc(now) - USUAL_DAYS_FROM_EPOCH)
    started = time.process_time()
    for body in orbits:
        Path(body).track((now - BEFORE).timestamp(), (now + AHEAD).timestamp())
    each_ms = (time.process_time() - started) / len(orbits) * 1e3
    report(f"One track, {USUAL_DAYS_FROM_EPOCH} days from the epoch", f"{each_ms:.0f} ms of CPU")


if __name__ == "__main__":
    main()
