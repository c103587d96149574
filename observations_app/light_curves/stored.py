"""A target's stored points, as the arrays that verdicts and offsets are worked out on."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import TypeVar
from uuid import UUID

import numpy as np
from django.db.models import F
from django.db.models.functions import Coalesce

from observations_app.judging.witnesses import Numbers, Points
from observations_app.light_curves.bands import VISUAL
from observations_app.models.frame import Frame, FrameState
from observations_app.models.light_curve import LightCurvePoint
from observations_app.models.observation import Verdict
from observations_app.models.standing import Standing, Trust
from sites_app.models.site import Site
from sites_app.owners import owner_key

UNSTATED_ERROR_MAG = 0.1
VISUAL_ERROR_MAG = 0.25
AS_MEASURED = F("magnitude") - Coalesce("zero_point_applied", 0.0)

_JUDGED = (Verdict.ACCEPTED, Verdict.UNCONFIRMED, Verdict.CONTRADICTED)
_COLUMNS = (
    *("lcp_id", "site_id", "survey", "filter_used", "verdict", "is_limit"),
    *("bjd_tdb", "mag_error", AS_MEASURED),
)

Label = TypeVar("Label", bound=Hashable)


@dataclass(frozen=True)
class StoredCurve:
    points: Points
    point_ids: tuple[UUID, ...]
    verdicts: tuple[str, ...]
    sources: list[Site]
    """The site behind each of `points.source`."""
    may_anchor: list[bool]
    """False for a source whose standing a coordinator took."""

    def site_of(self, row: int) -> Site:
        site: Site = self.sources[self.points.source[row]]
        return site


def load_curve(target_id: UUID) -> StoredCurve:
    judged = LightCurvePoint.objects.filter(
        target_id=target_id, excluded=False, is_relative=False, verdict__in=_JUDGED
    )
    rows = list(judged.order_by("bjd_tdb", "lcp_id").values_list(*_COLUMNS))
    columns = list(zip(*rows, strict=True)) or [()] * len(_COLUMNS)
    ids, site_ids, surveys, bands, verdicts, is_limit, days, errors, magnitudes = columns
    source, source_keys = _numbered(zip(site_ids, surveys, strict=True))
    band, band_names = _numbered(bands)
    sites = Site.objects.in_bulk({site_id for site_id, _ in source_keys})
    sources = [sites[site_id] for site_id, _ in source_keys]
    known = Standing.objects.in_bulk(sites)
    standings = [known.get(site.pk) or Standing() for site in sources]
    unstated = np.array(
        [VISUAL_ERROR_MAG if n == VISUAL else UNSTATED_ERROR_MAG for n in band_names]
    )
    stated = np.array(errors, float)
    measured = _measured_points(target_id)
    points = Points(
        days=np.array(days, float),
        magnitudes=np.array(magnitudes, float),
        errors=np.where(np.isnan(stated), unstated[band], stated),
        is_limit=np.array(is_limit, bool),
        band=band,
        band_names=band_names,
        source=source,
        owner=_numbered(map(owner_key, sources))[0][source],
        weight=np.array(list(map(_vote, sources, standings)), float)[source],
        is_measured=np.array([pk in measured for pk in ids], bool),
        is_survey=np.array([bool(survey) for _, survey in source_keys], bool)[source],
    )
    return StoredCurve(
        points, ids, verdicts, sources, [s.is_granted is not False for s in standings]
    )


def _vote(site: Site, standing: Standing) -> int:
    return min(standing.trust, Trust.NEWCOMER) if site.throttled_at else standing.trust


def _measured_points(target_id: UUID) -> set[UUID]:
    frames = Frame.objects.filter(
        observation__target_id=target_id, state=FrameState.MEASURED, is_limit=False
    )
    return set(frames.exclude(magnitude=None).values_list("observation__point", flat=True))


def _numbered(labels: Iterable[Label]) -> tuple[Numbers, list[Label]]:
    index: dict[Label, int] = {}
    numbers = [index.setdefault(label, len(index)) for label in labels]
    return np.array(numbers, np.intp), list(index)
