import csv
import io
import json
import subprocess
import sys
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pytest
from django.core.management import CommandError
from werkzeug import Response

from alerts_app.sources.occultations import files
from alerts_app.sources.occultations.feeds import Linea
from alerts_app.sources.occultations.values import PredictionError
from alerts_app.sources.polling import run_poll
from campaigns_app.models.assignments import Chord
from openastro.sky.angles import format_dec, format_ra
from openastro.sky.shadow import ground_track
from targets_app.models.occultation import OccultationPrediction
from targets_app.models.target import Target
from tests.factories import NIGHT
from tests.support.events import linea_row, occult_tags, occult_xml, occultation, site_on_path

SOON = NIGHT + timedelta(minutes=30, seconds=1.25)
EVENT = occultation(SOON)
TAGS = occult_tags(EVENT)
XML = occult_xml(EVENT)
STAR = f"{format_ra(EVENT.ra_deg, 4)} {format_dec(EVENT.dec_deg, 4)}".replace(":", " ")
SORA = f""" Reference ephemeris: TESTA/DE440
  d  m year  h:m:s UT  ra___dec___J2000_candidate  ra_dec_target  C/A  P/A  vel  Delta  G*
 ----------
 20 03 2026  00 30 01.25  {STAR}  {STAR}  0.000  0.00 -20.00  2.00 11.0  0.1  0.1  0.1
""".encode()


