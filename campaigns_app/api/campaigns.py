from typing import Any

import django_filters
from django.db.models import Count, Q, QuerySet
from django.utils import timezone
from drf_spectacular.utils import extend_schema_field
from rest_framework import generics, serializers
from rest_framework.permissions import AllowAny

from campaigns_app.models.campaign import Campaign
from campaigns_app.progress import progress_of
from openastro.core.api.fields import ModelSerializer
from targets_app.serializers import TargetSummarySerializer


class ProgressSerializer(serializers.Serializer[Any]):
    observations = serializers.IntegerField()
    hours = serializers.FloatField()
    sites = serializers.IntegerField()
    percent = serializers.FloatField(allow_null=True)


class CampaignSerializer(ModelSerializer[Campaign]):
    target_count = serializers.IntegerField(read_only=True)
    progress = ProgressSerializer(read_only=True)

    class Meta:
        model = Campaign
        exclude = ["targets"]


class CampaignDetailSerializer(CampaignSerializer):
    targets = serializers.SerializerMethodField()

    class Meta:
        model = Campaign
        fields = "__all__"

    @extend_schema_field(TargetSummarySerializer(many=True))
    def get_targets(self, campaign: Campaign) -> Any:
        shown = campaign.targets.public().order_by("name")
        return list(shown.values(*TargetSummarySerializer.Meta.fields))


class CampaignFilter(django_filters.FilterSet):  # type: ignore[misc]
    class Meta:
        model = Campaign
        fields = ["campaign_type"]


class CampaignListView(generics.ListAPIView[Campaign]):
    """The campaigns that are running or still to start, the newest first."""

    permission_classes = [AllowAny]
    serializer_class = CampaignSerializer
    filterset_class = CampaignFilter
    cursor_field = "-created_at"

    def get_queryset(self) -> QuerySet[Campaign]:
        return _counted().filter(is_active=True).exclude(end_date__lt=timezone.now().date())

    def paginate_queryset(self, queryset: Any) -> list[Any]:
        return _with_progress(list(super().paginate_queryset(queryset) or ()))


class CampaignView(generics.RetrieveAPIView[Campaign]):
    """A campaign with its progress and its targets."""

    permission_classes = [AllowAny]
    serializer_class = CampaignDetailSerializer
    lookup_field = "campaign_id"

    def get_queryset(self) -> QuerySet[Campaign]:
        return _counted()

    def get_object(self) -> Campaign:
        return _with_progress([super().get_object()])[0]


def _counted() -> QuerySet[Campaign]:
    is_shown = Q(targets__is_public=True, targets__merged_into=None)
    return Campaign.objects.annotate(target_count=Count("targets", filter=is_shown))


def _with_progress(campaigns: list[Any]) -> list[Campaign]:
    progress = progress_of(campaigns)
    for campaign in campaigns:
        campaign.progress = progress[campaign.pk]
    return campaigns
