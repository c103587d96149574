import base64
import itertools
import json
from datetime import timedelta

import pytest

from alerts_app.models.alert import Alert
from alerts_app.sources.gwalert import GravitationalWaves
from alerts_app.sources.skymaps import decode_sky_map
from campaigns_app.models.campaign import Campaign
from openastro.sky.coordinates import separation_deg
from openastro.sky.skymap import Localisation
from targets_app.models.target import Target
from tests.factories import NIGHT
from tests.support.events import gw_notice, sky_map_fits

MERGED = NIGHT - timedelta(minutes=10)
FIRST = gw_notice(MERGED)
UPDATE = gw_notice(MERGED, "UPDATE", after_s=200, circle={"dec_deg": 20.0, "radius_deg": 2})
RETRACTION = gw_notice(MERGED, "RETRACTION", after_s=300)
BLACK_HOLES = {
    "classification": {"BNS": 0.0, "NSBH": 0.1, "BBH": 0.9},
    "properties": {"HasNS": 0.1},
}


def changed(notice, **event):
    return notice | {"event": notice["event"] | event}


def searched():
    return list(Target.objects.current(NIGHT))


def test_a_likely_neutron_star_opens_a_kilonova_campaign(run, night):
    [line] = run("ingest", FIRST)
    [target] = searched()
    assert (line["outcome"], line["target_id"]) == ("created", str(target.pk))
    assert (target.target_type, target.base_priority) == ("kilonova_candidate", 88)
    assert (target.search_mode, target.required_filters) == (True, ["r", "i"])
    assert (target.trigger_time, target.sky_map.distance_mpc) == (MERGED, 40)
    assert Campaign.objects.running(NIGHT).get(campaign_type="kilonova").targets.get() == target


@pytest.mark.parametrize(
    ("notice", "reason"),
    [
        (changed(FIRST, significant=False), "not significant"),
        (changed(FIRST, significant=None, far=1e-5), "not significant"),
        (changed(FIRST, **BLACK_HOLES), "neutron star is unlikely"),
        (changed(FIRST, classification={"BNS": 0.3, "Terrestrial": 0.7}), "(30%)"),
        (changed(FIRST, group="Burst", classification={}, properties={}), "(0%)"),
        (changed(FIRST, skymap=None) | {"alert_type": "EARLYWARNING"}, "no sky map"),
        (changed(FIRST, search="MDC"), "mock"),
        (FIRST | {"superevent_id": "MS990101a"}, "mock"),
        (FIRST | {"superevent_id": "TS990101a"}, "test"),
        (changed(FIRST, time="2026-03-10T00:00:00Z"), "too old"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_events_open_nothing(run, night, notice, reason):
    [line] = run("ingest", notice)
    assert line["outcome"] == "filtered"
    assert reason in line["reason"]
    assert not Target.objects.exists()
    assert not Campaign.objects.exists()


def test_a_mock_event_is_a_drill_when_drills_are_on_and_is_stored_small_when_not(
    run, night, settings
):
    run("ingest", FIRST | {"superevent_id": "MS990101a"})
    assert len(json.dumps(Alert.objects.get().raw_payload)) < 1000

    settings.OPENASTRO_DRILLS = True
    run("ingest", FIRST | {"superevent_id": "MS990101b"})
    assert [target.is_drill for target in searched()] == [True]
    run("ingest", RETRACTION | {"superevent_id": "MS990101b"})
    assert searched() == []


@pytest.mark.parametrize(
    "notices", [(FIRST, UPDATE), (UPDATE, FIRST)], ids=["in order", "reversed"]
)
def test_the_latest_map_wins_in_any_order(run, night, notices):
    run("ingest", *notices)
    [target] = searched()
    assert target.dec_deg == pytest.approx(20, abs=0.2)
    assert target.sky_map.origin == "Update"


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))), ids=str)
def test_a_retraction_closes_everything_in_any_order(run, night, order):
    run("ingest", *([FIRST, UPDATE, RETRACTION][index] for index in order))
    assert searched() == []
    assert not Campaign.objects.filter(is_active=True).exists()


def test_an_event_reclassified_as_black_holes_closes_and_can_reopen(run, night):
    run("ingest", FIRST, changed(gw_notice(MERGED, "INITIAL", after_s=100), **BLACK_HOLES))
    assert (searched(), Campaign.objects.get().is_active) == ([], False)
    run("ingest", UPDATE)
    assert (len(searched()), Campaign.objects.get().is_active) == (1, True)


