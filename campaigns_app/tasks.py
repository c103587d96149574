from celery import shared_task
from django.utils import timezone

from campaigns_app import progress
from campaigns_app.handover.calling import hand_over
from campaigns_app.scheduler import lookahead, snapshot, visibility
from sites_app import aborts
from sites_app.models.site import Site


@shared_task(name="campaigns.hand_over")
def repeat_handover() -> None:
    hand_over(timezone.now())
    aborts.repeat_pending(timezone.now())


@shared_task(name="campaigns.store_visibility")
def store_visibility() -> int:
    """Run hourly, since some site's night is always beginning; return the entries written."""
    now = timezone.now()
    catalogue = snapshot.current_network(now).catalogue
    sites = filter(visibility.is_worth_storing, Site.objects.active())
    return sum(visibility.store_windows(site, catalogue, now) for site in sites)


@shared_task(name="campaigns.look_ahead")
def look_ahead() -> int:
    now = timezone.now()
    return lookahead.renew_prospects(snapshot.current_network(now).catalogue, now)


@shared_task(name="campaigns.trim_changes")
def trim_changes() -> None:
    snapshot.trim_changes()


@shared_task(name="campaigns.recount_progress")
def recount_progress() -> None:
    progress.recount_running(timezone.now())
