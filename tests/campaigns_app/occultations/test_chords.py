from datetime import timedelta

import pytest

from campaigns_app.models.assignments import Chord, ChordReport
from campaigns_app.occultations.backup_sites import cover_cloudy_chords
from campaigns_app.occultations.chords import NO_SITE, plan_chords, plan_coming
from campaigns_app.occultations.paths import shadow_paths
from campaigns_app.occultations.predictions import purge_predictions, store_prediction
from campaigns_app.upcoming import site_events
from observations_app.standing import exclude_site, include_site
from openastro.core.models.messages import OperatorNotice, OutgoingMessage
from sites_app.models.site import Site
from sites_app.models.weather import Forecast
from sites_app.weather.reading import Reading
from sites_app.weather.series import Series
from targets_app.models.occultation import OccultationPrediction
from targets_app.models.target import Target
from tests.factories import NIGHT, admin_api_client, make_site, make_target, site_client
from tests.support.events import central_shadow, listed, occultation, site_on_path

SOON = NIGHT + timedelta(minutes=30)
EVENT = occultation(SOON)  # 100 km wide with an error of 10 km, so it reaches 80 km


def predict(event=EVENT, source="linea"):
    return store_prediction(event, source, NIGHT)[0]


def roles():
    return dict(Chord.objects.values_list("site__name", "role"))


def test_each_site_on_the_path_gets_its_own_time_offset_duration_and_chance():
    central, edge = site_on_path(EVENT), site_on_path(EVENT, offset_km=50, seconds=100)
    target = predict().target

    first, second = listed(central, target), listed(edge, target)

    assert first["urgent"]
    assert first["occultation"]["duration_s"] == pytest.approx(100 / 20.46, abs=0.02)
    assert first["occultation"]["chance"] == pytest.approx(1, abs=1e-3)
    assert first["observation_settings"]["recommended_exposure_sec"] == 0.5
    assert second["occultation"]["offset_km"] == pytest.approx(50, abs=0.01)
    assert second["occultation"]["chance"] == pytest.approx(0.5, abs=0.001)
    timing = second["timing"]
    assert (timing["event_time"] - SOON).total_seconds() == pytest.approx(100, abs=0.01)
    assert (timing["optimal_window_end"] - timing["event_time"]).total_seconds() == 65
    assert first["score_breakdown"]["priority"] > second["score_breakdown"]["priority"]


@pytest.mark.parametrize(
    "unfit",
    [
        {"offset_km": 80.5},
        {"offset_km": -80.5},
        {"has_gps": False},
        {"aperture_mm": 99},
        {"measured_limiting_mag": 13.0},
        {"is_active": False},
        {"seconds": 100, "min_hour_angle_deg": -5, "max_hour_angle_deg": 5},
        {"seconds": 200, "horizon_mask": [[0, 60], [180, 60]]},
    ],
    ids=str,
)
def test_an_unfit_site_is_not_offered_the_event(unfit):
    fit, other = site_on_path(EVENT, offset_km=79.5), site_on_path(EVENT, **unfit)
    target = predict().target
    assert [chord.site for chord in Chord.objects.all()] == [fit]
    assert listed(other, target) is None


def test_the_far_side_of_the_earth_and_daylight_get_no_chord():
    near = site_on_path(EVENT, has_gps=False)
    make_site(latitude=-near.latitude, longitude=near.longitude % 360 - 180, has_gps=True)
    assert predict().verdict == NO_SITE

    star = {"ra_deg": (EVENT.ra_deg + 150) % 360, "dec_deg": 0.0}
    by_day = occultation(SOON, shadow=central_shadow(SOON, **star), **star)
    site_on_path(by_day)
    assert predict(by_day).verdict == NO_SITE
    assert not Target.objects.exists()


@pytest.mark.parametrize(
    ("fields", "verdict"),
    [
        ({"magnitude": 15.1}, "fainter than magnitude 15"),
        ({"diameter_km": 9.0}, "under 0.5 s"),
        ({"diameter_km": None, "sigma_km": None}, "no width yet"),
        ({"magnitude": 12.5}, "No site"),
    ],
)
def test_an_event_that_cannot_be_timed_is_kept_with_the_reason(fields, verdict):
    site_on_path(EVENT, aperture_mm=150)
    prediction = predict(occultation(SOON, **fields))
    assert verdict in prediction.verdict
    assert prediction.target is None