def zipped(**members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def site_option(lat_deg, lon_deg, height_m=0):
    return ["--site", f"{lat_deg},{lon_deg},{height_m}"]


def seconds_between(first, second):
    return abs((datetime.fromisoformat(first) - datetime.fromisoformat(second)).total_seconds())


SOUTH_EDGE = site_option(*(value[0] for value in ground_track(EVENT.shadow, 20.0, 40.0)))
FORMS = {
    "xml": XML,
    "xml in UTF-16": ('<?xml version="1.0" encoding="utf-8"?>\n' + XML.decode()).encode("utf-16"),
    "xml from Windows": b"\xef\xbb\xbf" + XML.replace(b"\n", b"\r\n"),
    "xml in Latin-1": XML.replace(b"Testa", b"T\xe9sta"),
    "zip": zipped(events=XML),
    "zip with other files": zipped(readme="Clear skies", events=XML),
    "occultwatcher": {"Occultations": {"Event": TAGS}},
    "occultwatcher list": [{"Occultations": {"Event": [TAGS]}}],
    "sora": SORA,
    "sora pasted from a page": SORA.replace(b" ", "\xa0".encode()),
    "linea": {"count": 1, "next": None, "results": [linea_row(SOON)]},
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_one_event_gives_the_same_answer(run, form):
    options = [*SOUTH_EDGE, "--diameter-km", "100", "--sigma-km", "10"]
    [line] = run("occultation", FORMS[form], options=options)
    assert seconds_between(line["mid_time"], "2026-03-20T00:30:21.250Z") <= 0.002
    assert line["offset_km"] == pytest.approx(40, abs=0.02)
    assert line["chance"] == pytest.approx(0.841, abs=0.001)
    assert (line["magnitude"], round(line["altitude_deg"])) == (11, 86)


@pytest.mark.parametrize("form", FORMS)
def test_ingest_knows_every_form(run, night, form):
    run("ingest", FORMS[form])
    assert OccultationPrediction.objects.get().ra_deg == pytest.approx(EVENT.ra_deg, abs=1e-5)


def test_the_errors_come_from_the_file_and_a_missing_diameter_gives_no_chance(run):
    [line] = run("occultation", XML, options=SOUTH_EDGE)
    assert (line["sigma_km"], line["duration_s"]) == (10, pytest.approx(60 / 20.46, abs=0.01))
    # The ellipse's long axis lies along the motion: 0.02″ at 2 au, passing at 20 km/s.
    assert files.read_event(TAGS).sigma_s == pytest.approx(1.45, abs=0.01)
    assert run("occultation", SORA, options=SOUTH_EDGE)[0]["chance"] is None


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "No occultation was found"),
        (XML[:-30], "XML is broken"),
        (b'<!DOCTYPE a [<!ENTITY b "c">]>' + XML, "entities"),
        (b'{"Occultations": ', "JSON is broken"),
        (zipped(events=XML)[:-10], "zip archive cannot be read"),
        (bytes(range(256)) * 4, "neither text nor a zip"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unreadable_file_is_refused_with_the_cause(run, content, cause):
    with pytest.raises(CommandError, match=cause):
        run("occultation", content, options=SOUTH_EDGE)


def test_an_event_for_a_spacecraft_is_skipped_and_an_unknown_magnitude_is_no_fault(run):
    both = occult_xml(TAGS | {"Earth": "1,2,0,0,True"}, TAGS)
    assert len(run("occultation", both, options=SOUTH_EDGE)) == 1
    [line] = run("occultation", SORA.replace(b" 11.0 ", b" nan "), options=SOUTH_EDGE)
    assert line["magnitude"] is None


def test_the_command_starts_without_astropy(tmp_path):
    path = tmp_path / "events.xml"
    path.write_bytes(XML)
    command = [sys.executable, "-X", "importtime", "-m", "openastro", "occultation", path]
    done = subprocess.run([*command, "--site", "-1,-2"], capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["diameter_km"] == 100
    assert "astropy.units" not in done.stderr


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (TAGS | {"Earth": "1,2,0,0,True"}, "JWST"),
        (TAGS | {"Earth": "nan,2"}, "not a number"),
        (TAGS | {"Star": ""}, "<Star> needs"),
        (TAGS | {"Elements": "x,1,2026,2,30,1,0,0,1,1"}, "not a date"),
        (TAGS | {"Elements": "x,1,2026,2,3,1,0,0,0,0"}, "speed"),
        (linea_row(SOON, delta=None), "distance in au is missing"),
        (linea_row(SOON, date_time="soon"), "not an ISO time"),
        ({"sora_row": "20 03 2026"}, "3 of the 24"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_event_names_its_fault(payload, cause):
    with pytest.raises(PredictionError, match=cause):
        files.read_event(payload)


def test_an_archive_that_unpacks_past_the_limit_is_refused_unread(monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 2**20)
    with pytest.raises(PredictionError, match="over 1 MB"):
        next(files.split_events(zipped(events=XML + b" " * 2**20)))


@pytest.mark.parametrize("site", ["10", "91,0", "10,20,30,40", "here,there"])
def test_a_place_that_is_none_is_refused(run, site):
    with pytest.raises(CommandError, match="--site"):
        run("occultation", XML, options=["--site", site])


def test_an_import_makes_one_target_and_a_replay_a_separate_drill(run, night):
    site_on_path(EVENT)
    lines = run("ingest", XML, XML, SORA)
    assert [line["outcome"] for line in lines] == ["created", "duplicate", "updated"]
    assert {line["target_id"] for line in lines} == {str(Target.objects.get().pk)}

    run("ingest", XML, options=["--replay"])
    assert OccultationPrediction.objects.get(is_drill=True).t0 == NIGHT


def test_linea_is_read_page_by_page_and_a_bad_row_costs_only_itself(night, httpserver, settings):
    settings.OPENASTRO_LINEA_URL = httpserver.url_for("/api/occultations")
    site = site_on_path(EVENT)
    pages = {
        "1": {"next": 2, "results": [linea_row(SOON + timedelta(hours=9)), {"name": "broken"}]},
        "2": {"next": None, "results": [linea_row(SOON)]},
    }

    def answer(request):
        return Response(json.dumps(pages[request.args["page"]]), mimetype="application/json")

    httpserver.expect_request("/api/occultations/").respond_with_handler(answer)

    result = run_poll(Linea(), NIGHT)

    assert (result.outcome, result.tally.read, result.tally.unreadable) == ("ok", 2, 1)
    assert (Chord.objects.get().site, OccultationPrediction.objects.count()) == (site, 2)
    assert httpserver.log[0][0].args["magnitude_max"] == "15.0"
    pages["1"] = {"detail": "Moved."}
    assert run_poll(Linea(), NIGHT + timedelta(days=1)).outcome == "failed"


@pytest.mark.samples
def test_the_expected_values_of_every_real_prediction(run, samples):
    folder = samples / "occultations"
    expected = json.loads((folder / "expected.json").read_text())
    limit = expected["tolerance"]
    assert len(expected["events"]) == 7
    for case in expected["events"]:
        data = (folder / case["file"]).read_bytes()
        events = list(map(files.read_event, files.split_events(data)))
        [index] = [
            index
            for index, event in enumerate(events)
            if seconds_between(event.shadow.t0.isoformat(), case["t0_utc"]) < 0.01
        ]
        event = events[index]
        assert event.diameter_km == case.get("diameter_km")
        assert event.sigma_km == pytest.approx(case.get("sigma_km"), abs=0.006)
        for point in case["centre_line"]:
            wanted = np.array([point["lat_deg"], point["lon_deg"]], dtype=float)
            found = np.ravel(ground_track(event.shadow, point["seconds_from_t0"]))
            assert found == pytest.approx(wanted, abs=limit["centre_line_deg"], nan_ok=True)
        for site in case["sites"]:
            place = site_option(site["lat_deg"], site["lon_deg"], site["height_m"])
            line = run("occultation", data, options=place)[index]
            assert seconds_between(line["mid_time"], site["mid_utc"]) < limit["mid_utc_s"]
            line["star_alt_deg"] = line["altitude_deg"]
            for key in ("offset_km", "star_alt_deg", "shadow_speed_km_s"):
                assert line[key] == pytest.approx(site[key], abs=limit[key])


@pytest.mark.samples
def test_altona_agrees_with_another_program(run, samples):
    data = (samples / "occultations/occelmnt_850_altona.xml").read_bytes()
    [line] = run("occultation", data, options=["--site", "-37.8136,144.9631"])
    centre = ground_track(files.read_event(next(files.split_events(data))).shadow, 0.0)
    assert np.ravel(centre) == pytest.approx([-32.5958, 134.9529], abs=0.001)
    assert seconds_between(line["mid_time"], "2026-09-12T09:54:30.161Z") < 0.05
    assert abs(line["offset_km"]) == pytest.approx(15.037, abs=0.1)


@pytest.mark.samples
def test_chariklo_meets_what_was_observed_in_2017(run, samples):
    table = (samples / "occultations/sora_chariklo_2017.table").read_bytes()
    observed = (samples / "occultations/chariklo_2017-06-22_observed.csv").read_text()
    chances = {}
    for site in csv.DictReader(observed.splitlines()):
        place = site_option(site["lat_deg"], site["lon_deg"], site["height_m"])
        line = run("occultation", table, options=[*place, "--diameter-km", "277.4"])[2]
        chances[site["site"]] = line["chance"]
        if site["result"] == "positive":
            start, end = (datetime.fromisoformat(site[f"{e}appearance_utc"]) for e in ("dis", "re"))
            assert seconds_between(line["mid_time"], (start + (end - start) / 2).isoformat()) < 1.5
    assert chances == {"Outeniqua": 1, "Onduruquea": 1, "Tivoli": 1, "Windhoek": 1, "Hakos": 0}
