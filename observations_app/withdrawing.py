"""An owner's way to take observations back, and to undo that. The rows always stay."""

from datetime import UTC, date, datetime, time, timedelta

from django.db.models import Exists, OuterRef, QuerySet

from observations_app.models.observation import Observation, Origin
from observations_app.standing import set_withdrawn
from sites_app.models.site import Site


def of_night(site: Site, night: date) -> QuerySet[Observation]:
    """What the site itself took from mean noon on that date until the next."""
    noon = datetime.combine(night, time(12), UTC) - timedelta(hours=site.longitude / 15)
    return site.observations.filter(
        survey="", obs_mid__gte=noon, obs_mid__lt=noon + timedelta(days=1)
    )


def withdraw(site: Site, observations: QuerySet[Observation], now: datetime) -> int:
    """Returns how many of the site's own were not withdrawn before."""
    return set_withdrawn(site, observations, now)


def restore(site: Site, observations: QuerySet[Observation]) -> int:
    """A row that a later import has brought again stays withdrawn, or it would count twice."""
    same = ("target", "obs_mid", "filter_used", "magnitude", "observer_code")
    twins = site.observations.filter(
        origin=Origin.IMPORT, withdrawn_at=None, **{name: OuterRef(name) for name in same}
    )
    return set_withdrawn(site, observations.filter(~Exists(twins)), None)
