"""Some rules stand in SQL, for speed, and in Python too. Each pair must give the same answer."""

from contextlib import contextmanager
from datetime import timedelta

import pytest
from django.db import transaction
from hypothesis import given, settings
from hypothesis import strategies as st

from campaigns_app.handover.calling import calling_targets
from campaigns_app.handover.eligibility import is_calling
from campaigns_app.lists import ranked_list
from campaigns_app.progress import progress_of
from campaigns_app.scheduler.rivals import working_sites
from campaigns_app.scheduler.target_table import Catalogue
from campaigns_app.searches.tiles import searches_lacking
from observations_app.models.observation import Observation
from sites_app import keys
from sites_app.models.key import SiteKey
from sites_app.models.site import SkyCondition
from sites_app.weather import reports
from sites_app.weather.reading import Reading
from targets_app.models.search import SkyMap
from targets_app.models.target import Target, TargetType
from tests.factories import NIGHT, make_campaign, make_site, make_target

pytestmark = pytest.mark.django_db
quick = settings(max_examples=60)

# Around each edge that the rules have: now, ten minutes, an hour and a day.
EDGES_S = [edge + step for edge in (0, -600, -3600, -86_400, 86_400) for step in (-1, 0, 1)]
moments = st.sampled_from(EDGES_S).map(lambda seconds: NIGHT + timedelta(seconds=seconds))
maybe = st.none() | moments
lives = st.fixed_dictionaries(
    {
        "active": st.sampled_from([True, True, True, False]),
        "expires_at": maybe,
        "retracted_at": st.sampled_from([None, None, None, NIGHT]),
        "is_merged": st.sampled_from([False, False, False, True]),
    }
)


@contextmanager
def undone():
    """Hypothesis runs every example inside the one transaction of its test."""
    with transaction.atomic():
        yield
        transaction.set_rollback(True)


def give_life(target, life):
    fields = dict(life)
    fields["merged_into"] = make_target(active=False) if fields.pop("is_merged") else None
    Target.objects.filter(pk=target.pk).update(**fields)
    return Target.objects.get(pk=target.pk)


@quick
@given(expires_at=maybe, revoked_at=maybe)
def test_a_valid_key(expires_at, revoked_at):
    with undone():
        key = keys.rotate_key(make_site(), NIGHT)
        SiteKey.objects.update(expires_at=expires_at, revoked_at=revoked_at)
        assert bool(keys.site_of_key(key, NIGHT)) == SiteKey.objects.valid(NIGHT).exists()


@settings(max_examples=150)
@given(
    kind=st.sampled_from([TargetType.GRB_AFTERGLOW, TargetType.OCCULTATION_STAR, TargetType.NOVA]),
    priority=st.sampled_from([50, 85, 86]),
    times=st.fixed_dictionaries({"trigger_time": maybe, "urgent_since": maybe}),
    created_at=moments,
)
def test_a_target_that_may_interrupt(kind, priority, times, created_at):
    with undone():
        target = make_target(
            target_type=kind, base_priority=priority, created_at=created_at, **times
        )
        assert (target in calling_targets(NIGHT)) == is_calling(target, NIGHT)


@settings(max_examples=40)
@given(life=lives)
def test_a_current_target(life):
    with undone():
        site, star = make_site(last_seen=NIGHT), give_life(make_target(), life)
        search = give_life(make_target(search_mode=True, dec_deg=-80), life)
        SkyMap.objects.create(target=search, area_50_deg2=1, area_90_deg2=2)
        is_current = star.is_current(NIGHT)
        assert Target.objects.current(NIGHT).filter(pk=star.pk).exists() == is_current
        assert bool(ranked_list(site, NIGHT, 5)["targets"]) == is_current
        assert searches_lacking(site, NIGHT) == [search.pk] * is_current


@quick
@given(
    state=st.fixed_dictionaries(
        {
            "excluded": st.sampled_from([False, False, True]),
            "quality_score": st.integers(0, 2),
            "survey": st.sampled_from(["", "", "ZTF"]),
            "shortcoming": st.sampled_from(["", "", "empty"]),
        }
    ),
    at=moments,
    first=maybe,
    last=maybe,
)
def test_a_usable_observation_within_a_campaign(state, at, first, last):
    first, last = (moment and moment.date() for moment in (first, last))
    if first and last:
        first, last = sorted((first, last))
    with undone():
        target = make_target()
        times = dict.fromkeys(("obs_start", "obs_mid", "obs_end"), at)
        seen = Observation.objects.create(site=make_site(), target=target, **state | times)
        campaign = make_campaign([target], start_date=first, end_date=last)
        is_within = (first or at.date()) <= at.date() <= (last or at.date())
        assert Observation.objects.usable().exists() == seen.is_usable
        assert Observation.objects.covering().exists() == seen.is_covering
        assert progress_of([campaign])[campaign.pk].observations == (seen.is_covering and is_within)


@quick
@given(
    reading=st.builds(
        Reading,
        weather_ok=st.sampled_from([None, True, False]),
        sky_condition=st.sampled_from([None, *SkyCondition.values]),
        cloud_cover_pct=st.sampled_from([None, 0.0, 70.0, 70.5]),
    ),
    at=st.sampled_from([0, -600, -601, 601]),
)
def test_a_site_closed_by_the_weather(reading, at):
    with undone():
        report = reading.to_json() | {"version": 1, "at_s": NIGHT.timestamp() + at}
        site = make_site(current_target=make_target(), last_seen=NIGHT, weather_report=report)
        is_working = bool(working_sites(Catalogue.of([site.current_target]), NIGHT))
        assert is_working != reports.is_closed(site, NIGHT)
