from datetime import timedelta
from uuid import uuid4

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from observations_app import comparisons, tasks
from observations_app.frames import processing, queue
from observations_app.frames.uploads import attach_frame, upload_frame
from observations_app.models.coverage import Coverage
from observations_app.models.frame import Frame, Series
from observations_app.models.light_curve import LightCurvePoint
from observations_app.models.observation import Observation
from observations_app.pipeline import PIPELINE_VERSION, stages
from observations_app.pipeline.batch import measure_files
from observations_app.pipeline.catalogs.local import LocalCatalog
from observations_app.pipeline.results import Request
from openastro.core.models.messages import OperatorNotice
from openastro.sky.tracks import TrackPoint
from targets_app.models.search import Pointing
from targets_app.models.track import Track
from tests.factories import NIGHT, make_site, make_target, site_client
from tests.support.observations import make_observation
from tests.support.stack import eventually

DAY_MINUTES = 1440


@pytest.fixture(autouse=True)
def _local_catalog(settings, catalog_file):
    settings.OPENASTRO_CATALOG_FILES = [str(catalog_file)]


def processed(frame):
    processing.process(frame.pk)
    return Frame.objects.get(pk=frame.pk)


def measure(site, file, **options):
    return processed(upload_frame(site, file, timezone.now(), **options)[0])


def measure_for(observation, file):
    processed(attach_frame(observation, file, timezone.now())[0])
    return Observation.objects.get(pk=observation.pk)


def test_a_lone_frame_finds_its_target_and_becomes_one_point(site, target, shoot):
    make_target(name="Off centre", dec_deg=20.08, active=False)

    frame = measure(site, shoot())
    processed(frame)

    point = LightCurvePoint.objects.get()
    assert (frame.state, frame.reason, frame.pipeline_version) == ("measured", "", PIPELINE_VERSION)
    assert (point.target, point.filter_used, point.quality_flags) == (target, "V", [])
    assert point.magnitude == frame.observation.magnitude == pytest.approx(12.5, abs=0.02)
    assert point.obs_mid == NIGHT + timedelta(seconds=15)
    assert frame.observation.dec_measured_deg == pytest.approx(20, abs=1e-4)
    assert (target.coverage.observation_count, target.coverage.exposure_sec) == (1, 30)


def test_the_headers_name_chooses_the_target_and_stands_in_for_a_pointing(site, target, shoot):
    named = make_target(name="Faint one", dec_deg=20.006)

    frame = measure(site, shoot(cards={"OBJECT": "FAINT_ONE", "RA": None, "DEC": None}))

    assert (frame.observation.target, frame.observation.point.is_limit) == (named, True)


def test_the_same_exposure_in_another_packing_is_counted_once(site, target, shoot):
    measure(site, shoot())

    assert measure(site, shoot(packing="fz")).quality_flags == ["DUPLICATE_FRAME"]
    assert measure(site, shoot(seed=1)).observation
    assert LightCurvePoint.objects.count() == 2


def test_a_frame_fills_what_the_site_left_empty_and_a_repeat_is_still_harmless(api, target, shoot):
    sent = {"obs_id": uuid4(), "target_id": target.pk, "obs_start": NIGHT, "exposure_sec": 30}
    api.post("/api/v1/observations", sent)

    measure_for(Observation.objects.get(), shoot())

    again = api.post("/api/v1/observations", sent)
    assert again.status_code == 200
    assert again.json()["magnitude"] == pytest.approx(12.5, abs=0.02)
    assert {"magnitude", "zero_point", "filter_used"} <= set(again.json()["pipeline_fields"])
    assert Coverage.objects.get().observation_count == LightCurvePoint.objects.count() == 1


def test_one_file_sent_for_two_observations_is_one_point(site, target, shoot):
    first = measure(site, shoot())

    second = measure_for(make_observation(site, target), shoot())
    tasks.reprocess(Frame.objects.all())
    processed(second.frame)
    processed(first)

    assert second.quality_flags == ["DUPLICATE_FRAME"]
    assert LightCurvePoint.objects.get().observation == first.observation


