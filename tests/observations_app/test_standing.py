from datetime import timedelta

from django.utils import timezone

from observations_app.models.coverage import Coverage
from observations_app.models.light_curve import LightCurvePoint
from observations_app.standing import clear_throttle, exclude_site, include_site, set_excluded
from openastro.core.models.messages import OperatorNotice
from tests.factories import NIGHT, make_site
from tests.support.observations import make_observation


def is_throttled_after(site, target, bad_count):
    for _ in range(bad_count):
        make_observation(site, target, submission_score=2)
    site.refresh_from_db()
    return site.throttled_at is not None


def test_ten_bad_in_a_row_throttle_a_site_until_an_admin_clears_it(site, target):
    assert not is_throttled_after(site, target, 9)
    make_observation(site, target, submission_score=1)
    assert not is_throttled_after(site, target, 9)
    make_observation(site, target, incomplete=True)
    assert is_throttled_after(site, target, 1)
    make_observation(site, target)
    assert is_throttled_after(site, target, 10)
    assert OperatorNotice.objects.filter(resolved_at=None).count() == 1

    clear_throttle(site, timezone.now())

    assert not OperatorNotice.objects.filter(resolved_at=None).exists()
    assert not is_throttled_after(site, target, 9)
    assert is_throttled_after(site, target, 1)


def test_an_excluded_sites_data_is_kept_but_not_used(site, target):
    def used():
        coverage = Coverage.objects.get()
        shown = LightCurvePoint.objects.shown().count()
        return shown, coverage.observation_count, coverage.exposure_sec, coverage.last_obs_at.hour

    make_observation(make_site(), target)
    make_observation(site, target, NIGHT + timedelta(hours=1))

    assert exclude_site(site, NIGHT) == 1
    make_observation(site, target, NIGHT + timedelta(hours=2))
    assert used() == (1, 1, 60, 0)

    assert include_site(site) == 2
    assert used() == (3, 3, 180, 2)


def test_including_a_site_leaves_out_what_was_excluded_singly(site, target):
    before, during, sound = (make_observation(site, target) for _ in range(3))
    set_excluded(site.observations.filter(pk=before.pk), excluded=True)
    exclude_site(site, NIGHT)
    set_excluded(site.observations.filter(pk=during.pk), excluded=True)

    assert include_site(site) == 1
    assert LightCurvePoint.objects.shown().get().observation == sound

    assert set_excluded(site.observations.all(), excluded=False) == 2
    assert exclude_site(site, NIGHT) == include_site(site) == 3
