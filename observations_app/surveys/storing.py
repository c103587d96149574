"""Stores each of a survey's exposures once, however many packets and brokers repeat it."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from uuid import UUID

from django.db import transaction
from django.dispatch import Signal

from observations_app.models.survey_point import SurveyPoint
from observations_app.surveys.rows import SurveyRow
from openastro.core import locks
from openastro.core.rows import copy_in

survey_points_stored = Signal()
"""Sent with `target_ids` after commit, for the targets whose history has grown."""

# Brokers round an exposure's time differently. No survey repeats a field within this.
_SAME_EXPOSURE_SEC = (0, -1, 1, -2, 2)
_Key = tuple[UUID, str, str, int]


@transaction.atomic
def store_history(rows_by_target: Mapping[UUID, Iterable[SurveyRow]]) -> int:
    """Return how many points were new, or better than the one that they replace."""
    offered = {
        (target_id, row.survey, row.band, round(row.obs_mid.timestamp())): row
        for target_id, rows in rows_by_target.items()
        for row in sorted(rows, key=_worth)
    }
    if not offered:
        return 0
    locks.hold("survey history")
    held = _held(offered)
    new: dict[_Key, SurveyRow] = {}
    replaced = []
    for key, row in offered.items():
        near = ((*key[:3], key[3] + step) for step in _SAME_EXPOSURE_SEC)
        same = next((other for other in near if other in held), key)
        pk, worth = held.get(same, (None, -1))
        if _worth(row) > worth:
            replaced += [pk] if pk else []
            new[same], held[same] = row, (None, _worth(row))
    if replaced:
        SurveyPoint.objects.filter(pk__in=replaced).delete()
    if new:
        copy_in([_point(key, row) for key, row in new.items()])
        target_ids = {key[0] for key in new}
        transaction.on_commit(lambda: survey_points_stored.send_robust(None, target_ids=target_ids))
    return len(new)


def _worth(row: SurveyRow) -> int:
    """A measurement replaces a limit, and one that states its reference one that does not."""
    return 2 * (row.flux_njy is not None) + (row.reference_njy is not None)


def _held(offered: Iterable[_Key]) -> dict[_Key, tuple[UUID | None, int]]:
    target_ids, _, _, seconds = zip(*offered, strict=True)
    period = _time(min(seconds) - 2), _time(max(seconds) + 2)
    stored = SurveyPoint.objects.filter(target__in=set(target_ids), obs_mid__range=period)
    held: dict[_Key, tuple[UUID | None, int]] = {}
    for pk, target_id, *values in stored.values_list("pk", "target_id", *SurveyRow._fields):
        row = SurveyRow(*values)
        held[target_id, row.survey, row.band, round(row.obs_mid.timestamp())] = pk, _worth(row)
    return held


def _point(key: _Key, row: SurveyRow) -> SurveyPoint:
    return SurveyPoint(target_id=key[0], **row._replace(obs_mid=_time(key[3]))._asdict())


def _time(unix_sec: int) -> datetime:
    return datetime.fromtimestamp(unix_sec, UTC)
