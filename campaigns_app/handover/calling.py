"""Brings the stored aborts into line with who should be called now.

It runs when a target or a site changes, and every few seconds for the turning of the sky. A run
is idempotent, so a missed one is made up for and a repeated one does nothing.
"""

from collections.abc import Sequence
from datetime import datetime, timedelta
from uuid import UUID

import orjson
from django.conf import settings
from django.db import transaction

from campaigns_app.handover.claims import free_for, transit_watches
from campaigns_app.handover.eligibility import (
    Call,
    call_time,
    calls_for,
    is_calling,
    rank_of,
    sparing_transits,
)
from campaigns_app.scheduler import urgency
from campaigns_app.scheduler.offers import load_books
from campaigns_app.scheduler.target_table import Catalogue
from observations_app.models.coverage import Coverage
from openastro.core import locks
from openastro.core.api.json import to_json
from openastro.core.rows import prepared
from sites_app import aborts
from sites_app.models.abort import Abort, AbortQuerySet, AbortState
from sites_app.models.site import Site
from targets_app.models.target import BURST_TYPES, Target, TargetType

# Two bursts at once must see each other's aborts, or one site would be called to both.
LOCK = "handover"
REASONS: dict[str, str] = {
    TargetType.GRB_AFTERGLOW: "grb_alert",
    TargetType.KILONOVA_CANDIDATE: "kilonova_alert",
}
OTHER_REASON = "urgent_target"
# A site that has not answered by then is no reason to spare another.
ANSWERED_WITHIN = timedelta(minutes=1)

# Every change at any site asks this, and nearly always there is nothing to do. It may find too
# many, since `is_calling` decides, but never too few.
_MAY_CALL = """
SELECT target_id FROM targets_app_target
WHERE active AND greatest(trigger_time, created_at, urgent_since) > %s
    AND (base_priority > %s OR target_type = ANY(%s) OR urgent_since IS NOT NULL)
"""


def calling_targets(now: datetime) -> list[Target]:
    """Return the targets that may interrupt a site now, the strongest claim first."""
    since = now - urgency.URGENT_FOR
    values = [since, settings.OPENASTRO_ABORT_ABOVE_PRIORITY, list(map(str, BURST_TYPES))]
    target_ids = [target_id for (target_id,) in prepared(_MAY_CALL, values)]
    found = Target.objects.filter(pk__in=target_ids) if target_ids else ()
    calling = [target for target in found if is_calling(target, now)]
    calling.sort(key=call_time, reverse=True)
    return sorted(calling, key=lambda target: (target.is_drill, -rank_of(target, now)))


def sites_called(target: Target, sites: Sequence[Site], now: datetime) -> list[Call]:
    """Return those of the sites that could take up a calling target now, busy or not."""
    # An ordinary burst is the same for every site, and is not kept waiting for the books.
    is_plain = target.target_type in BURST_TYPES and not target.search_mode
    books = () if is_plain or not sites else load_books()
    return calls_for(Catalogue.of([target], books=books), sites, now)


def hand_over(now: datetime, site_id: UUID | None = None) -> int:
    """Call and release every site, or one; return how many aborts went out."""
    if not (calling_targets(now) or aborts.any_pending(site_id)):
        return 0
    own = Abort.objects.all() if site_id is None else Abort.objects.filter(site_id=site_id)
    with transaction.atomic():
        locks.hold(LOCK)
        calling = calling_targets(now)
        aborts.withdraw(own.exclude(target__in=calling), now)
        sites = _sites_concerned(site_id, now) if calling else []
        return sum(_hand_over(target, sites, own, now) for target in calling)


def _sites_concerned(site_id: UUID | None, now: datetime) -> list[Site]:
    """Return the live sites, and the silent ones whose abort may have to be taken back."""
    waiting = Abort.objects.filter(state=AbortState.PENDING).values("site")
    sites = Site.objects.live(now) | Site.objects.filter(pk__in=waiting)
    return list(sites if site_id is None else sites.filter(pk=site_id))