def test_the_sites_own_magnitude_is_never_overwritten(site, target, shoot):
    observation = measure_for(make_observation(site, target, magnitude=12.9), shoot())

    assert (observation.magnitude, observation.mag_error) == (12.9, 0.01)
    assert observation.point.magnitude == observation.frame.magnitude
    assert observation.frame.magnitude == pytest.approx(12.5, abs=0.02)


def test_a_header_time_far_from_the_submitted_one_is_flagged(site, target, shoot):
    observation = measure_for(make_observation(site, target), shoot(minutes=60))

    assert (observation.quality_flags, observation.quality_score) == (["TIMESTAMP_SUSPECT"], 1)


def test_a_frame_of_the_wrong_field_takes_its_observation_off_the_curve(site, shoot):
    elsewhere = make_target(dec_deg=20.25)

    observation = measure_for(make_observation(site, elsewhere), shoot())

    assert (observation.quality_flags, observation.quality_score) == (["WRONG_FIELD"], 2)
    assert not LightCurvePoint.objects.exists()
    assert (elsewhere.coverage.observation_count, elsewhere.coverage.last_obs_at) == (0, None)


def test_an_unsolved_frame_does_not_disprove_the_sites_own_magnitude(site, target, shoot):
    dark = {"cards": {"IMAGETYP": "DARK"}}

    own = measure_for(make_observation(site, target), shoot(**dark))
    bare = measure_for(make_observation(site, target, magnitude=None), shoot(**dark))

    assert (own.quality_score, own.point.magnitude, bare.quality_score) == (1, 12, 2)


@pytest.mark.parametrize(
    ("cards", "cause"),
    [
        ({"IMAGETYP": "FLAT", "SATURATE": 300}, "flat is saturated"),
        ({"DATE-OBS": None}, "no usable time"),
        ({"EXPTIME": None}, "no exposure time"),
        ({"EXPTIME": 7300}, "over the limit"),
    ],
)
def test_a_failed_frame_keeps_its_file_and_tells_its_sender_why(site, target, shoot, cards, cause):
    frame, api = measure(site, shoot(cards=cards)), site_client(site)

    shown = api.get(f"/api/v1/files/{frame.pk}").json()

    assert (shown["state"], shown["magnitude"], shown["obs_id"]) == ("failed", None, None)
    assert cause in shown["reason"]
    assert api.get(f"/api/v1/files/{frame.pk}/fits").getvalue() == shoot(cards=cards).read()


@pytest.mark.parametrize(("kind", "throttles"), [("LIGHT", True), ("DARK", False)])
def test_ten_failed_frames_throttle_a_site_unless_they_are_darks(site, shoot, kind, throttles):
    for seed in range(10):
        assert site.throttled_at is None
        frame = measure(site, shoot(seed=seed, width=32, height=32, cards={"IMAGETYP": kind}))
        assert frame.state == ("failed" if throttles else "calibration")
        site.refresh_from_db()

    assert bool(site.throttled_at) == throttles


def test_an_admin_reprocesses_a_frame_once_its_target_exists(site, shoot, admin_client):
    def reprocess():
        action = {"action": "reprocess", "_selected_action": [frame.pk]}
        admin_client.post("/admin/observations_app/frame/", action)
        assert Frame.objects.get().state == "queued"
        return processed(frame)

    frame = measure(site, shoot())
    assert (frame.quality_flags, frame.quality_score) == (["NO_TARGET"], 1)
    make_target()

    first, second = reprocess(), reprocess()

    assert (first.observation, first.magnitude) == (second.observation, second.magnitude)
    assert Coverage.objects.get().observation_count == LightCurvePoint.objects.count() == 1


def test_reprocessing_mends_a_time_that_was_misread(site, target, shoot):
    frame = measure(site, shoot())
    right = frame.observation.point
    wrong = dict.fromkeys(("obs_start", "obs_mid", "obs_end"), NIGHT - timedelta(hours=12))
    Observation.objects.update(**wrong, bjd_tdb=0, submission_flags=["TIMESTAMP_SUSPECT"])

    tasks.reprocess(Frame.objects.all())

    point = processed(frame).observation.point
    assert (point.obs_mid, point.bjd_tdb, point.quality_flags) == (right.obs_mid, right.bjd_tdb, [])


