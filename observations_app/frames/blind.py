"""Runs astrometry.net away from the frames' worker, since one search can take most of a minute."""

from datetime import datetime
from typing import TYPE_CHECKING, Any

from django.conf import settings
from django.db import transaction
from django.db.models import Max, QuerySet
from django.db.models.fields.json import KT

from observations_app.frames import queue
from observations_app.models.frame import Frame, FrameState
from observations_app.pipeline.astrometry.solve_field import (
    BlindSolver,
    brightest_stars,
    solve_stars,
)
from openastro.core.exclusive import exclusive

if TYPE_CHECKING:
    from observations_app.pipeline.astrometry.plate import Sensor
    from observations_app.pipeline.detection import Sources

FORMAT_VERSION = 1
WAITING = "The field was not where the header says, and is being sought over the whole sky."


class SearchNeededError(Exception):
    def __init__(self, question: dict[str, Any]) -> None:
        self.question = question


def solver_for(frame: Frame) -> BlindSolver | str:
    """It gives the answer that the frame has waited for, or else has it wait."""

    def solve(sensor: "Sensor", sources: "Sources") -> dict[str, Any]:
        if frame.blind_search and "cards" in frame.blind_search:
            return dict(frame.blind_search["cards"])
        size = {"width": sensor.width, "height": sensor.height}
        raise SearchNeededError({**size, "stars": brightest_stars(sources)})

    return solve if settings.OPENASTRO_SOLVE_FIELD else ""


def hand_over(frame: Frame, question: dict[str, Any]) -> None:
    Frame.objects.filter(pk=frame.pk).update(
        state=FrameState.WAITING,
        reason=WAITING,
        awaits_solver=True,
        blind_search={"version": FORMAT_VERSION, **question},
        retry_at=None,
        attempts=0,
    )
    queue.ask_for_solver()


def is_wanted() -> bool:
    return _waiting().exists()


def search_next(now: datetime) -> None:
    """Search for one frame. One search runs at a time, and the sites take turns."""
    with exclusive("solve-field", wait=False) as is_ours:
        frame = _next_in_turn() if is_ours else None
        if frame is None:
            return
        asked, program = frame.blind_search or {}, settings.OPENASTRO_SOLVE_FIELD
        cards = solve_stars(program, asked["width"], asked["height"], asked["stars"])
        with transaction.atomic():
            waiting = _waiting().filter(site=frame.site_id)
            answer = {"version": FORMAT_VERSION, "cards": cards, "at": now.isoformat()}
            waiting.filter(pk=frame.pk).update(blind_search=answer)
            # The night's other frames will most likely be found beside this one.
            queue.release(waiting if cards else waiting.filter(pk=frame.pk))
    queue.ask_for_solver()


def _waiting() -> QuerySet[Frame]:
    return Frame.objects.filter(awaits_solver=True, state=FrameState.WAITING)


def _next_in_turn() -> Frame | None:
    site_ids = set(_waiting().values_list("site", flat=True))
    searched = Frame.objects.filter(site__in=site_ids, blind_search__has_key="at")
    last_turns = dict(searched.values_list("site").annotate(last=Max(KT("blind_search__at"))))
    site_id = min(site_ids, key=lambda pk: last_turns.get(pk, ""), default=None)
    return _waiting().filter(site=site_id).order_by("priority", "uploaded_at").first()
