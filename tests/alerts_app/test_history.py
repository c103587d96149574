"""What the surveys saw of a target: from packets, from the brokers, and on to its readers."""

import csv
import io
import json
from datetime import UTC, datetime, timedelta

import pytest
from astropy.io import ascii as astropy_tables
from django.core.management import CommandError, call_command
from django.db import connection
from hypothesis import given
from hypothesis import strategies as st

from alerts_app.history.fetching import fetch_due
from alerts_app.history.replies import read_history
from alerts_app.models.alert import Alert
from alerts_app.sources.files import SavedFile
from alerts_app.sources.surveys.history import rubin_history, ztf_history
from alerts_app.sources.surveys.packets import RubinPackets, packet_alert
from observations_app.models.coverage import Coverage
from observations_app.models.survey_point import SurveyPoint
from observations_app.surveys.curves import survey_curve
from observations_app.surveys.rows import flux_njy
from observations_app.surveys.storing import store_history
from openastro.core.models.messages import OperatorNotice
from openastro.sky.timescales import jd_utc
from targets_app.models.target import Target
from tests.alerts_app.sources.conftest import NOW, clock, world  # noqa: F401
from tests.factories import NIGHT, make_site, make_target
from tests.support.alerts import send
from tests.support.feed_server import Answer
from tests.support.observations import make_observation
from tests.support.survey_rows import Thing

pytestmark = pytest.mark.django_db
DAY = timedelta(days=1)
JD = jd_utc(NIGHT)
# A star of 15.0 that is brighter by as much again, then fainter by half, then as usual.
STAR = {"fid": 1, "magnr": 15.0, "distnr": 0.2, "sigmapsf": 0.02}
CHANGES = [
    STAR | {"jd": JD - 3, "magpsf": 15.0, "isdiffpos": "t"},
    STAR | {"jd": JD - 2, "magpsf": 15.7526, "isdiffpos": "f"},
    {"fid": 1, "jd": JD - 1, "diffmaglim": 20.0},
]


def curve_of(rows, **fields):
    target = make_target(**fields)
    store_history({target.pk: rows})
    return survey_curve(target)


def seen(curve):
    return [(round(point.magnitude, 3), point.is_limit) for point in curve]


def test_a_star_gets_totals_and_a_supernova_its_own_light():
    assert seen(curve_of(ztf_history(CHANGES))) == [(14.247, False), (15.753, False)]
    own = curve_of(ztf_history(CHANGES), target_type="supernova")
    assert seen(own) == [(15.0, False), (20.0, True)]
    assert own[0].obs_mid == NIGHT - 3 * DAY + timedelta(seconds=15)
    assert own[0].mag_error == pytest.approx(0.02)


def test_a_star_s_change_is_not_shown_without_its_reference():
    assert curve_of(ztf_history([{"fid": 1, "jd": JD, "magpsf": 18, "isdiffpos": "t"}])) == []


def test_one_exposure_is_one_point_whichever_broker_rounds_its_time():
    target = make_target(target_type="supernova")
    limit = {"fid": "1", "mjd": JD - 2400000.5 - 3 + 1.4e-5, "diffmaglim": "19.0"}
    added = [
        store_history({target.pk: ztf_history(rows)})
        for rows in ([limit], CHANGES, [limit], CHANGES)
    ]
    assert (added, SurveyPoint.objects.count()) == ([1, 3, 0, 0], 3)
    assert seen(survey_curve(target))[0] == (15.0, False)


values = st.none() | st.floats() | st.integers() | st.text(max_size=3) | st.just(60_000.0)
names = "jd mjd fid magpsf mag isdiffpos magnr distnr diffmaglim band psfFlux midpointMjdTai"


@given(st.lists(st.dictionaries(st.sampled_from(names.split()), values) | st.none()))
def test_no_row_breaks_the_readers(rows):
    assert all(row.obs_mid.tzinfo for row in (*ztf_history(rows), *rubin_history(rows)))


