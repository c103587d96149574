"""Alerts that arrive already normalised, in the body of a request."""

from __future__ import annotations

import math
from typing import Any

from rest_framework import exceptions, serializers

from alerts_app.funnel.cases import ADMIN_SOURCE, POSTED_FEED, Family, case_of
from alerts_app.normalized import (
    AlertType,
    ClassRank,
    LensFit,
    NameRank,
    NormalizedAlert,
    identity_key,
)
from alerts_app.sources.names import split_tns_name
from openastro.core.api.errors import describe
from openastro.core.api.fields import FiniteFloatField, UtcDateTimeField, validated

# Senders fill this in when they have no opinion.
NEUTRAL_PRIORITY = 50
LENS_KEYS = {"magnification": ("magnification", "Amax"), "impact_parameter": ("u0", "umin")}
OPTIONAL: dict[str, Any] = {"required": False, "allow_null": True}


class PostedAlertSerializer(serializers.Serializer[Any]):
    source = serializers.CharField(max_length=64, help_text="ztf, gaia, gcn, tns, mpc or your own.")  # type: ignore[assignment]
    external_id = serializers.CharField(max_length=256, help_text="The object's id at the source.")
    ra_deg = FiniteFloatField(min_value=0, max_value=360)
    dec_deg = FiniteFloatField(min_value=-90, max_value=90)
    position_error_deg = FiniteFloatField(min_value=0, max_value=360, **OPTIONAL)
    alert_type = serializers.CharField(max_length=64, allow_blank=True, **OPTIONAL)
    magnitude = FiniteFloatField(min_value=-30, max_value=40, **OPTIONAL)
    magnitude_band = serializers.CharField(max_length=8, allow_blank=True, **OPTIONAL)
    trigger_time = UtcDateTimeField(**OPTIONAL)
    discovery_time = UtcDateTimeField(allow_date=True, **OPTIONAL)
    priority = FiniteFloatField(
        min_value=0, max_value=100, help_text="Can only raise it.", **OPTIONAL
    )
    expires_at = UtcDateTimeField(allow_date=True, **OPTIONAL)
    raw_payload = serializers.DictField(**OPTIONAL)

    name = serializers.CharField(max_length=255, allow_blank=True, **OPTIONAL)
    aliases = serializers.ListField(
        child=serializers.CharField(max_length=255), max_length=100, **OPTIONAL
    )
    detection_id = serializers.CharField(max_length=64, allow_blank=True, **OPTIONAL)
    detection_time = UtcDateTimeField(help_text="When the magnitude was measured.", **OPTIONAL)
    issued_at = UtcDateTimeField(help_text="Of two positions, the later one wins.", **OPTIONAL)
    retraction = serializers.BooleanField(**OPTIONAL)
    is_test = serializers.BooleanField(**OPTIONAL)
    is_drill = serializers.BooleanField(**OPTIONAL)

    def validate_source(self, source: str) -> str:
        if ":" in source or "/" in source or source.lower() == ADMIN_SOURCE:
            raise serializers.ValidationError(f"Must not hold ':' or '/', nor be '{ADMIN_SOURCE}'.")
        return source.lower()


def read_posted(body: Any) -> NormalizedAlert:
    """Raises DRF's validation error, which names the field and the cause."""
    values = validated(PostedAlertSerializer, body)
    given = {name: value for name, value in values.items() if value not in (None, "")}
    details = given.pop("raw_payload", {})
    given["aliases"] = tuple(given.get("aliases", ()))
    given["alert_type"] = given.get("alert_type", AlertType.TRANSIENT).lower()
    if given.get("priority") == NEUTRAL_PRIORITY:
        del given["priority"]
    # The whole body is the payload: two bodies may differ outside their own `raw_payload`.
    alert = NormalizedAlert(feed=POSTED_FEED, raw_payload=dict(body), **given)
    family = case_of(alert).family
    # Fermi's first notice has these zeros where it has no position yet.
    if family is Family.BURST and alert.ra_deg == alert.dec_deg == alert.position_error_deg == 0:
        alert.ra_deg = alert.dec_deg = alert.position_error_deg = None
    if family is Family.MOVER:
        alert.moving, alert.is_public = True, False
    elif family is Family.LENS:
        alert.lens = _lens_fit(details)
    _rank_by_source(alert)
    if alert.is_test:
        # A test may reuse a real id, and must not withdraw or join the real object.
        alert.mission, alert.cross_ids, alert.retraction = f"{alert.source}_test", (), False
    return alert


def reread_posted(body: dict[str, Any]) -> NormalizedAlert:
    """As `read_posted`, outside a request: raises ValueError."""
    try:
        return read_posted(body)
    except exceptions.ValidationError as error:
        raise ValueError(describe(error)["message"]) from None


def _rank_by_source(alert: NormalizedAlert) -> None:
    if case_of(alert).is_trigger:
        alert.class_rank = ClassRank.TRIGGER
    if alert.source != "tns":
        return
    alert.name_rank = NameRank.OFFICIAL
    if alert.alert_type != AlertType.TRANSIENT:
        alert.class_rank = ClassRank.SPECTROSCOPIC
    # The prefix changes from AT to SN on classification; the bare name stays.
    if (name := split_tns_name(alert.external_id)) and name[1] != alert.external_id:
        alert.cross_ids = (identity_key("tns", name[1]),)


def _lens_fit(details: dict[str, Any]) -> LensFit | None:
    fit: dict[str, Any] = {}
    for name, keys in (LENS_KEYS | {"peak_magnitude": ("peak_magnitude",)}).items():
        for key in keys:
            try:
                value = float(details[key])
            except (KeyError, TypeError, ValueError, OverflowError):
                continue
            if math.isfinite(value):
                fit.setdefault(name, abs(value))
    return LensFit(**fit) if fit else None
