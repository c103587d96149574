"""One site facing every target at one moment: all that a rule may look at."""

from dataclasses import replace
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

import numpy as np

from campaigns_app.scheduler.activity import Activity
from campaigns_app.scheduler.columns import Columns
from campaigns_app.scheduler.exposures import Exposures, Stack
from campaigns_app.scheduler.offers import Offer, settle_offers
from campaigns_app.scheduler.rigs import Rigs
from campaigns_app.scheduler.target_table import CampaignEffect, Catalogue
from openastro.sky.arrays import Flags, Floats
from openastro.sky.brightness import IDEAL, Conditions, conditions_towards
from openastro.sky.coordinates import unit_vectors
from openastro.sky.horizon import Horizon
from openastro.sky.local import CIVIL_TWILIGHT_DEG, LocalSky
from sites_app.models.site import Site


class Scene:
    def __init__(
        self, site: Site, catalogue: Catalogue, activity: Activity, when: datetime
    ) -> None:
        self.site = site
        self.catalogue = catalogue
        self.activity = activity
        self.when = when
        self.now_s = when.timestamp()
        self.sky = site.sky(when)
        self.horizon = site.horizon
        self.rigs = Rigs.of([site])
        self.offers = offers_by_row(catalogue, site, self.sky)
        self.targets = as_offered(catalogue.columns, self.offers)

    @cached_property
    def altitude_deg(self) -> Floats:
        return self.sky.altitude_deg(self.targets.direction)

    @cached_property
    def is_up(self) -> Flags:
        return clears(self.horizon, self.sky, self.targets.direction, self.altitude_deg)

    @cached_property
    def conditions(self) -> Conditions:
        """By day, or for what is not up, a plan still advises: as for the best of nights."""
        if self.sky.sun_altitude_deg > CIVIL_TWILIGHT_DEG:
            return IDEAL
        real = conditions_towards(self.sky, self.targets.direction)
        return Conditions(*(np.where(self.is_up, *both) for both in zip(real, IDEAL, strict=True)))

    @cached_property
    def exposures(self) -> Exposures:
        return Exposures(self.targets, self.rigs, self.conditions)

    @cached_property
    def stack(self) -> Stack:
        return self.exposures.stack()

    @cached_property
    def campaigns(self) -> CampaignEffect:
        return self.catalogue.campaign_effect(self.when.astimezone(UTC).date())

    @cached_property
    def other_observers(self) -> Floats:
        return self.activity.observers_besides(self.site.pk)

    @cached_property
    def is_simultaneous(self) -> Flags:
        return self.targets.requires_simultaneous | self.campaigns.requires_simultaneous

    @cached_property
    def is_exclusive(self) -> Flags:
        flags = np.zeros(len(self.catalogue), dtype=np.bool_)
        flags[[row for row, offer in self.offers.items() if offer.is_exclusive]] = True
        return flags


def clears(horizon: Horizon, sky: LocalSky, directions: Floats, altitude_deg: Floats) -> Flags:
    if horizon.is_flat:
        return altitude_deg >= horizon.floor_deg
    return altitude_deg >= horizon.altitude_deg(sky.azimuth_deg(directions))


def offers_by_row(catalogue: Catalogue, site: Site, sky: LocalSky) -> dict[int, Offer]:
    offers = (offer for book in catalogue.books for offer in book.offers(site, sky))
    row_of = catalogue.row_of
    return {row_of[key]: offer for key, offer in settle_offers(offers).items() if key in row_of}


def as_offered(targets: Columns, offers: dict[int, Offer]) -> Columns:
    """Return the columns with each offer's values in place of its target's."""
    changed: dict[str, Any] = {}
    for row, offer in offers.items():
        for name, value in _overrides(offer).items():
            if name not in changed:
                changed[name] = getattr(targets, name).copy(order="K")
            changed[name][row] = value
    return replace(targets, **changed) if changed else targets


def _overrides(offer: Offer) -> dict[str, Any]:
    values: dict[str, Any] = dict.fromkeys(("magnitude", "usual_magnitude"), offer.magnitude)
    values["trails_after_s"] = offer.longest_exposure_s
    if offer.ra_deg is not None and offer.dec_deg is not None:
        values["direction"] = unit_vectors(offer.ra_deg, offer.dec_deg)
    if "pointing_id" in offer.details:
        values["needed_field_deg"] = 0.0  # A tile is cut to the site's own field.
    if offer.event_time:
        values["event_s"] = offer.event_time.timestamp()
    if offer.transit:
        values["ingress_s"] = offer.transit[0].timestamp() - offer.transit_doubt_s
        values["egress_s"] = offer.transit[1].timestamp() + offer.transit_doubt_s
    return {name: value for name, value in values.items() if value is not None}
