"""From a night's points to a mid-time, an O−C diagram, next week's windows and the downloads."""

import csv
import io
from datetime import timedelta

import numpy as np
import pytest
from astropy.time import Time
from django.contrib.auth.models import User
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client

from campaigns_app.transits.windows import refresh_windows
from observations_app.models.observation import Observation
from observations_app.models.result import Review
from observations_app.standing import set_withdrawn
from observations_app.withdrawing import restore, withdraw
from openastro.sky.timescales import DAY_S, bjd_tdb
from targets_app.ephemerides import store_planets
from targets_app.models.ephemeris import Ephemeris
from tests.factories import NIGHT, admin_api_client, make_target, midnight_sky, site_client
from tests.support import events
from tests.support.pages import MARKUP, make_coordinator, owner_client
from tests.support.results import followed_planet, judge, observer, send, send_transit, work

pytestmark = pytest.mark.django_db
LATER = NIGHT + timedelta(hours=6)
LATE = timedelta(minutes=6)
DOUBTFUL = {"period_error_days": 4e-5}  # six minutes after its hundred orbits


def error_sec(result, target, true_mid):
    true_bjd = bjd_tdb(true_mid, target.ra_deg, target.dec_deg)
    return (result.values["mid_bjd_tdb"] - true_bjd) * DAY_S


def next_window_late_min(ephemeris):
    window = ephemeris.windows.filter(mid_time__gt=LATER).earliest("mid_time")
    return (window.mid_time - NIGHT - timedelta(days=3)).total_seconds() / 60


def test_a_transit_is_fitted_refines_the_windows_and_goes_with_its_points():
    ephemeris, star = followed_planet(NIGHT, **DOUBTFUL)
    doubted_priority, site = star.base_priority, observer(NIGHT)
    sent = send_transit(site, star, NIGHT + LATE)

    (transit,) = work(star, LATER)["transit"]
    assert transit.verdict == "good"
    assert abs(error_sec(transit, star, NIGHT + LATE)) < 3 * transit.values["mid_error_sec"] < 200
    assert set(transit.observation_ids) == {observation.pk for observation in sent}
    assert list(transit.sites.all()) == [site]
    assert next_window_late_min(ephemeris) == pytest.approx(6.2, abs=1.5)
    assert (doubted_priority, star.base_priority) == (70, 65)

    assert work(star, LATER + LATE)["transit"][0].fitted_at == LATER

    set_withdrawn(site, Observation.objects.all(), LATER)
    assert work(star, LATER) == {}
    assert next_window_late_min(ephemeris) == pytest.approx(0, abs=0.1)


def test_two_sites_halves_make_one_good_transit():
    _, star = followed_planet(NIGHT)
    send_transit(observer(NIGHT), star, NIGHT, minutes=(-110, 20))
    results = work(star, LATER)
    (half,) = results["transit"]
    assert half.verdict != "good"
    assert "ephemeris" not in results

    other = {"level": 0.0, "is_relative": True, "filter_used": "R", "seed": 1}
    send_transit(observer(NIGHT), star, NIGHT, minutes=(-20, 110), **other)
    (whole,) = work(star, LATER)["transit"]
    assert (whole.pk, whole.verdict, whole.sites.count()) == (half.pk, "good", 2)
    assert abs(error_sec(whole, star, NIGHT)) < 3 * whole.values["mid_error_sec"]


def test_too_little_gives_a_reason_and_no_number():
    _, star = followed_planet(NIGHT)
    site = observer(NIGHT)
    send(site, star, [NIGHT], [11.0])
    (result,) = work(star, LATER)["transit"]
    assert (result.verdict, result.values) == ("no result", {})
    assert "No series covers" in result.reason

    send_transit(site, star, NIGHT + timedelta(seconds=61), depth_mag=0)
    (result,) = work(star, LATER)["transit"]
    assert (result.verdict, result.values["mid_bjd_tdb"]) == ("not detected", None)

    host = make_target(target_type="exoplanet_host", **midnight_sky(NIGHT))
    send_transit(site, host, NIGHT, level=12)
    assert "no ephemeris" in work(host, LATER)["transit"][0].reason


