from rest_framework import serializers

from openastro.core.api.fields import ModelSerializer
from targets_app.models.target import Target, TargetAlias


class TargetSerializer(ModelSerializer[Target]):
    # A ranked list calls the type so; with both names one client can read either shape.
    type = serializers.CharField(source="target_type", read_only=True)
    aliases: "serializers.SlugRelatedField[TargetAlias]" = serializers.SlugRelatedField(
        slug_field="name", many=True, read_only=True
    )

    class Meta:
        model = Target
        exclude = ["edited_fields"]


class TargetSummarySerializer(ModelSerializer[Target]):
    class Meta:
        model = Target
        fields = ["target_id", "name", "target_type", "ra_deg", "dec_deg", "magnitude", "active"]