def rubin_packets(nights):
    things = [Thing(1, NIGHT - (nights - night) * DAY, 18 - night / 100) for night in range(nights)]
    padding = {f"other{index}": index / 7 for index in range(90)}
    sources = [t.dia_source(psfFluxErr=300.0, templateFlux=0.0) | padding for t in things]
    return [{"diaSource": s, "prvDiaSources": sources[:at]} for at, s in enumerate(sources)]


def stored_bytes():
    tables = ("alerts_app_alert", "observations_app_surveypoint")
    with connection.cursor() as cursor:
        sums = (f"(SELECT coalesce(sum(pg_column_size(t.*)), 0) FROM {t} t)" for t in tables)
        cursor.execute(f"SELECT {' + '.join(sums)}")
        return cursor.fetchone()[0]


def test_a_packet_s_history_is_stored_once_and_is_not_our_coverage():
    *_, before, latest = rubin_packets(100)
    send(packet_alert(before))
    size_bytes = stored_bytes()
    alert = packet_alert(latest)
    send(alert)

    assert stored_bytes() - size_bytes < 10_000
    assert len(survey_curve(Target.objects.get())) == 100
    assert not Coverage.objects.exists()
    assert packet_alert(Alert.objects.latest("event_time").raw_payload) == alert
    assert (alert.discovery_time.date(), alert.brightening_mag) == (
        (NIGHT - 100 * DAY - timedelta(seconds=37)).date(),
        pytest.approx(0.01),
    )


def test_replies_and_exports_hold_survey_points_only_when_asked(client):
    target = make_target()
    store_history({target.pk: ztf_history(CHANGES)})
    make_observation(make_site(), target, NIGHT - 2.5 * DAY)
    path = f"/api/v1/lightcurve/{target.pk}"

    assert "survey_points" not in client.get(path).json()
    [point] = client.get(path, {"surveys": "true", "after": NIGHT - 2.5 * DAY}).json()[
        "survey_points"
    ]
    assert (point["filter_used"], round(point["magnitude"], 3)) == ("ZTF g", 15.753)

    assert "ZTF" not in client.get(f"{path}/export").text
    table = astropy_tables.read(client.get(f"{path}/export?surveys=true&format=ecsv").text)
    assert list(table["site"]) == ["ZTF", "Garden dome", "ZTF"]
    assert "Zwicky" in table.meta["credit"]
    assert client.get(f"{path}/export?surveys=true&format=aavso").status_code == 400


def test_history_is_fetched_by_place_once_and_from_fink_when_alerce_is_down(world):  # noqa: F811
    curve = {"detections": CHANGES[:2], "non_detections": CHANGES[2:]}
    listed = {"items": [{"oid": "ZTF20aaaaaaa", "ndet": 2}]}
    # The stand-ins know no light curves, so they are answered in their place.
    world.alerce = lambda call, *_: curve if call.path.endswith("lightcurve") else listed
    world.fink = lambda *_: [{f"i:{key}": value for key, value in CHANGES[0].items()}]
    make_target(magnitude=15.0)
    make_target(name="too bright", magnitude=8.0)
    make_target(name="private", magnitude=15.0, is_public=False)

    assert (fetch_due(NOW), fetch_due(NOW + DAY), len(world.calls)) == (3, 0, 2)

    world.faults["ztf_alerce"] = Answer(status=503)
    make_target(name="ZTF21abcdefg")
    assert fetch_due(NOW + DAY) == 1
    assert not OperatorNotice.objects.exists()

    for number in range(3):
        make_target(name=f"unknown {number}", magnitude=15.0)
    fetch_due(NOW + DAY)
    assert "503" in OperatorNotice.objects.get().body


