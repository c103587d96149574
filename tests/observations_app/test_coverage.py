"""Coverage needs a detection, a limit that says something, or a frame under way."""

import io
from datetime import timedelta

import pytest
from django.utils import timezone

from observations_app.frames.processing import process
from observations_app.frames.uploads import attach_frame
from observations_app.light_curves import points
from observations_app.light_curves.merge import merge_stale_curves
from observations_app.models.coverage import Coverage
from observations_app.models.observation import Observation
from tests.factories import NIGHT, make_site, make_target
from tests.support.client import small_frame
from tests.support.observations import make_observation

pytestmark = pytest.mark.django_db
NOTHING = {"magnitude": None, "mag_error": None}


def limit(magnitude):
    return {"magnitude": magnitude, "mag_error": None, "is_limit": True}


def counted():
    """As it was kept up, which must also be what counting afresh gives."""
    kept, fresh = Coverage.objects.get(), Coverage.objects.get()
    points.recount(fresh)
    assert (kept.observation_count, kept.last_obs_at) == (
        fresh.observation_count,
        fresh.last_obs_at,
    )
    return kept.observation_count


@pytest.mark.parametrize(
    ("star", "sent", "shortcoming"),
    [
        ({}, {"magnitude": 16.1}, ""),
        ({}, NOTHING | {"exposure_sec": 0.01, "incomplete": True}, "empty"),
        ({}, NOTHING, "empty"),
        ({}, limit(6.0), "shallow"),
        ({}, limit(14.9), "shallow"),
        ({}, limit(15.0), ""),
        ({"brightest_magnitude": 11.0}, limit(12.0), ""),
        ({"magnitude": None}, limit(13.9), "shallow"),
        ({"magnitude": None}, limit(14.0), ""),
        ({"dec_deg": -72.0}, {"magnitude": 16.0}, "out_of_sight"),
        (
            {"dec_deg": 85.0},
            {"magnitude": 16.0, "obs_start": NIGHT - timedelta(hours=12)},
            "out_of_sight",
        ),
    ],
)
def test_what_counts(star, sent, shortcoming):
    observation = make_observation(make_site(), make_target(**{"magnitude": 16.0} | star), **sent)
    assert (observation.shortcoming, counted()) == (shortcoming, not shortcoming)


@pytest.mark.parametrize(("has_stars", "in_the_end"), [(True, 1), (False, 0)])
def test_a_frame_counts_while_under_way_and_then_by_its_result(
    site, target, shoot, settings, catalog_file, has_stars, in_the_end
):
    settings.OPENASTRO_CATALOG_FILES = [str(catalog_file)]
    observation = make_observation(site, target, **NOTHING)
    assert counted() == 0

    frame, _ = attach_frame(
        observation, shoot() if has_stars else io.BytesIO(small_frame()), timezone.now()
    )
    assert counted() == 1

    process(frame.pk)
    assert counted() == in_the_end


def test_what_was_stored_as_coverage_is_looked_at_again(site, target):
    for minutes, sent in enumerate(({}, NOTHING, limit(6.0))):
        make_observation(site, target, NIGHT + timedelta(minutes=minutes), **sent)
    Observation.objects.update(shortcoming="")
    Coverage.objects.update(observation_count=3, judged_at=None, offsets_stale=True)

    merge_stale_curves()

    assert counted() == 1