def test_a_frame_waits_for_the_catalog_ever_longer(site, target, shoot, settings, clock):
    files, settings.OPENASTRO_CATALOG_FILES = settings.OPENASTRO_CATALOG_FILES, []

    frame = measure(site, shoot())
    assert (frame.state, queue.overdue(timezone.now())) == ("waiting", [])
    assert "catalog" in frame.reason
    assert processed(frame).waits == 1
    clock.move_to(frame.retry_at)
    assert queue.overdue(timezone.now()) == [frame.pk]
    frame = processed(frame)
    assert frame.retry_at - frame.queued_at == 2 * queue.FIRST_WAIT

    settings.OPENASTRO_CATALOG_FILES = files
    clock.move_to(frame.retry_at)
    assert (processed(frame).state, processed(frame).reason) == ("measured", "")


def test_our_own_faults_end_the_frame_and_are_told_once(site, target, shoot, folder, monkeypatch):
    lost, deadly, odd = (upload_frame(site, shoot(seed=n), NIGHT)[0] for n in range(3))
    (folder / lost.fits_path).unlink()
    Frame.objects.filter(pk=deadly.pk).update(attempts=processing.MAX_ATTEMPTS)

    ended = [processed(lost), processed(deadly)]
    monkeypatch.setattr(stages, "measure_frame", lambda *_: 1 / 0)
    ended.append(processed(odd))

    assert {(frame.state, frame.reason) for frame in ended} == {("failed", processing.OUR_FAULT)}
    assert OperatorNotice.objects.count() == 1


def test_a_series_keeps_its_stars_through_drift_and_a_flip(site, target, shoot):
    poses = [{}, {"offset_px": (12, -8)}, {"rotation_deg": 205}, {"offset_px": (-9, 5)}, {}]

    frames = [measure(site, shoot(5 * n, seed=n, **pose)) for n, pose in enumerate(poses)]

    first, *later = ({star["catalog_id"] for star in frame.comparison_stars} for frame in frames)
    assert all(stars <= first and len(stars) > 0.7 * len(first) for stars in later)
    assert [frame.magnitude for frame in frames] == pytest.approx([12.5] * 5, abs=0.02)
    assert Series.objects.count() == 1
    assert 0.3 < site.instruments.get().noise_floor_mmag < 5


def test_an_exposure_counts_once_in_its_series(site, target, shoot):
    first, second = (measure(site, shoot(5 * n, seed=n)) for n in range(2))
    state = Series.objects.get().state
    assert state["frames"] == 2

    measure(site, shoot(packing="fz"))
    tasks.reprocess(Frame.objects.filter(pk=second.pk))
    assert processed(second).magnitude == pytest.approx(second.magnitude, abs=0.001)
    assert Series.objects.get().state == state

    tasks.reprocess(Frame.objects.filter(pk__in=[first.pk, second.pk]))
    assert Series.objects.get().state is None
    assert [processed(one).magnitude for one in (first, second)] == [
        first.magnitude,
        second.magnitude,
    ]
    assert Series.objects.get().state == state


def test_filters_that_only_the_site_names_each_keep_their_series(site, target, shoot):
    for n, name in enumerate("BVB"):
        sent = make_observation(site, target, NIGHT + timedelta(minutes=n), filter_used=name)
        measure_for(sent, shoot(n, seed=n, cards={"FILTER": None}))

    assert dict(Series.objects.values_list("band", "state__frames")) == {"B": 2, "V": 1}


def test_the_registry_learns_the_instrument_and_notices_a_shift_once(site, target, shoot):
    frame = measure(site, shoot(colour_term=0.1))
    instrument = site.instruments.get()
    site.refresh_from_db()
    assert instrument.zero_point_v == pytest.approx(21.0, abs=0.05)
    assert instrument.color_term == pytest.approx(0.1, abs=0.02)
    assert site.depth_mag == pytest.approx(frame.limiting_mag + 0.38, abs=0.01)

    measure(site, shoot(DAY_MINUTES, colour_term=0.1, zero_point=20.93))
    assert not OperatorNotice.objects.exists()
    for seed in range(2):
        measure(site, shoot(2 * DAY_MINUTES, colour_term=0.1, zero_point=20.43, seed=seed))

    assert "moved by -0.5" in OperatorNotice.objects.get().subject