@pytest.mark.parametrize("backing", ["second owner", "coordinator"])
def test_one_wrong_clock_moves_no_window(backing):
    ephemeris, star = followed_planet(NIGHT)
    late = timedelta(minutes=15)
    send_transit(observer(NIGHT), star, NIGHT + late)
    results = work(star, LATER)
    assert "second observer" in results["ephemeris"][0].reason
    assert next_window_late_min(ephemeris) == pytest.approx(0, abs=0.1)

    if backing == "coordinator":
        judge(results["transit"][0], Review.ACCEPTED)
    else:
        send_transit(observer(NIGHT), star, NIGHT - timedelta(days=3) + late, seed=1)
    work(star, LATER)
    assert next_window_late_min(ephemeris) == pytest.approx(15, abs=2)


def test_errors_that_rest_on_an_assumption_say_so():
    _, star = followed_planet(NIGHT, t0_error_days=0, period_error_days=0)
    send_transit(observer(NIGHT), star, NIGHT)
    assert "We assumed" in work(star, LATER)["ephemeris"][0].reason


def test_a_rejection_lasts_and_an_acceptance_lapses_with_its_numbers():
    ephemeris, star = followed_planet(NIGHT, **DOUBTFUL)
    send_transit(observer(NIGHT), star, NIGHT + LATE)
    (transit,) = work(star, LATER)["transit"]
    admin = Client()
    admin.force_login(make_coordinator())
    page = f"/admin/observations_app/result/{transit.pk}/change/"
    assert "Reject" in admin.get(page).text

    assert admin.post(page, {"review": "rejected"}).status_code == 302
    send_transit(observer(NIGHT), star, NIGHT + LATE, seed=1)
    assert work(star, LATER)["transit"][0].review == "rejected"
    assert next_window_late_min(ephemeris) == pytest.approx(0, abs=0.1)
    assert Client().get(f"/api/v1/results/{star.pk}").json()["data"] == []
    assert Client().get(f"/api/v1/results/{star.pk}/{transit.pk}").status_code == 404

    admin.post(
        "/admin/observations_app/result/", {"action": "accept", "_selected_action": transit.pk}
    )
    assert work(star, LATER)["transit"][0].review == "accepted"
    send_transit(observer(NIGHT), star, NIGHT + LATE, seed=2)
    assert work(star, LATER)["transit"][0].review == "open"


def test_withdrawing_and_restoring_the_points_does_not_undo_a_rejection():
    _, star = followed_planet(NIGHT)
    site = observer(NIGHT)
    send_transit(site, star, NIGHT)
    work(star, LATER)
    star.results.filter(kind="transit").update(review=Review.REJECTED)

    assert withdraw(site, site.observations.all(), LATER)
    work(star, LATER)
    assert restore(site, site.observations.all())

    assert [transit.review for transit in work(star, LATER)["transit"]] == ["rejected"]


def import_times(text, **fields):
    admin = Client()
    admin.force_login(make_coordinator(f"importer{User.objects.count()}"))
    file = SimpleUploadedFile("times.csv", text.encode())
    return admin.post(
        "/admin/observations_app/publishedtiming/add/", {"file": file, **fields}, follow=True
    ).text


def test_imported_times_show_a_shrinking_period():
    ephemeris, star = followed_planet(NIGHT)
    cycles = np.arange(-1500, 0, 50)
    shrinking = -0.040 / DAY_S / 365.25 * ephemeris.period_days / 2 * cycles**2
    noise = np.random.default_rng(4).normal(0, 1e-4, len(cycles))
    times = ephemeris.t0_bjd_tdb + cycles * ephemeris.period_days + shrinking + noise
    rows = [f"TEST-001,{time:.6f},0.0001,Paper" for time in times]
    text = "\n".join(
        ["planet,bjd_tdb,err_d,reference", *rows, "OTHER-1b,2460000.1,0.001,", "TEST-1b,soon,1,"]
    )

    page = import_times(text)
    assert all(words in page for words in ("Added: 30.", "for OTHER-1b", "Row 33 was left out"))
    assert "Added: 0. Known: 30." in import_times(text, planet=ephemeris.pk)
    assert "Nothing was imported" in import_times("bjd_tdb,err_d\n2460000.1,0.001")
    values = work(star, LATER)["ephemeris"][0].values
    assert values["period_change_ms_per_yr"] == pytest.approx(
        -40, abs=3 * values["period_change_error_ms_per_yr"]
    )
    # A line through all the times would be a minute and a half late.
    assert next_window_late_min(ephemeris) == pytest.approx(0, abs=1)