def test_a_site_that_registers_later_is_picked_up_and_one_that_leaves_is_dropped():
    prediction = predict()
    assert (prediction.target, plan_coming(NIGHT)) == (None, 0)

    site = site_on_path(EVENT)
    assert plan_coming(NIGHT) == 1
    prediction.refresh_from_db()
    assert listed(site, prediction.target)

    site.latitude += 2
    site.save()
    plan_coming(NIGHT)
    assert listed(site, prediction.target) is None


def test_a_distant_event_gets_its_target_a_week_ahead():
    event = occultation(NIGHT + timedelta(days=9))
    site_on_path(event)
    assert predict(event).target is None
    plan_coming(NIGHT + timedelta(days=2, hours=1))
    assert Target.objects.get().expires_at == event.shadow.t0 + timedelta(hours=1)


def test_a_site_that_adds_a_distinct_chord_is_favoured():
    site_on_path(EVENT, offset_km=2, name="small twin", aperture_mm=150)
    site_on_path(EVENT, offset_km=0, name="large twin", aperture_mm=300)
    alone = site_on_path(EVENT, offset_km=-15, seconds=20, name="alone", aperture_mm=150)
    target = predict().target
    late = site_on_path(EVENT, offset_km=-14, seconds=20, name="late", aperture_mm=900)
    plan_coming(NIGHT)

    assert roles() == {
        "large twin": "primary",
        "small twin": "reserve",
        "alone": "primary",
        "late": "reserve",
    }
    priorities = [listed(site, target)["score_breakdown"]["priority"] for site in (alone, late)]
    assert priorities[0] > priorities[1] + 10


@pytest.mark.parametrize(
    "unreliable",
    [{}, {"last_seen": NIGHT - timedelta(days=3)}, {"last_seen": NIGHT, "throttled_at": NIGHT}],
    ids=["never connected", "silent for days", "throttled"],
)
def test_a_living_site_takes_the_chord_of_its_neighbour(unreliable):
    site_on_path(EVENT, name="first", aperture_mm=400, **unreliable)
    second = site_on_path(EVENT, offset_km=2, name="second", aperture_mm=150)
    predict()
    assert roles() == {"first": "primary", "second": "reserve"}

    Site.objects.filter(pk=second.pk).update(last_seen=NIGHT)
    plan_coming(NIGHT)
    assert roles() == {"first": "reserve", "second": "primary"}


def test_an_excluded_site_loses_its_chord_until_it_is_taken_back():
    holder = site_on_path(EVENT, name="holder", aperture_mm=400)
    site_on_path(EVENT, offset_km=2, name="twin")
    predict()
    exclude_site(holder, NIGHT)
    plan_coming(NIGHT)
    assert roles() == {"twin": "primary"}

    include_site(holder)
    plan_coming(NIGHT)
    assert roles() == {"twin": "primary", "holder": "reserve"}


@pytest.mark.parametrize("diameter_km", [12.0, 100.0, 1500.0])
def test_no_role_tells_where_in_its_cell_a_neighbour_stands(diameter_km):
    event = occultation(SOON, diameter_km=diameter_km, sigma_km=2.0)
    home = site_on_path(event, name="home", aperture_mm=400)
    probe = site_on_path(event, name="probe")
    prediction, centre_deg = predict(event), home.public_latitude

    def answers(home_deg):
        Site.objects.filter(pk=home.pk).update(latitude=home_deg)
        for north_deg in (-1.1, -0.4, -0.09, 0.0, 0.02, 0.09, 0.4):
            Site.objects.filter(pk=probe.pk).update(latitude=probe.latitude + north_deg)
            Chord.objects.all().delete()
            plan_chords(prediction, NIGHT)
            yield roles().get("probe")

    seen = {tuple(answers(centre_deg + north_deg)) for north_deg in (-0.24, -0.1, 0.01, 0.24)}
    assert len(seen) == 1
    assert "primary" in seen.pop() or diameter_km > 1000