def test_a_sites_own_zero_points_are_watched_too(api, target):
    star = {"catalog_id": 1, "mag_catalog": 12.0, "mag_inst": -9.15}
    for days, calibration in ((2, {"zero_point": 21.0}), (1, {"comparison_stars": [star]})):
        sent = {"target_id": target.pk, "obs_start": NIGHT - timedelta(days), "exposure_sec": 9}
        api.post("/api/v1/observations", sent | calibration)

    assert "moved by +0.15" in OperatorNotice.objects.get().subject


def test_a_moving_target_is_measured_where_its_ephemeris_puts_it(site, shoot):
    rock = make_target(ra_deg=10, dec_deg=0, is_moving=True)
    mid_s = NIGHT.timestamp() + 15
    path = [TrackPoint(mid_s + 600 * n, 185 + 0.05 * n, 20) for n in (-1, 0, 1)]
    Track.of(rock, path, "test", NIGHT).save()

    frame = measure(site, shoot())

    assert frame.observation.target == rock
    assert frame.magnitude == pytest.approx(12.5, abs=0.02)
    assert "no ephemeris" in measure(site, shoot(minutes=60), target=rock).reason


def test_a_frame_of_a_search_tile_gives_its_depth_and_no_point(site, shoot):
    event = make_target(ra_deg=200, search_mode=True, position_error_deg=10)
    tile = Pointing.objects.create(
        target=event, ra_deg=185, dec_deg=20, width_deg=0.3, height_deg=0.2
    )

    frame = measure(site, shoot())

    assert (frame.observation.pointing, frame.observation.target) == (tile, event)
    assert (frame.magnitude, frame.quality_flags) == (None, [])
    assert frame.limiting_mag > 16
    assert not LightCurvePoint.objects.exists()


def test_a_plans_stars_come_from_what_is_at_hand(
    db, redis_client, django_capture_on_commit_callbacks
):
    with django_capture_on_commit_callbacks(execute=True):
        known = comparisons.comparison_stars(185, 20, magnitude=12)
        unknown = [comparisons.comparison_stars(10, 10) for _ in range(2)]

    assert known and all(10 < star["mag_catalog"] < 14 for star in known)
    assert unknown == [[], []]
    assert redis_client.llen("feeds") == 1


def test_a_real_worker_measures_an_upload_and_one_whose_message_was_lost(
    start_stack, catalog_file, shoot, redis_client
):
    site, target = make_site(), make_target()
    upload_frame(site, shoot(), timezone.now() - queue.NUDGE_AGAIN_AFTER)
    redis_client.flushall()
    start_stack(env={"OPENASTRO_CATALOG_FILES": catalog_file}, only="frames")

    site_client(site).post("/api/v1/files", {"file": shoot(5, seed=1)}, format="multipart")
    eventually(lambda: target.points.count() == 1)
    tasks.sweep_frames()

    eventually(lambda: target.points.count() == 2)


@pytest.mark.samples
def test_real_frames_sent_one_by_one(db, samples, settings):
    field = samples / "fits/hatp32"
    settings.OPENASTRO_CATALOG_FILES = [str(field / "tycho2.csv")]
    site = make_site(latitude=31.68, longitude=-110.88, focal_length_mm=None)
    star = make_target(ra_deg=31.0427614, dec_deg=46.6878512, target_type="exoplanet_host")
    paths = sorted((field / "frames").iterdir())

    for path in (paths[0], paths[-1]):
        measure(site, SimpleUploadedFile(path.name, path.read_bytes()))

    before, after = star.points.order_by("obs_mid")
    assert before.bjd_tdb == pytest.approx(2458107.569858, abs=1e-6)
    assert before.magnitude == pytest.approx(after.magnitude, abs=0.04)
    [by_command] = measure_files(
        [str(paths[0])],
        Request(star.ra_deg, star.dec_deg),
        LocalCatalog([field / "tycho2.csv"]),
    )
    assert by_command.magnitude == pytest.approx(before.magnitude, abs=1e-4)