def test_the_command_reads_a_saved_light_curve_and_refuses_another_file(tmp_path):
    make_target(name="Gaia30abc")
    path, out = tmp_path / "curve.csv", io.StringIO()
    rows = [
        "2020-01-01 00:00:00,2458849.50000,16.50",
        "2020-01-02 00:00:00,2458850.50000,untrusted",
    ]
    path.write_text("\n".join(["Gaia30abc", "#Date,JD(TCB),averagemag", *rows, ""]))
    call_command("survey_history", "Gaia30abc", path, stdout=out)
    assert json.loads(out.getvalue()) == {"target": "Gaia30abc", "added": 1, "shown": 1}

    path.write_text("a,b\n1,2\n")
    with pytest.raises(CommandError, match="not a light curve"):
        call_command("survey_history", "Gaia30abc", path)


def sample_curve(samples, name, **fields):
    data = (samples / name).read_bytes()
    return curve_of(read_history(data, Target(ra_deg=10, dec_deg=10)), **fields)


@pytest.mark.samples
def test_gaia_s_published_point(samples):
    curve = sample_curve(samples, "results/history/Gaia23bao.csv")
    assert (len(curve), min(seen(curve))) == (210, (16.42, False))
    # Gaia's time is TCB, a minute and a half ahead of UTC.
    published = datetime(2023, 3, 7, 4, 14, 12, tzinfo=UTC) - timedelta(seconds=92)
    near = [point for point in curve if abs((point.obs_mid - published).total_seconds()) < 3]
    assert seen(near) == [(17.10, False)]


@pytest.mark.samples
def test_fink_s_detections_and_limits(samples):
    name = "results/history/fink_objects_withupperlim.json"
    curve = sample_curve(samples, name, target_type="supernova")
    assert sorted(m for m, is_limit in seen(curve) if is_limit) == [20.239, 20.484]
    assert (len(curve), seen(curve)[-1]) == (7, (16.234, False))
    assert (curve[-1].filter_used, round(curve[-1].mag_error, 3)) == ("ZTF g", 0.029)


@pytest.mark.samples
def test_totals_are_alerce_s_own(samples):
    name = "results/history/alerce_forced_photometry.json"
    rows = sorted(
        json.loads((samples / name).read_text())["forced_photometry"], key=lambda r: r["mjd"]
    )
    magnitudes = [point.magnitude for point in sample_curve(samples, name)]
    assert magnitudes == pytest.approx([row["mag_corr"] for row in rows], abs=0.001)


@pytest.mark.samples
def test_the_peaks_of_eight_supernovae(samples):
    def table(name):
        return list(csv.DictReader((samples / "results/history" / name).read_text().splitlines()))

    points, published = table("ztf_supernovae.csv"), table("ztf_supernovae_published.csv")
    assert len(published) == 8
    for known in published:
        rows = [
            row | {"fid": 1 + (row["band"] == "R"), "e_mag": row["mag_err"], "isdiffpos": 1}
            for row in points
            if row["ztf_id"] == known["ZTFID"]
        ]
        curve = curve_of(ztf_history(rows), target_type="supernova")
        peak = min(
            (p for p in curve if p.filter_used[-1] == known["peakfilt"]), key=lambda p: p.magnitude
        )
        assert peak.magnitude == pytest.approx(float(known["peakmag"]), abs=0.2)
        assert peak.bjd_tdb - 2458000 == pytest.approx(float(known["peakt"]), abs=7)


@pytest.mark.samples
def test_a_further_real_rubin_alert_costs_under_10_kb(samples):
    source = RubinPackets()
    packets = list(
        source.read_file(SavedFile((samples / "brokers/fink_lsst_alerts.avro").read_bytes()))
    )
    packet = max(packets, key=lambda each: len(each["prvDiaSources"] or ()))
    bright = {"psfFlux": flux_njy(17), "reliability": 0.99, "isNegative": False}
    first = packet | {"diaSource": packet["diaSource"] | bright}
    now = packet_alert(first).detection_time
    send(packet_alert(first), now=now)
    size_bytes = stored_bytes()
    assert SurveyPoint.objects.count() > 300

    step = {"diaSourceId": 1, "midpointMjdTai": first["diaSource"]["midpointMjdTai"] + 0.01}
    send(packet_alert(first | {"diaSource": first["diaSource"] | step}), now=now)
    assert 0 < stored_bytes() - size_bytes < 10_000