def test_the_event_leads_the_list_only_in_its_last_hour_and_leaves_when_it_has_passed():
    event = occultation(NIGHT + timedelta(hours=3))
    site = site_on_path(event)
    target = predict(event).target
    early, close = (listed(site, target, event.shadow.t0 - timedelta(hours=h)) for h in (2, 0.9))
    assert (early["urgent"], close["urgent"]) == (False, True)
    assert early["score"] < close["score"]
    assert listed(site, target, event.shadow.t0 + timedelta(minutes=2)) is None


def test_a_second_source_revises_the_one_event_and_keeps_what_it_lacks():
    site = site_on_path(EVENT)
    first = predict()
    later = EVENT.shadow.delayed(timedelta(seconds=4))
    second = predict(occultation(SOON, body="Testa", shadow=later, diameter_km=None), "sora")
    assert (second.pk, second.target, second.diameter_km) == (first.pk, first.target, 100)
    assert (site.chords.get().mid_time - SOON).total_seconds() == pytest.approx(3.9, abs=0.1)


def test_a_moon_does_not_replace_the_asteroid_that_covers_the_same_star():
    moon = occultation(SOON, body="(90001) Testa #1", diameter_km=12.0)
    for event in (EVENT, moon, EVENT, moon):
        predict(event, "occult")
    sizes = dict(OccultationPrediction.objects.values_list("body", "diameter_km"))
    assert sizes == {EVENT.body: 100, moon.body: 12}


def test_an_admins_edits_survive_an_import():
    site_on_path(EVENT)
    prediction = predict()
    OccultationPrediction.objects.update(is_edited=True, diameter_km=140)
    Target.objects.update(name="Our best bet", edited_fields=["name"])
    prediction = predict()
    assert (prediction.diameter_km, prediction.target.name) == (140, "Our best bet")


def test_deleting_a_prediction_takes_its_target_off_the_lists():
    site = site_on_path(EVENT)
    prediction = predict()
    target = prediction.target
    prediction.delete()
    assert listed(site, target) is None


def test_only_old_events_that_nobody_was_offered_are_purged():
    site_on_path(EVENT)
    offered = predict()
    predict(occultation(SOON + timedelta(hours=9)))
    purge_predictions(NIGHT + timedelta(days=8))
    assert list(OccultationPrediction.objects.all()) == [offered]


def test_pages_get_the_path_and_a_sites_own_events():
    site, elsewhere = site_on_path(EVENT, offset_km=30), make_site()
    target = predict().target

    [path], [event] = shadow_paths(NIGHT), site_events(site, NIGHT)

    middle = len(path.centre_line) // 2
    assert path.centre_line[middle][0] == pytest.approx(EVENT.shadow.substellar_lat_deg, abs=0.02)
    assert abs(path.edges[0][middle][0] - path.edges[1][middle][0]) == pytest.approx(0.9, abs=0.02)
    assert abs(path.centre_line[0][1] - path.centre_line[-1][1]) > 160
    assert (event.kind, event.target_id, round(event.offset_km)) == ("occultation", target.pk, 30)
    url = f"/api/v1/sites/{site.pk}/events"
    assert site_client(site).get(url).json()["events"][0]["role"] == "primary"
    assert site_client(elsewhere).get(url).status_code == 403


def forecast(site, cloud_pct):
    hours = [(NIGHT.timestamp(), Reading(cloud_cover_pct=cloud_pct))]
    series = Series.of("open_meteo", NIGHT.timestamp(), hours, []).stored
    fields = {"source": "open_meteo", "fetched_at": NIGHT, "series": series}
    Forecast.objects.update_or_create(site=site, defaults=fields)


def open_notices():
    return list(OperatorNotice.objects.filter(resolved_at=None))


