"""The ranked list and the plan as OpenAPI describes them. The replies are built as plain dicts,
since serializers would double the cost of a poll; tests hold the two together."""

from typing import Any

from rest_framework import serializers


class _Shape(serializers.Serializer[Any]):
    pass


class ScoreBreakdownSerializer(_Shape):
    priority = serializers.FloatField()
    observability = serializers.FloatField()
    capability = serializers.FloatField()


class DefocusSerializer(_Shape):
    fwhm_arcsec = serializers.FloatField()
    exposure_sec = serializers.FloatField()


class ObservationSettingsSerializer(_Shape):
    recommended_exposure_sec = serializers.FloatField()
    recommended_filter = serializers.CharField()
    cadence_sec = serializers.FloatField()
    total_duration_min = serializers.FloatField(help_text="The slew included.")
    filters = serializers.ListField(
        child=serializers.CharField(), help_text="Take a point in each, in turn."
    )
    frames_to_combine = serializers.IntegerField(help_text="For one point in one filter.")
    defocus = DefocusSerializer(
        allow_null=True, help_text="Better for so bright a star, if the site can defocus."
    )


class WorthSerializer(_Shape):
    hours_gained = serializers.FloatField(
        help_text="On cadence, beyond what the other sites are expected to keep anyway."
    )
    minutes = serializers.IntegerField(help_text="That one measurement takes here.")
    is_in_full = serializers.BooleanField(
        help_text="It reaches the wanted signal-to-noise in every wanted band."
    )


class TimingSerializer(_Shape):
    optimal_window_start = serializers.DateTimeField(allow_null=True)
    optimal_window_end = serializers.DateTimeField(allow_null=True)
    event_time = serializers.DateTimeField(allow_null=True)
    ingress_time = serializers.DateTimeField(allow_null=True)
    egress_time = serializers.DateTimeField(allow_null=True)


class WeatherSerializer(_Shape):
    age_seconds = serializers.IntegerField(allow_null=True)
    is_usable = serializers.BooleanField(allow_null=True)
    usability = serializers.FloatField(help_text="Multiplies every score.")
    sky_condition = serializers.CharField(allow_null=True)
    cloud_cover_pct = serializers.FloatField(allow_null=True)
    forecast_2h_cloud_pct = serializers.FloatField(allow_null=True)
    humidity_pct = serializers.FloatField(allow_null=True)
    wind_ms = serializers.FloatField(allow_null=True)
    seeing_arcsec = serializers.FloatField(allow_null=True)

    def get_fields(self) -> dict[str, Any]:
        return super().get_fields() | {"source": serializers.CharField()}


class RankedTargetSerializer(_Shape):
    """A tile, a chord, a transit or a moving target has further keys."""

    target_id = serializers.UUIDField()
    name = serializers.CharField()
    ra_deg = serializers.FloatField()
    dec_deg = serializers.FloatField()
    position_error_deg = serializers.FloatField(allow_null=True)
    search_mode = serializers.BooleanField()
    type = serializers.CharField()
    magnitude = serializers.FloatField(allow_null=True)
    urgent = serializers.BooleanField()
    is_drill = serializers.BooleanField()
    awaits_confirmation = serializers.CharField(
        allow_blank=True, help_text="Why this trigger interrupts no site yet; usually empty."
    )
    altitude_deg = serializers.FloatField()
    score = serializers.FloatField()
    score_breakdown = ScoreBreakdownSerializer()
    score_rules = serializers.DictField(
        child=serializers.DictField(child=serializers.FloatField()),
        help_text="For each of the three scores, the points of every rule that applied.",
    )
    score_factors = serializers.DictField(
        child=serializers.FloatField(), help_text="These multiply the weighted sum."
    )
    worth = WorthSerializer(allow_null=True, help_text="Behind the factor; null for an event.")
    observation_settings = ObservationSettingsSerializer()
    timing = TimingSerializer()
    pointing_id = serializers.UUIDField(required=False, help_text="Send it with the observation.")


class RankedListSerializer(_Shape):
    timestamp = serializers.DateTimeField()
    site_id = serializers.UUIDField()
    targets = RankedTargetSerializer(many=True)
    next_poll_seconds = serializers.IntegerField()
    next_useful_poll_seconds = serializers.IntegerField(
        help_text="Poll then, or sooner if a visit ends or the sky clears."
    )
    abort_signal = serializers.BooleanField(help_text="An abort awaits the next heartbeat.")
    sun_altitude_deg = serializers.FloatField()
    weather = WeatherSerializer()


class SpanSerializer(_Shape):
    start = serializers.DateTimeField()
    end = serializers.DateTimeField()


class RefusalSerializer(_Shape):
    code = serializers.CharField()
    reason = serializers.CharField()


class PlanSerializer(RankedTargetSerializer):
    timestamp = serializers.DateTimeField()
    site_id = serializers.UUIDField()
    observable = serializers.BooleanField()
    reason = serializers.CharField(allow_null=True, help_text="Why it is not observable.")
    reasons = RefusalSerializer(many=True)
    instructions = serializers.ListField(child=serializers.CharField())
    comparison_stars = serializers.ListField(child=serializers.DictField())
    weather = WeatherSerializer()
    night = SpanSerializer(allow_null=True)
    windows = SpanSerializer(many=True, help_text="Above 30° in the darkest part of tonight.")
    usable_windows = SpanSerializer(many=True, help_text="Within the site's limits tonight.")


class TurnSerializer(RankedTargetSerializer):
    start = serializers.DateTimeField(help_text="When to begin pointing.")
    end = serializers.DateTimeField()
    best_time = serializers.DateTimeField(help_text="The moment of its scores and position.")


class TimetableSerializer(_Shape):
    site_id = serializers.UUIDField()
    date = serializers.DateField()
    timezone = serializers.CharField(help_text="Of `from` and `until`. Times in the reply are UTC.")
    hours = SpanSerializer(allow_null=True, help_text="Dark, awake and still to come.")
    visits = TurnSerializer(many=True)
