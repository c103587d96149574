"""From sites' reports to a body's outline, and from a recording to a report."""

import csv
import math
from datetime import datetime, timedelta

import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client

from campaigns_app.models.assignments import ChordReport
from campaigns_app.occultations.recordings import read_recording
from campaigns_app.occultations.reports import file_report
from campaigns_app.occultations.shapes import fit_shapes
from observations_app.models.result import Result
from targets_app.models.occultation import OccultationPrediction
from tests.factories import NIGHT, admin_api_client
from tests.support import events
from tests.support.pages import make_occultation, owner_client

pytestmark = pytest.mark.django_db
LATER = NIGHT + timedelta(hours=1)
RADIUS_KM, CENTRE_KM = 62.0, 9.0


@pytest.fixture
def prediction():
    events.site_on_path(events.occultation(NIGHT), name="Planned")
    return make_occultation(NIGHT)


def report(prediction, offset_km):
    """What a site sees of a round body that passes a little beside its predicted path."""
    site = events.site_on_path(prediction.event, offset_km, name=f"At {offset_km}")
    seen = prediction.event.seen_from(site.place)
    half_km2 = RADIUS_KM**2 - (seen.offset_km - CENTRE_KM) ** 2
    fields = {"result": "miss"}
    if half_km2 > 0:
        half = timedelta(seconds=math.sqrt(half_km2) / seen.speed_km_s)
        times = {
            "disappearance_time": seen.mid_time - half,
            "reappearance_time": seen.mid_time + half,
        }
        fields = {"result": "positive", "timing_error_s": 0.02, **times}
    file_report(prediction, site, LATER, **fields)
    fit_shapes(LATER)
    return site


def test_chords_give_a_size_that_outlives_a_sites_move(prediction):
    mover = report(prediction, -30)
    assert Result.objects.get().values == {}
    assert "second chord" in Result.objects.get().reason

    mover.latitude += 3
    mover.save()
    for offset_km in (5, 50, 90):
        report(prediction, offset_km)
    values = Result.objects.get().values
    assert (values["shape"], values["chords"], values["misses"]) == ("circle", 3, 1)
    assert values["semi_major_km"] == pytest.approx(RADIUS_KM, abs=0.3)


def test_the_public_plot_is_the_same_wherever_in_its_step_a_site_stands(prediction):
    def plots(offsets_km):
        ChordReport.objects.all().delete()
        for offset_km in offsets_km:
            report(prediction, offset_km)
        path = f"/api/v1/results/{prediction.target_id}/{Result.objects.get().pk}"
        public = Client().get(path).json()
        assert "centre" not in str(public["values"]) + Client().get(f"{path}/export").text
        assert "At " not in str(public["plot"])
        assert "At " in str(admin_api_client().get(path).json()["plot"])
        series = public["plot"]["panels"][0]["series"]
        assert [one["label"] for one in series] == ["Outline", "Miss", *["Chord"] * 3]
        return np.concatenate([one["x"] + one["y"] for one in series])

    assert plots([-40, 0, 45, 80]) == pytest.approx(plots([-25, 20, 60, 130]), abs=1.5)


def recording(middle, hidden_sec):
    seconds = np.arange(-30, 30, 0.1)
    dark = np.clip((hidden_sec / 2 - np.abs(seconds)) / 0.1 + 0.5, 0, 1) * bool(hidden_sec)
    flux = 1000 * (1 - dark) + np.random.default_rng(3).normal(0, 80, len(seconds))
    rows = [
        f"{middle + timedelta(seconds=s):%Y-%m-%dT%H:%M:%S.%f},{f:.0f}"
        for s, f in zip(seconds, flux, strict=True)
    ]
    return SimpleUploadedFile("curve.csv", "\n".join(["time,flux", *rows]).encode())


def test_an_uploaded_light_curve_fills_in_the_report(prediction):
    chord = prediction.chords.get()
    client, page = owner_client(chord.site), f"/observatory/occultations/{prediction.pk}"

    def read(file):
        return client.post(page, {"read": "", "recording": file}).context

    assert "did not clearly disappear" in read(recording(chord.mid_time, 0))["remark"]
    assert "time zone" in read(recording(chord.mid_time + timedelta(hours=1), 4))["remark"]
    assert read(SimpleUploadedFile("notes.csv", b"clear night"))["form"].initial == {}
    filled = read(recording(chord.mid_time, 4.26))["form"].initial
    assert not ChordReport.objects.exists()

    assert client.post(page, filled).status_code == 302
    stored = ChordReport.objects.get()
    assert (chord.mid_time - stored.disappearance_time).total_seconds() == pytest.approx(
        2.13, abs=0.03
    )
    assert (stored.reappearance_time - chord.mid_time).total_seconds() == pytest.approx(
        2.13, abs=0.03
    )


@pytest.mark.samples
def test_chariklos_recording_gives_the_published_times(samples):
    folder = samples / "results/chords"
    with (folder / "chariklo_2017_chords.csv").open() as file:
        published = next(csv.DictReader(file))
    gone, back = (
        datetime.fromisoformat(published[f"{name}_utc"] + "Z")
        for name in ("disappearance", "reappearance")
    )
    star = OccultationPrediction(ra_deg=283.8152, dec_deg=-31.5227)
    found = read_recording(
        (folder / "chariklo_2017_outeniqua_flux.csv").read_bytes(), star, gone
    ).report
    for name, moment in (("disappearance_time", gone), ("reappearance_time", back)):
        assert abs(datetime.fromisoformat(found[name] + "Z") - moment) < timedelta(seconds=0.06)
