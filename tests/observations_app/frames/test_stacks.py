import random
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from django.utils import timezone

from observations_app import tasks
from observations_app.frames import stacks, upkeep
from observations_app.models.coverage import Coverage
from observations_app.models.frame import Frame, Series
from observations_app.models.observation import Observation
from observations_app.models.tally import Tally
from observations_app.standing import set_excluded, set_withdrawn
from openastro.sky.tracks import TrackPoint
from targets_app.models.track import Track
from tests.factories import NIGHT, make_site, make_target, site_client
from tests.support.frame_work import measure_queued, send, work_until_done
from tests.support.synthetic_sky import frame_bytes

FAINT_MAG = 18.5


@pytest.fixture
def supernova(db):
    return make_target(target_type="supernova", magnitude=FAINT_MAG)


def faint(shoot, minutes):
    poses = [{}, {"offset_px": (7, -4)}, {"rotation_deg": 205}]
    return [shoot(n, seed=n, target_mag=FAINT_MAG, **poses[n % 3]) for n in minutes]


def seconds_counted(target):
    on_curve = sum(point.observation.exposure_sec for point in target.points.filter(excluded=False))
    tallied = sum(tally.exposure_sec for tally in Tally.objects.filter(target=target))
    assert on_curve == tallied == Coverage.objects.get(target=target).exposure_sec
    return on_curve


def test_a_faint_target_gets_one_point_and_no_photon_counts_twice(site, supernova, shoot):
    frames = send(site, *faint(shoot, range(4)))
    work_until_done()
    frames |= send(site, *faint(shoot, range(4, 8)), shoot(0, target_mag=FAINT_MAG, packing="fz"))
    work_until_done()

    point, api = supernova.points.get(excluded=False), site_client(site)
    assert (point.is_limit, point.observation.num_frames) == (False, 8)
    assert point.magnitude == pytest.approx(FAINT_MAG, abs=3 * point.mag_error)
    assert abs(point.obs_mid - NIGHT - timedelta(minutes=3.75)) < timedelta(seconds=10)
    assert seconds_counted(supernova) == 8 * 30
    stack_id = api.get(f"/api/v1/files/{frames.first().pk}").json()["stack_id"]
    assert api.get(f"/api/v1/files/{stack_id}/preview").status_code == 200

    Series.objects.update(settle_at=timezone.now())
    work_until_done()
    assert supernova.points.get(excluded=False) == point
    tasks.reprocess(Frame.objects.all())
    work_until_done()
    assert supernova.points.get(excluded=False).magnitude == pytest.approx(point.magnitude)
    assert seconds_counted(supernova) == 8 * 30


def test_a_stack_follows_what_is_withdrawn(site, supernova, shoot):
    def withdraw(observations):
        set_withdrawn(site, observations, timezone.now())
        upkeep.notice_withdrawals(timezone.now())
        work_until_done()

    send(site, *faint(shoot, range(4)))
    work_until_done()
    set_excluded(Observation.objects.all(), excluded=False)
    assert seconds_counted(supernova) == 4 * 30

    withdraw(Observation.objects.filter(obs_start=NIGHT, num_frames=1))
    assert seconds_counted(supernova) == 3 * 30

    withdraw(Observation.objects.filter(num_frames=3))
    send(site, *faint(shoot, range(4, 6)))
    work_until_done()
    assert seconds_counted(supernova) == 2 * 30


def test_a_mover_is_stacked_on_its_motion(site, sky, shoot):
    rock, step_deg = make_target(is_moving=True, target_type="asteroid", magnitude=17.5), 0.0012
    mid_s = NIGHT.timestamp() + 15
    path = [TrackPoint(mid_s + 60 * n, 185, 20 + step_deg * (n - 3)) for n in range(-5, 15, 5)]
    Track.of(rock, path, "test", NIGHT).save()
    for n in range(6):
        moved = replace(sky, dec_deg=20 + step_deg * (n - 3))
        send(site, frame_bytes(moved, start=NIGHT + timedelta(minutes=n), seed=n, target_mag=18.1))

    work_until_done()

    point = rock.points.get(excluded=False)
    assert point.magnitude == pytest.approx(18.1, abs=3 * point.mag_error)
    assert point.mag_error < 0.2


def test_how_long_a_stack_may_span_depends_on_the_target(db):
    burst = make_target(target_type="grb_afterglow", trigger_time=NIGHT)
    spans = [stacks.longest_span(burst, NIGHT + timedelta(minutes=m)) for m in (1, 100, 10_000)]

    assert [span.total_seconds() for span in spans] == [120, 1800, 7200]
    assert not stacks.longest_span(make_target(target_type="exoplanet_host"), NIGHT)


def test_a_night_gives_the_same_curve_in_any_order(target, shoot):
    def curve(order):
        site = make_site()
        send(site, *(shoot(n, seed=n, zero_point=19 if n == 0 else 21) for n in order))
        measure_queued()
        work_until_done()
        return list(site.frames.order_by("obs_mid"))

    cloud_first, cloud_last = curve(range(5)), curve(range(4, -1, -1))

    for one, other in zip(cloud_first, cloud_last, strict=True):
        assert one.observation.magnitude == pytest.approx(other.magnitude, abs=0.0005)
        assert one.quality_flags == other.quality_flags == ["CLOUDY"] * (one == cloud_first[0])


@pytest.mark.samples
def test_a_real_night_uploaded_in_any_order(db, samples, settings):
    settings.OPENASTRO_CATALOG_FILES = [str(samples / "fits/hatp32/tycho2.csv")]
    star = make_target(ra_deg=31.0427614, dec_deg=46.6878512, target_type="exoplanet_host")
    paths, curves = sorted((samples / "fits/hatp32/frames").iterdir())[::8], []
    for order in (paths, random.Random(1).sample(paths, len(paths))):
        site = make_site(latitude=31.68, longitude=-110.88, focal_length_mm=None)
        send(site, *(path.read_bytes() for path in order))
        work_until_done()
        curves.append([p.magnitude for p in star.points.filter(site=site).order_by("obs_mid")])

    assert len(curves[0]) == len(paths)
    assert np.abs(np.subtract(*curves)).max() < 0.001
