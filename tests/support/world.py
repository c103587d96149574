"""One of everything that an API route can name."""

import io
from datetime import timedelta
from types import SimpleNamespace

from django.utils import timezone

from campaigns_app.models.assignments import TileAssignment
from campaigns_app.searches import lifecycle
from observations_app.frames.uploads import attach_frame
from observations_app.geometry import night_of
from targets_app.models.search import Pointing
from tests.factories import make_campaign, make_site, make_target, midnight_sky, place_under
from tests.support import events
from tests.support.observations import make_observation
from tests.support.pages import make_alert, make_occultation
from tests.support.traffic import new_frame


def make_world():
    """The site is live and in the dark. `ids` holds a value for each parameter of a path."""
    now = timezone.now()
    site = make_site(last_seen=now, has_gps=True, **place_under(**midnight_sky(now), when=now))
    target = make_occultation(now + timedelta(minutes=30)).target
    star = make_target(**midnight_sky(now))
    make_alert(star)
    position = {"ra_measured_deg": target.ra_deg, "dec_measured_deg": target.dec_deg}
    observation = make_observation(site, target, now - timedelta(minutes=5), **position)
    frame, _ = attach_frame(observation, io.BytesIO(new_frame()), now)
    search = lifecycle.open_search(events.merger(now - timedelta(hours=2)))
    # Not left to the dispatcher, which would find no tile worth giving beside a full Moon.
    pointing = Pointing.objects.create(
        target=search, width_deg=1, height_deg=1, **midnight_sky(now)
    )
    TileAssignment.objects.create(pointing=pointing, site=site, due_at=now + timedelta(hours=1))
    result = target.results.create(kind="shape", event_time=now, verdict="no result", version=1)
    ids = {
        "site_id": site.pk,
        "target_id": target.pk,
        "obs_id": observation.pk,
        "import_id": site.imported_files.create(format="table").pk,
        "night": night_of(site, observation.obs_mid),
        "result_id": result.pk,
        "frame_id": frame.pk,
        "campaign_id": make_campaign([star, target]).pk,
        "pointing_id": pointing.pk,
    }
    return SimpleNamespace(site=site, ids={name: str(value) for name, value in ids.items()})
