"""The query parameters of the lists."""

from typing import Any
from uuid import UUID

import django_filters
from django.db.models import QuerySet

from observations_app import limits
from observations_app.light_curves.bands import curve_band
from observations_app.models.frame import FrameOrigin, FrameState
from observations_app.models.observation import Quality
from openastro.core.api.filters import UtcTimeFilter
from targets_app.models.target import Target


class MeasurementFilter(django_filters.FilterSet):  # type: ignore[misc]
    site_id = django_filters.UUIDFilter()
    after = UtcTimeFilter("obs_mid", "gte", help_text="Mid-exposure at or after this time.")
    before = UtcTimeFilter("obs_mid", "lt", help_text="Mid-exposure before this time.")
    quality = django_filters.ChoiceFilter("quality_score", choices=Quality.choices)


class ObservationFilter(MeasurementFilter):
    target_id = django_filters.UUIDFilter(method="of_target")

    def of_target(self, observations: QuerySet[Any], name: str, value: UUID) -> QuerySet[Any]:
        """The id under which a site submitted still works after its target is merged away."""
        target = Target.objects.filter(pk=value).first()
        return observations.filter(target=target.survivor()) if target else observations.none()


class PointFilter(MeasurementFilter):
    filter = django_filters.CharFilter(method="in_band", max_length=limits.MAX_FILTER_LENGTH)

    def in_band(self, points: QuerySet[Any], name: str, value: str) -> QuerySet[Any]:
        return points.filter(filter_used=curve_band(value))


class FrameFilter(django_filters.FilterSet):  # type: ignore[misc]
    site_id = django_filters.UUIDFilter()
    state = django_filters.ChoiceFilter(choices=FrameState.choices)
    origin = django_filters.ChoiceFilter(choices=FrameOrigin.choices, help_text="Default: upload.")
    sha256 = django_filters.CharFilter(max_length=64)