def _hand_over(target: Target, sites: list[Site], own: AbortQuerySet, now: datetime) -> int:
    # An admin's new call for a target that called before is a new event.
    own.filter(target=target, expires_at__lte=call_time(target)).delete()
    earlier = {abort.site_id: abort for abort in own.filter(target=target)}
    states = {site_id: abort.state for site_id, abort in earlier.items()}
    pending = {site_id for site_id, state in states.items() if state == AbortState.PENDING}
    unanswered = [
        site
        for site in sites
        if site.accepts_aborts
        and states.get(site.pk) != AbortState.ACKNOWLEDGED
        and (site.is_live(now) or site.pk in pending)
    ]
    calls = sites_called(target, free_for(target, unanswered, own, now), now)
    if calls and target.target_type in BURST_TYPES and not target.search_mode:
        calls = _sparing_transits(target, calls, now)
    if released := (pending & {site.pk for site in sites}) - {call.site.pk for call in calls}:
        aborts.withdraw(own.filter(target=target, site_id__in=released), now)
    _note_arrivals(target, [site for site, _ in calls if site.current_target_id == target.pk], now)
    elsewhere = [call for call in calls if call.site.current_target_id != target.pk]
    return _send(target, elsewhere, earlier, own, now)


def _sparing_transits(target: Target, calls: list[Call], now: datetime) -> list[Call]:
    watches = transit_watches([call.site for call in calls], now)
    if not watches or target.urgent_since:
        return calls
    is_served = (
        Site.objects.live(now).filter(current_target=target).exists()
        or Coverage.objects.filter(target=target, observation_count__gt=0).exists()
    )
    waiting = Abort.objects.pending(now).filter(target=target)
    if not is_served and waiting.filter(created_at__lt=now - ANSWERED_WITHIN).exists():
        return calls
    # A run for one site sees no call but its own.
    is_awaited = waiting.exclude(site__in=[call.site for call in calls]).exists()
    return sparing_transits(calls, watches, is_served=is_served or is_awaited)


def _note_arrivals(target: Target, sites: list[Site], now: datetime) -> None:
    """Count a site that found the target by itself as called, so that it is never called back."""
    rows = [_abort(target, site, now) for site in sites]
    for abort in rows:
        abort.state, abort.closed_at = AbortState.ACKNOWLEDGED, now
    Abort.objects.bulk_create(
        rows,
        update_conflicts=True,
        unique_fields=["site", "target"],
        update_fields=["state", "closed_at"],
    )


def _send(
    target: Target, calls: list[Call], earlier: dict[UUID, Abort], own: AbortQuerySet, now: datetime
) -> int:
    new, news = [], []
    for site, fields in calls:
        advice = aborts.stored_advice(orjson.loads(to_json(fields)))
        abort = earlier.get(site.pk)
        if abort is None:
            new.append(_abort(target, site, now))
            new[-1].advice = advice
        elif (abort.state, abort.advice, abort.expires_at) != (
            AbortState.PENDING,
            advice,
            _end(target),
        ):
            # One that was withdrawn unanswered, say for a passing cloud, is still the same abort.
            if _renew(abort, advice, target) and abort.state == AbortState.WITHDRAWN:
                news.append(abort)
            abort.advice = advice
    Abort.objects.bulk_create(new)
    news += new
    if news:
        outranked = own.filter(site_id__in=[abort.site_id for abort in news]).exclude(target=target)
        aborts.withdraw(outranked, now)
        aborts.announce(news, target, now)
    return len(news)


def _renew(abort: Abort, advice: dict[str, object], target: Target) -> bool:
    """Make the abort pending with this advice, unless its site has just answered it."""
    unanswered = Abort.objects.filter(pk=abort.pk).exclude(state=AbortState.ACKNOWLEDGED)
    changes = {"advice": advice, "expires_at": _end(target), "closed_at": None}
    return bool(unanswered.update(state=AbortState.PENDING, **changes))


def _abort(target: Target, site: Site, now: datetime) -> Abort:
    return Abort(
        site_id=site.pk,
        target_id=target.pk,
        reason=REASONS.get(target.target_type, OTHER_REASON),
        created_at=now,
        expires_at=_end(target),
    )


def _end(target: Target) -> datetime:
    return call_time(target) + urgency.URGENT_FOR
