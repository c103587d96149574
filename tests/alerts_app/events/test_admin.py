from datetime import timedelta

import pytest
from django.contrib import admin
from django.core.files.uploadedfile import SimpleUploadedFile
from django.forms import model_to_dict
from django.urls import reverse

from campaigns_app.models.assignments import Chord, ChordReport, TileAssignment
from campaigns_app.occultations.reports import file_report
from campaigns_app.transits.windows import refresh_one
from openastro.sky.angles import format_dec, format_ra
from targets_app.ephemerides import store_planets
from targets_app.models.ephemeris import Ephemeris, EventWindow
from targets_app.models.occultation import OccultationPrediction
from targets_app.models.search import Pointing, SkyMap
from tests.factories import NIGHT, make_target, midnight_sky
from tests.support.events import (
    add_events,
    listed,
    occult_tags,
    occult_xml,
    occultation,
    planet,
    site_at_midnight,
    site_on_path,
)

SOON = NIGHT + timedelta(minutes=30, seconds=0.25)
EVENT = occultation(SOON)
PREDICTIONS = "/admin/targets_app/occultationprediction/"
EPHEMERIDES = "/admin/targets_app/ephemeris/"
TYPED = {
    "body": "(90001) Testa",
    "diameter_km": "100,0",
    "ra_deg": format_ra(EVENT.ra_deg),
    "dec_deg": format_dec(EVENT.dec_deg),
    "magnitude": "15.5",
    "magnitude_band": "G",
    "t0_0": "2026-03-20",
    "t0_1": "00:30:00.25",
    "separation_arcsec": "0",
    "position_angle_deg": "0",
    "velocity_km_s": "-20",
    "distance_au": "2",
    "chords-TOTAL_FORMS": 0,
    "chords-INITIAL_FORMS": 0,
}

pytestmark = pytest.mark.usefixtures("night")


def test_an_occultation_typed_in_is_offered_at_once_and_a_later_edit_keeps_its_path(admin_client):
    site = site_on_path(EVENT, offset_km=30)
    assert admin_client.post(f"{PREDICTIONS}add/", TYPED).status_code == 302
    assert abs(site.chords.get().mid_time - SOON) < timedelta(milliseconds=10)

    prediction = OccultationPrediction.objects.get()
    url = f"{PREDICTIONS}{prediction.pk}/change/"
    shown = {"t0_1": "00:30:00", "ra_deg": prediction.ra_deg, "dec_deg": prediction.dec_deg}
    blank = dict.fromkeys(("separation_arcsec", "position_angle_deg", "velocity_km_s"), "")
    edit = TYPED | shown | blank | {"distance_au": "", "diameter_km": 50}
    assert admin_client.post(url, edit).status_code == 302
    assert (OccultationPrediction.objects.get().t0, site.chords.count()) == (SOON, 0)
    assert b"needs all four" in admin_client.post(url, edit | {"t0_1": "00:31:00"}).content


def test_an_ephemeris_typed_in_for_any_target_gives_it_windows(admin_client):
    site = site_at_midnight(NIGHT)
    binary = make_target(target_type="eclipsing_binary", **midnight_sky(NIGHT))
    typed = {
        "target": binary.pk,
        "t0_bjd_tdb": planet(NIGHT).timing.t0_bjd_tdb,
        "t0_error_days": 0,
        "period_days": "3",
        "period_error_days": 0,
        "duration_hours": "2,5",
        "follow": "always",
        "windows-TOTAL_FORMS": 0,
        "windows-INITIAL_FORMS": 0,
    }
    too_long = admin_client.post(f"{EPHEMERIDES}add/", typed | {"duration_hours": 80})
    assert b"shorter than the period" in too_long.content

    assert admin_client.post(f"{EPHEMERIDES}add/", typed).status_code == 302
    assert listed(site, binary)["transit"]["epoch"] == 100
    assert b"already exists" in admin_client.post(f"{EPHEMERIDES}add/", typed).content


def test_a_file_is_imported_and_its_bad_event_named(admin_client, client):
    site_on_path(EVENT)
    upload = SimpleUploadedFile("events.xml", occult_xml(occult_tags(EVENT) | {"Star": ""}, EVENT))
    page = admin_client.post(f"{PREDICTIONS}import/", {"file": upload}, follow=True).text
    assert "1 × Offered to 1 site" in page
    assert "Event 1: &lt;Star&gt; needs" in page

    wrong = SimpleUploadedFile("planets.csv", b"a,b\n1,2\n")
    assert "no column for" in admin_client.post(f"{EPHEMERIDES}import/", {"file": wrong}).text
    assert client.get(f"{PREDICTIONS}import/").status_code == 302


@pytest.mark.parametrize(
    ("url", "content"),
    [
        (PREDICTIONS, occult_xml(EVENT).replace(b"Testa", b"T\xe9sta")),
        (
            EPHEMERIDES,
            b"pl_name,ra,dec,pl_tranmid,pl_orbper,pl_trandur\nT\xe9st b,10,20,2460000.5,3,2\n",
        ),
    ],
    ids=["occultations", "planets"],
)
def test_a_guessed_encoding_is_named(admin_client, run, caplog, url, content):
    upload = SimpleUploadedFile("saved", content)
    page = admin_client.post(f"{url}import/", {"file": upload}, follow=True).text
    run("ingest", content)
    assert "read as cp1252" in page
    assert "read as cp1252" in caplog.text


def test_the_target_made_for_an_ephemeris_is_retired_when_another_is_chosen(admin_client):
    [row] = store_planets([planet(NIGHT)], NIGHT)
    refresh_one(row, NIGHT)
    made, chosen = row.target, make_target()
    form = {name: value for name, value in model_to_dict(row).items() if value is not None}
    form |= {"target": chosen.pk, "windows-TOTAL_FORMS": 0, "windows-INITIAL_FORMS": 0}
    assert admin_client.post(f"{EPHEMERIDES}{row.pk}/change/", form).status_code == 302
    assert listed(site_at_midnight(NIGHT), made) is None


def test_every_screen_opens(admin_client):
    site = site_at_midnight(NIGHT, has_gps=True, last_seen=NIGHT)
    add_events(NIGHT, planets=2, occultations=6)
    file_report(Chord.objects.first().prediction, site, NIGHT, result="not_observed")
    predicted = (Ephemeris, EventWindow, OccultationPrediction, Chord, ChordReport)
    for model in (*predicted, SkyMap, Pointing, TileAssignment):
        assert admin.site.is_registered(model)
        url = reverse(f"admin:{model._meta.app_label}_{model._meta.model_name}_changelist")
        assert admin_client.get(url, {"q": "t"}).status_code == 200
        assert admin_client.get(f"{url}{model.objects.first().pk}/change/").status_code == 200
