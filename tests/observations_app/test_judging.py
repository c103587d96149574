"""One site and the others, through the API and the job that judges whole curves."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import timedelta
from itertools import count

import numpy as np
import pytest
from django.db import connection, transaction
from django.utils import timezone
from rest_framework.test import APIClient

from observations_app import tallies, tasks
from observations_app.frames.processing import process
from observations_app.frames.uploads import upload_frame
from observations_app.judging.trust import MEASURED_FOR_STANDING
from observations_app.light_curves.merge import merge_sites
from observations_app.models.coverage import Coverage
from observations_app.models.light_curve import LightCurvePoint
from observations_app.models.observation import Observation
from observations_app.recording import record, revise
from observations_app.signals import light_curve_changed
from observations_app.standing import clear_throttle, decide_standing, has_standing
from observations_app.stats import site_stats
from observations_app.withdrawing import withdraw
from openastro.core.models.messages import OperatorNotice, OutgoingMessage
from sites_app.heartbeats import Beat, receive
from sites_app.models.site import Site
from sites_app.owners import owner_key, same_owner
from tests.factories import NIGHT, make_site, make_target, site_client
from tests.support.careless_network import run_network
from tests.support.observations import build_observation, make_observation
from tests.support.pages import owner_client

pytestmark = pytest.mark.usefixtures("db", "clock")

_numbers = count()


def stranger(**fields):
    number = next(_numbers)
    return make_site(**{"name": f"Site {number}", "owner_email": f"{number}@example.org"} | fields)


def established():
    site = stranger()
    decide_standing(site, is_granted=True)
    return site


def send(site, target, magnitudes, minutes, **fields):
    """A point at each of the minutes after NIGHT, less two hours."""
    magnitudes, minutes = np.broadcast_arrays(np.atleast_1d(magnitudes), minutes)
    built = [
        build_observation(
            site, target, NIGHT + timedelta(minutes=at - 120), magnitude=magnitude, **fields
        )
        for magnitude, at in zip(magnitudes.tolist(), minutes.tolist(), strict=True)
    ]
    return record(site, built, timezone.now())


def sweep():
    tasks.merge_light_curves()
    tasks.merge_light_curves()


def verdicts(site):
    return list(site.observations.order_by("obs_mid").values_list("verdict", flat=True))


def public(target, **query):
    return APIClient().get(f"/api/v1/lightcurve/{target.pk}", query).json()["data"]


def levels(site):
    return list(site.points.good().values_list("magnitude", flat=True))


@pytest.mark.parametrize("listed", [12.0, None])
def test_six_wrong_points_move_nobody_and_their_owner_is_told(listed):
    target, honest, careless = make_target(magnitude=listed), stranger(), stranger()
    send(honest, target, 12.0, range(0, 24, 2))
    send(careless, target, 3.0, range(1, 13, 2))

    sweep()

    assert [(p["magnitude"], p["quality_score"]) for p in public(target)] == [(12.0, 0)] * 12
    for observation in careless.observations.all():
        assert (observation.magnitude, observation.quality_score) == (3.0, 2)
        assert observation.quality_flags == ["CONTRADICTED"]
    why = f"This point says 3.00, but {honest.name} measured 12.00 1 min later."
    assert why in OutgoingMessage.objects.get(recipient=careless.owner_email).body
    assert why in owner_client(careless).get("/observatory/observations?show=doubted").text
    assert OperatorNotice.objects.get().subject == f"{careless.name} disagrees with other sites"
    assert Coverage.objects.get().observation_count == 12
    assert site_stats(careless, NIGHT)["quality"] == {"good": 0, "warning": 0, "bad": 6}


@pytest.mark.parametrize("typo", [-4.9, 24.9, 1.19])
def test_a_typo_is_unconfirmed_at_once_and_bad_when_another_looks(target, typo):
    careless = stranger()
    sent = {"target_id": target.pk, "obs_start": NIGHT, "exposure_sec": 60, "magnitude": typo}
    reply = site_client(careless).post("/api/v1/observations", sent | {"filter_used": "V"}).json()

    assert (reply["quality_flags"], reply["quality_score"]) == (["UNCONFIRMED"], 1)
    for _ in ("at once", "after the job"):
        assert [point["verdict"] for point in public(target)] == ["unconfirmed"]
        assert not public(target, quality=0) and not target.points.good()
        assert Coverage.objects.get().unconfirmed_owner == owner_key(careless)
        sweep()

    send(stranger(), target, 11.9, 180)
    sweep()

    assert verdicts(careless) == ["contradicted"]
    assert [point["magnitude"] for point in public(target)] == [11.9]
    assert Coverage.objects.get().unconfirmed_at is None


def test_an_outburst_waits_for_another_owner_and_for_no_other_site_of_the_same(target):
    watcher, finder = established(), stranger(owner_email="ann@example.org")
    send(watcher, target, 12.0, range(0, 20, 2))
    send(finder, target, 8.0, [25, 27])
    send(stranger(owner_email="Ann+roof@example.org"), target, 8.0, 30)
    sweep()
    assert verdicts(finder) == ["unconfirmed"] * 2

    second = stranger()
    confirmation = send(second, target, 8.3, 400)
    sweep()
    assert target.points.good().count() == 14
    assert not finder.observations.exclude(quality_flags=[], quality_score=0)
    assert send(stranger(), target, 8.5, 1500)[0].verdict == "accepted"

    for site in Site.objects.filter(observations__obs_mid__gte=confirmation[0].obs_mid):
        withdraw(site, site.observations.all(), NIGHT)
    sweep()
    assert verdicts(finder) == ["unconfirmed"] * 2


def test_a_contradicted_point_becomes_good_if_others_bear_it_out(target):
    finder, mistaken = stranger(), stranger()
    send(finder, target, 7.0, 0)
    send(mistaken, target, 12.0, 5)
    sweep()
    assert verdicts(finder) == ["contradicted"]

    for _ in range(2):
        send(stranger(), target, 7.1, [3, 7])
    sweep()

    assert (verdicts(finder), finder.observations.get().quality_score) == (["accepted"], 0)
    assert verdicts(mistaken) != ["accepted"]


def test_an_eclipse_followed_in_small_steps_is_good_without_a_second_observer(site, target):
    minutes = np.arange(0, 120, 3)
    send(site, target, np.interp(minutes, [20, 60, 100], [12, 15, 12]), minutes)

    sweep()

    assert set(verdicts(site)) == {"accepted"}


def test_a_brief_eclipse_between_anothers_points_is_not_marked_bad(target):
    lucky = stranger()
    send(established(), target, 12.0, [0, 10, 20])
    send(lucky, target, 14.5, 15)

    sweep()

    assert verdicts(lucky) == ["unconfirmed"]


def test_a_wrong_star_within_the_range_is_outvoted_with_the_rest_of_its_run():
    target, lost = make_target(brightest_magnitude=8.0), stranger()
    for _ in range(2):
        send(stranger(), target, 12.0, range(0, 20, 2))
    send(lost, target, 10.0, range(1, 90, 4))
    assert set(verdicts(lost)) == {"accepted"}

    sweep()

    assert (levels(lost), target.points.good().count()) == ([], 20)


def test_a_slip_within_the_range_stands_out_from_its_own_run(site):
    send(site, make_target(brightest_magnitude=8.0), [12, 12, 10.2, 12, 12], range(0, 10, 2))

    sweep()

    assert verdicts(site) == ["accepted", "accepted", "unconfirmed", "accepted", "accepted"]


def test_a_limit_is_a_surprise_only_if_the_star_should_have_been_seen(site, target):
    sent = send(site, target, [6.0, 17.0], [0, 60], is_limit=True)

    assert [observation.verdict for observation in sent] == ["accepted", "unconfirmed"]


def test_a_red_star_is_no_surprise_in_another_band(site, target):
    assert send(site, target, 9.0, 0, filter_used="I")[0].verdict == "accepted"
    assert send(site, target, 9.0, 0, filter_used="B")[0].verdict == "unconfirmed"


def test_no_site_speaks_against_anothers_occultation():
    star, on_path = make_target(target_type="occultation_star"), stranger()
    send(established(), star, 12.0, range(5))
    send(on_path, star, [12, 12, 18, 12, 12], range(5))

    sweep()

    assert set(verdicts(on_path)) == {"accepted"}


def test_a_corrected_listing_clears_the_doubt(site, clock):
    target = make_target(magnitude=21.0)
    send(site, target, 12.0, 0)
    sweep()
    clock.shift(5)
    target.magnitude = 12.1
    target.save()

    sweep()

    assert verdicts(site) == ["accepted"]


def test_survey_data_is_judged_as_a_file_and_confirms_nothing(target):
    importer, finder, muddled = stranger(), stranger(), stranger()
    send(importer, target, [12, 12, 12, 8], [-9000, -6000, -3000, 0], survey="ZTF")
    send(finder, target, 8.0, 1)
    send(muddled, target, 16.0, [-8000, -5000], survey="ASAS-SN")

    sweep()

    assert verdicts(importer) == ["accepted"] * 4
    assert verdicts(finder) + verdicts(muddled) == ["unconfirmed"] * 3
    assert not importer.agreements.exists() and not importer.tallies.exists()


def test_a_wrong_clock_keeps_a_point_out_of_results(api, target):
    sent = {"target_id": target.pk, "obs_start": NIGHT, "exposure_sec": 60, "magnitude": 12}
    reply = api.post("/api/v1/observations", sent | {"sent_at": NIGHT - timedelta(hours=1)}).json()
    sweep()

    assert "s behind" in reply["verdict_reason"]
    assert (target.points.shown().count(), target.points.good().count()) == (1, 0)


def test_a_throttled_sites_points_are_held_until_it_is_cleared(target):
    site = stranger(throttled_at=NIGHT)
    sent = send(site, target, [12.0, 3.0], [0, 60])
    sweep()
    assert [observation.quality_flags for observation in sent] == [["HELD"]] * 2
    assert (public(target), Coverage.objects.get().observation_count) == ([], 0)

    clear_throttle(site, NIGHT)

    assert [point["quality_flags"] for point in public(target)] == [[], ["UNCONFIRMED"]]
    assert Coverage.objects.get().observation_count == 2


def test_simulated_data_is_only_for_drills_and_the_demo(target, settings):
    site, drill = stranger(is_simulated=True), make_target(is_drill=True)
    for each in (target, drill):
        send(site, each, 12.0, 0)
    clear_throttle(site, NIGHT)
    assert (len(public(target)), len(public(drill))) == (0, 1)

    settings.OPENASTRO_SIMULATED_DATA = True
    send(site, target, 12.0, 5)
    assert len(public(target)) == 1


def test_a_point_measured_again_keeps_its_verdict_unless_it_changed(target):
    careless = stranger()
    send(stranger(), target, 12.0, [0, 2])
    send(careless, target, 3.0, 1)
    sweep()
    observation = careless.observations.get()

    revise(observation)
    assert (verdicts(careless), len(public(target))) == (["contradicted"], 2)

    observation.magnitude = 12.01
    revise(observation)
    assert (observation.quality_flags, len(public(target, quality=0))) == ([], 3)


def test_data_from_before_the_rules_is_judged_by_the_sweep(target):
    honest, careless, simulated = stranger(), stranger(), stranger()
    send(honest, target, 12.0, range(0, 24, 2))
    send(careless, target, 12.0, range(1, 13, 2))
    send(simulated, target, 12.0, 60)
    # As the release left them: both sites moved to 7.5, and nothing due.
    Site.objects.filter(pk=simulated.pk).update(is_simulated=True)
    careless.observations.update(magnitude=3.0)
    for site, shift in ((honest, -4.5), (careless, 4.5)):
        site.points.update(magnitude=7.5, zero_point_applied=shift, ensemble_corrected=True)
        site.offsets.create(
            target=target, filter_used="V", correction_mag=shift, error_mag=0.01, matches=6
        )
    Coverage.objects.update(offsets_stale=False, judged_at=None)
    submitted = list(Observation.objects.order_by("pk").values_list("magnitude", "obs_mid"))

    sweep()

    assert [point["magnitude"] for point in public(target)] == [12.0] * 12
    assert list(Observation.objects.order_by("pk").values_list("magnitude", "obs_mid")) == submitted


def test_each_change_of_a_curve_is_announced_and_a_rerun_changes_nothing(
    target, django_capture_on_commit_callbacks
):
    site, heard = stranger(), []

    def listen(target_id, **_):
        heard.append(target_id)

    def is_announced(step):
        heard.clear()
        before = Coverage.objects.values_list("revision", flat=True).first() or 0
        with django_capture_on_commit_callbacks(execute=True):
            step()
        assert (Coverage.objects.get().revision > before) == bool(heard)
        return set(heard) == {target.pk}

    light_curve_changed.connect(listen)
    assert is_announced(lambda: send(site, target, 8.0, 0))
    assert is_announced(lambda: send(stranger(), target, 8.0, 5))
    assert is_announced(lambda: merge_sites(target.pk))
    assert not is_announced(lambda: merge_sites(target.pk))
    assert is_announced(lambda: withdraw(site, site.observations.all(), NIGHT))


def test_an_unconfirmed_address_gets_one_mail_and_a_confirmed_one_a_mail_a_day(target, clock):
    sites = [stranger(confirmed_email=""), stranger()]
    for days in (0, 0.1, 1):
        clock.shift(timedelta(days=days))
        at = days * 1440
        send(stranger(), target, 12.0, [at, at + 2])
        for site, typo in zip(sites, (1.2, 22.0), strict=True):
            send(site, target, typo, at + 1)
        sweep()

    assert [OutgoingMessage.objects.filter(recipient=s.owner_email).count() for s in sites] == [
        1,
        2,
    ]


def test_a_private_targets_other_observers_are_not_named():
    target, careless, other = make_target(is_public=False), stranger(), stranger()
    send(other, target, 12.0, [0, 2])
    send(careless, target, 3.0, 1)
    sweep()

    observation = careless.observations.get()
    assert observation.verdict == "contradicted"
    assert other.name not in observation.verdict_reason


def test_standing_is_earned_by_agreeing_with_another_owner_only(target):
    site, sibling = stranger(owner_email="ann@example.org"), stranger(owner_email="ANN@example.org")
    nights = np.arange(5) * -1440
    for each in (site, sibling):
        send(each, target, 12.0, nights)
    sweep()
    assert same_owner(site, sibling) and not has_standing(site)

    send(stranger(), target, 12.03, nights + 90)
    sweep()
    assert has_standing(site)

    for is_granted in (False, None):
        decide_standing(site, is_granted=is_granted)
        assert has_standing(site) == (is_granted is None)


def test_standing_is_earned_by_frames_that_we_measure(site, target, shoot, settings, catalog_file):
    settings.OPENASTRO_CATALOG_FILES = [str(catalog_file)]
    process(upload_frame(site, shoot(), timezone.now())[0].pk)
    sweep()
    assert (site.agreements.get().measured, has_standing(site)) == (1, False)

    site.agreements.create(target=make_target(ra_deg=10), measured=MEASURED_FOR_STANDING - 2)
    process(upload_frame(site, shoot(-5, seed=2), timezone.now())[0].pk)
    sweep()
    assert has_standing(site)


def test_a_site_that_keeps_differing_is_doubted_until_it_withdraws_those_points(target):
    careless, lonely = stranger(), make_target()
    nights = np.arange(3) * -1440
    send(established(), target, 12.0, [*nights, *(nights + 2)])
    send(careless, target, 5.0, nights + 1)
    send(careless, lonely, 12.0, 0)
    sweep()
    assert not lonely.points.good() and lonely.points.shown()
    assert Coverage.objects.get(pk=lonely.pk).unconfirmed_at is None

    withdraw(careless, target.observations.all(), NIGHT)
    sweep()
    assert lonely.points.good()


def test_a_newcomer_is_moved_to_an_anchor_however_many_newcomers_agree(target):
    anchor, newcomers = established(), [stranger() for _ in range(3)]
    send(anchor, target, 12.0, range(0, 24, 2))
    for site in newcomers:
        send(site, target, 12.3, range(1, 24, 2))

    sweep()

    for site in (anchor, *newcomers):
        assert levels(site) == pytest.approx([12.0] * 12, abs=1e-6)


def test_two_anchors_that_differ_are_not_moved_until_a_third_decides(target):
    sound, astray = established(), established()
    send(sound, target, 12.0, range(0, 24, 2))
    send(astray, target, 12.3, range(1, 24, 2))
    sweep()
    assert (set(levels(sound)), set(levels(astray))) == ({12.0}, {12.3})

    send(established(), target, 12.0, range(1, 24, 2))
    sweep()
    assert levels(sound) + levels(astray) == pytest.approx([12.0] * 24, abs=1e-6)


def test_an_offset_beyond_the_bound_moves_nobody_and_is_reported(target):
    first, second = stranger(), stranger()
    send(first, target, 12.0, range(0, 24, 2))
    send(second, target, 12.4, range(1, 13, 2))

    sweep()

    assert not LightCurvePoint.objects.filter(ensemble_corrected=True)
    assert "0.40 mag" in OperatorNotice.objects.get(resolved_at=None).body
    assert "correction of -0.40" in owner_client(second).get("/observatory/contributions").text


def test_many_rows_are_stored_as_a_few_are(site, target):
    extras = {"comparison_stars": [{"catalog_id": "é"}], "submission_flags": ["OWN"]}
    one = make_observation(site, target, NIGHT - timedelta(hours=2), **extras)
    many = send(site, target, [12.0] * 59 + [3.0], range(60), **extras)

    own = ("obs_id", "lcp_id", "observation_id", "submitted_at")
    for rows in (Observation.objects, LightCurvePoint.objects):
        first, second = rows.filter(obs_mid=one.obs_mid).values()
        assert first | dict.fromkeys(own) == second | dict.fromkeys(own)
    assert (many[-1].verdict, target.points.good().count()) == ("unconfirmed", 60)
    assert record(site, many, NIGHT)[0] is not many[0]


def test_careless_sites_do_not_hurt_a_small_network():
    outcome = run_network(seed=7, sites=25, targets=6, nights=3)

    assert outcome.gross.total() > 50
    assert outcome.caught_share >= 0.99
    assert outcome.held_share < 0.005
    assert outcome.worst_honest_mag <= 0.02


@pytest.mark.django_db(transaction=True)
def test_an_import_holds_up_no_other_site_while_it_writes(target, monkeypatch):
    importer, other = stranger(), stranger()
    send(other, target, 12.0, 0)
    count_in = tallies.count_in

    def meanwhile():
        with closing(connection), transaction.atomic(), connection.cursor() as cursor:
            cursor.execute("SET LOCAL lock_timeout = '20 s'")
            receive(importer, Beat(), timezone.now())
            return send(other, target, 12.0, 1)

    def after_the_slow_work(stored):
        count_in(stored)
        if stored[0].site == importer:
            with ThreadPoolExecutor(1) as pool:
                pool.submit(meanwhile).result()

    monkeypatch.setattr(tallies, "count_in", after_the_slow_work)
    send(importer, target, 12.0, range(60))

    assert Coverage.objects.get().observation_count == 62
