"""Tells from a frame's header, as it arrives, whether it should be measured before others."""

from datetime import datetime, timedelta

from observations_app.models.frame import UNFINISHED, Priority
from observations_app.pipeline.cards import Cards, text
from observations_app.pipeline.header import frame_type
from observations_app.pipeline.header.dialects import dialect_of
from observations_app.pipeline.header.pointing import mount_pointing
from openastro.core.rows import fetch_all
from openastro.sky.coordinates import separation_deg
from sites_app.models.site import Site
from targets_app.models.target import BURST_TYPES, Target, TargetType
from targets_app.names import targets_named

FRESH_FOR = timedelta(days=2)
AIMED_WITHIN_DEG = 1.0
# Or one site's pile of a burst's frames would hold up everybody else.
MOST_FIRST_PER_SITE = 20
_FRESH_BURSTS = "trigger_time > %s AND target_type = ANY(%s) AND active AND NOT is_drill"


def priority_of(site: Site, cards: Cards, target: Target | None, now: datetime) -> Priority:
    if frame_type(cards) != "light":
        return Priority.CALIBRATION
    kinds = [str(kind) for kind in (*BURST_TYPES, TargetType.NEUTRINO)]
    bursts = fetch_all(Target, _FRESH_BURSTS, [now - FRESH_FOR, kinds])
    if not bursts or not (target in bursts if target else _is_aimed_at(cards, bursts, now)):
        return Priority.USUAL
    ahead = site.frames.filter(state__in=UNFINISHED, priority=Priority.BURST).count()
    return Priority.BURST if ahead < MOST_FIRST_PER_SITE else Priority.USUAL


def _is_aimed_at(cards: Cards, bursts: list[Target], now: datetime) -> bool:
    named = targets_named([text(cards, "OBJECT")]).values()
    if any(target in bursts for found in named for target in found):
        return True
    aim = mount_pointing(cards, dialect_of(cards), now)
    return aim is not None and any(
        separation_deg(*aim, burst.ra_deg, burst.dec_deg) < AIMED_WITHIN_DEG for burst in bursts
    )