def test_a_map_joined_with_a_burst_is_preferred(run, night):
    run("ingest", FIRST | {"external_coinc": {"combined_skymap": UPDATE["event"]["skymap"]}})
    assert searched()[0].dec_deg == pytest.approx(20, abs=0.2)


def test_a_drill_that_ended_in_a_retraction_can_be_run_again(run, night):
    run("ingest", FIRST, RETRACTION, options=["--replay"])
    night.shift(timedelta(hours=2))
    [line] = run("ingest", FIRST, options=["--replay"])
    assert line["outcome"] == "created"


def test_a_mock_that_was_ignored_does_not_spoil_its_later_drill(run, night, settings):
    first, retraction = (n | {"superevent_id": "MS990101a"} for n in (FIRST, RETRACTION))
    run("ingest", first, retraction, options=["--replay"])
    settings.OPENASTRO_DRILLS = True
    assert run("ingest", first, options=["--replay"])[0]["outcome"] == "created"


def test_an_update_sent_hours_after_the_merger_can_be_replayed(run, night):
    run("ingest", gw_notice(MERGED, "UPDATE", after_s=9 * 3600), options=["--replay"])
    assert [target.expires_at for target in searched()] == [NIGHT + timedelta(hours=3)]


def test_the_bare_map_of_a_mock_event_is_never_real(run, night):
    cards = {"DATE-OBS": "2026-03-19T23:55:00", "OBJECT": "MS260319a"}
    run("ingest", sky_map_fits(Localisation.from_error_circle(100, -30, 3), **cards))
    assert [target.is_drill for target in searched()] == [True]


def test_a_bare_sky_map_can_be_replayed_as_a_drill(run, night):
    area = Localisation.from_error_circle(100, -30, 3)
    run("ingest", sky_map_fits(area, **{"DATE-OBS": "2019-05-01T12:00:00"}), options=["--replay"])
    [target] = searched()
    assert (target.name, target.trigger_time, target.is_drill) == ("GW190501_120000", NIGHT, True)


@pytest.mark.parametrize(
    ("notice", "cause"),
    [
        (changed(FIRST, skymap="abc"), "base64"),
        (changed(FIRST, skymap="aGVsbG8="), "not a multi-order FITS"),
        (changed(FIRST, skymap=FIRST["event"]["skymap"][:20_000]), "damaged or cut off"),
        (changed(FIRST, time=None), "no time"),
        ({"superevent_id": "S1"}, "time_created"),
        ([], "named fields"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_broken_notice_names_its_fault(notice, cause):
    [unreadable] = GravitationalWaves().parse_rows([notice])
    assert cause in unreadable.error


@pytest.mark.samples
@pytest.mark.parametrize(
    ("name", "areas_deg2", "peak"),
    [
        ("190814_bayestar.multiorder.fits", (7.4, 37.6), (12.744, -24.727)),
        ("200316_lalinference.multiorder.fits", (21.0, 507.5), (87.271, 47.603)),
        ("S230528ay_preliminary.json", (29.6, 96.6), (358.945, -31.958)),
        ("MS260605l_preliminary.json", (2.3, 7.7), (307.859, 8.763)),
    ],
)
def test_the_real_sky_maps_give_their_areas(samples, name, areas_deg2, peak):
    data = (samples / "gcn/gw" / name).read_bytes()
    is_notice = name.endswith(".json")
    encoded = json.loads(data)["event"]["skymap"] if is_notice else base64.b64encode(data).decode()
    area = decode_sky_map(encoded).localisation
    found = [area.credible_area_deg2(level) for level in (0.5, 0.9)]
    assert found == pytest.approx(areas_deg2, abs=0.1)
    assert separation_deg(*area.peak_deg, *peak) < 0.001


@pytest.mark.samples
def test_the_real_notices_make_no_target_in_production(run, night, samples):
    notices = [path.read_bytes() for path in sorted((samples / "gcn/gw").glob("*.json"))]
    assert [line["outcome"] for line in run("ingest", *notices, options=["--replay"])] == [
        "filtered"
    ] * 3
    assert not Target.objects.exists()