@pytest.mark.samples
def test_wasp_12s_published_times_give_its_decay(samples):
    timing = {"t0_bjd_tdb": 2456305.455521, "period_days": 1.091419649, "period_error_days": 3e-8}
    ephemeris, star = followed_planet(NIGHT, **timing)
    import_times((samples / "exoplanets/midtimes_WASP-12b.csv").read_text(), planet=ephemeris.pk)
    values = work(star, LATER)["ephemeris"][0].values
    assert values["period_change_ms_per_yr"] == pytest.approx(-29, abs=1)


def test_the_planet_most_in_doubt_takes_the_last_place(settings):
    settings.OPENASTRO_TRANSIT_MAX_PLANETS = 1
    sure = events.planet(NIGHT, "SURE-1b", priority_label="high")
    unsure = events.planet(NIGHT, "UNSURE-1b", DOUBTFUL | {"dec_deg": 30}, priority_label="low")
    store_planets([sure, unsure], NIGHT)
    refresh_windows(NIGHT)
    assert Ephemeris.objects.get(target__active=True).name == "UNSURE-1b"


@pytest.fixture
def fitted():
    _, star = followed_planet(NIGHT)
    site = observer(NIGHT, name=f"Dome{MARKUP}", observer_code="TST01")
    sent = send_transit(site, star, NIGHT)
    (transit,) = work(star, LATER)["transit"]
    return site, sent, transit, f"/api/v1/results/{star.pk}/{transit.pk}"


def test_the_api_and_the_pages_show_it_under_the_sites_present_name(fitted):
    site, _, transit, path = fitted
    for client, page in (
        (Client(), f"/targets/{transit.target_id}"),
        (owner_client(site), "/observatory/upload"),
    ):
        html = client.get(page).text
        assert f"{transit.values['mid_bjd_tdb']:.5f}" in html
        assert MARKUP not in html

    site.name = "Renamed"
    site.save()
    (listed,) = Client().get(f"/api/v1/results/{transit.target_id}?kind=transit").json()["data"]
    assert listed["values"]["mid_bjd_tdb"] == transit.values["mid_bjd_tdb"]
    assert [one["name"] for one in listed["observers"]] == ["Renamed"]
    plot = str(Client().get(path).json()["plot"])
    assert "Renamed V" in plot
    assert str(site.pk) not in plot


def test_a_private_targets_results_are_for_admins_and_its_only_observer(fitted):
    site, _, transit, path = fitted
    type(transit.target).objects.update(is_public=False)
    callers = (Client(), site_client(observer(NIGHT)), site_client(site), admin_api_client())
    for suffix in ("", "/export"):
        assert [caller.get(path + suffix).status_code for caller in callers] == [404, 404, 200, 200]


def test_the_downloads_keep_each_services_conventions(fitted):
    site, sent, transit, path = fitted

    def download(query):
        return Client().get(f"{path}/export?{query}")

    numbers = dict(csv.reader(io.StringIO(download("format=csv").text)))
    assert float(numbers["mid_bjd_tdb"]) == transit.values["mid_bjd_tdb"]
    assert len(download("format=points").text.splitlines()) == len(sent) + 1

    starts, flux, error = np.loadtxt(io.StringIO(download("format=exoclock").text)).T
    assert starts == pytest.approx(Time([one.obs_start for one in sent]).jd, abs=0.01 / DAY_S)
    magnitudes = np.array([one.magnitude for one in sent])
    assert np.ptp(2.5 * np.log10(flux) + magnitudes) < 1e-5
    assert error == pytest.approx(0.00138 * flux, rel=0.01)

    report = download("format=aavso").text
    header = dict(line[1:].split("=", 1) for line in report.splitlines() if "=" in line)
    assert (header["OBSCODE"], header["STAR_NAME"], header["FILTER"]) == ("TST01", "TEST-1", "V")
    assert header["RESULTS"].startswith(f"Tc={transit.values['mid_bjd_tdb']:.6f} +/- ")
    dates, *_, airmass = np.loadtxt(io.StringIO(report), delimiter=",").T
    assert dates == pytest.approx([one.bjd_tdb for one in sent], abs=1e-7)
    assert airmass == pytest.approx([one.airmass for one in sent], abs=0.01)

    # Anywhere in its square of the public map, the site would have published the same.
    site.latitude, site.longitude = site.public_latitude + 0.2, site.public_longitude - 0.2
    site.save()
    assert download("format=aavso").text == report

    assert download("format=aavso&series=1").status_code == 400
    assert download("format=circular").status_code == 403