def test_a_cloudy_chord_gets_a_clear_backup_and_the_operator_is_told_once():
    cloudy = site_on_path(EVENT, name="cloudy", aperture_mm=400)
    clear = site_on_path(EVENT, 5, name="clear", notify_urgent=True)
    murky, _ = site_on_path(EVENT, 1, name="murky"), site_on_path(EVENT, 2, name="unknown")
    target = predict().target
    for site, cloud_pct in ((cloudy, 61), (clear, 10), (murky, 55)):
        forecast(site, cloud_pct)
    before = listed(clear, target)["score_breakdown"]["priority"]

    cover_cloudy_chords(NIGHT)
    site_on_path(EVENT, -40, name="newcomer")
    plan_coming(NIGHT)
    cover_cloudy_chords(NIGHT)

    assert [name for name, role in roles().items() if role == "backup"] == ["clear"]
    assert listed(clear, target)["score_breakdown"]["priority"] > before
    [notice] = OperatorNotice.objects.all()
    assert "cloudy is forecast 61% cloud" in notice.body
    assert "clear is the backup" in notice.body
    assert OutgoingMessage.objects.filter(recipient=clear.owner_email).count() == 1
    target.refresh_from_db()
    assert target.notes.count("a backup was added") == 1


def test_a_clear_site_over_300_km_from_the_chord_is_no_backup():
    event = occultation(SOON, diameter_km=1000.0)
    cloudy, far = site_on_path(event), site_on_path(event, 360)
    predict(event)
    forecast(cloudy, 90)
    forecast(far, 0)

    cover_cloudy_chords(NIGHT)
    assert "backup" not in roles().values()
    assert "no clear backup" in open_notices()[0].subject

    forecast(cloudy, 20)
    cover_cloudy_chords(NIGHT)
    assert open_notices() == []


def times(start_s, end_s):
    start, end = (SOON + timedelta(seconds=seconds) for seconds in (start_s, end_s))
    return {
        "result": "positive",
        "disappearance_time": start.isoformat(),
        "reappearance_time": end.isoformat(),
    }


@pytest.fixture
def report(clock):
    """Posts a report, five minutes after the event, from a site on the centre line."""
    client = site_client(site_on_path(EVENT))
    url = f"/api/v1/targets/{predict().target_id}/chords"
    clock.move_to(SOON + timedelta(minutes=5))

    def post(body):
        return client.post(url, body, format="json")

    post.url, post.client = url, client
    return post


def test_a_report_gives_the_chord_and_a_repeat_or_correction_loses_nothing(report):
    first = report(times(-1.875, 3.125) | {"timing_error_s": 0.02})
    assert first.status_code == 201
    assert first.json()["chord_length_km"] == pytest.approx(5 * 20.46, abs=0.1)
    assert first.json()["late_by_s"] == pytest.approx(0.625, abs=0.01)
    assert first.json()["disappearance_time"].startswith("2026-03-20T00:29:58.125")

    again = report(times(-1.875, 3.125) | {"timing_error_s": 0.02})
    assert (again.status_code, again.json()["report_id"]) == (200, first.json()["report_id"])
    assert report({"result": "miss"}).status_code == 201
    assert ChordReport.objects.count() == 2


@pytest.mark.parametrize(
    ("body", "field"),
    [
        (times(3, 1), "reappearance_time"),
        (times(-3600, -3595), "disappearance_time"),
        (times(600, 605), "disappearance_time"),
        (times(0, 1) | {"reappearance_time": None}, "reappearance_time"),
        (times(0, 1) | {"result": "miss"}, "disappearance_time"),
        (times(0, 1) | {"timing_error_s": -1}, "timing_error_s"),
        ({"result": "maybe"}, "result"),
    ],
)
def test_a_report_that_cannot_be_right_names_its_field(report, body, field):
    reply = report(body)
    assert (reply.status_code, list(reply.json()["error"]["fields"])) == (400, [field])
    assert not ChordReport.objects.exists()


def test_a_miss_cannot_be_reported_ahead_but_is_welcome_after_expiry(report, clock):
    clock.move_to(NIGHT)
    assert report({"result": "miss"}).status_code == 400
    clock.move_to(NIGHT + timedelta(days=3))
    assert report({"result": "miss"}).status_code == 201


def test_reports_are_for_their_site_and_admins_only(report, client):
    report(times(0, 1))
    assert len(report.client.get(report.url).json()["data"]) == 1
    assert len(admin_api_client().get(report.url).json()["data"]) == 1
    assert site_client(make_site()).get(report.url).json()["data"] == []
    assert client.get(report.url).status_code == 401
    assert report.client.get(f"/api/v1/targets/{make_target().pk}/chords").status_code == 404
