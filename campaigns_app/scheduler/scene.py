"""One site facing every target at one moment: all that a rule may look at."""

import math
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from functools import cached_property, wraps
from typing import Any, TypeVar

import numpy as np

from campaigns_app.scheduler.activity import Activity
from campaigns_app.scheduler.columns import Columns
from campaigns_app.scheduler.exposures import Exposures, Stack
from campaigns_app.scheduler.offer_arrays import ArrayBook, SiteOffers
from campaigns_app.scheduler.offers import Offer, settle_offers
from campaigns_app.scheduler.rigs import Rigs
from campaigns_app.scheduler.target_table import CampaignEffect, Catalogue
from openastro.sky.arrays import Flags, Floats, Indices
from openastro.sky.brightness import IDEAL, Conditions, conditions_towards
from openastro.sky.coordinates import dot, unit_vectors
from openastro.sky.horizon import Horizon
from openastro.sky.local import CIVIL_TWILIGHT_DEG, LocalSky
from sites_app.models.site import Site
from sites_app.owners import owner_key
from targets_app.models.target import Target

CONFIRM_WITHIN_S = 2 * 86_400.0
CREDIBLE_RISE_MAG = 3.0
_ABERRATION_DEG = 0.006
ValuesT = TypeVar("ValuesT", Floats, Flags)
ResultT = TypeVar("ResultT")


class Scene:
    """With `only_up` it leaves out what is below the horizon, which halves the work of a poll.

    Its rows are then no longer the catalogue's: `catalogue_rows` leads back to those.
    """

    def __init__(
        self,
        site: Site,
        catalogue: Catalogue,
        activity: Activity,
        when: datetime,
        *,
        only_up: bool = False,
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
        if activity.surprises:
            self._expect_surprises()
        self.catalogue_rows: Indices = np.arange(len(catalogue))
        self._is_narrowed = only_up
        self.worked_out: dict[object, Any] = {}
        if only_up:
            self._narrow()

    def _expect_surprises(self) -> None:
        """Expose for an outburst that may be real, as far as the star can have one."""
        usual = self.targets.usual_magnitude.copy()
        for row, at_s, _, magnitude in self.activity.surprises:
            if magnitude is not None and self.now_s - at_s < CONFIRM_WITHIN_S:
                brightest = np.fmin(self.targets.magnitude[row], usual[row] - CREDIBLE_RISE_MAG)
                usual[row] = np.minimum(usual[row], np.maximum(magnitude, brightest))
        self.targets = replace(self.targets, usual_magnitude=usual)

    def _narrow(self) -> None:
        sines = dot(self.targets.direction, self.sky.zenith)
        is_kept = sines > math.sin(math.radians(self.horizon.floor_deg - _ABERRATION_DEG))
        # A site is kept free for a transit before its star has risen.
        is_kept[[row for row, offer in self.offers.items() if offer.reserves_from_s]] = True
        self.catalogue_rows = np.flatnonzero(is_kept)
        self.targets = self.targets.take(self.catalogue_rows)
        self.offers = self.offers.narrowed(is_kept, self.catalogue_rows)

    @property
    def size(self) -> int:
        return len(self.catalogue_rows)

    def pick(self, by_catalogue_row: ValuesT) -> ValuesT:
        """Return a copy of the values, for this scene's rows."""
        return by_catalogue_row.take(self.catalogue_rows)

    def target(self, row: int) -> Target:
        return self.catalogue.target(self.catalogue_rows[row])

    def row_of(self, catalogue_row: int | None) -> int | None:
        if catalogue_row is None:
            return None
        row = int(np.searchsorted(self.catalogue_rows, catalogue_row))
        return row if row < self.size and self.catalogue_rows[row] == catalogue_row else None

    @cached_property
    def current_row(self) -> int | None:
        """Of the target that the site is on."""
        target_id = self.site.current_target_id
        return self.row_of(self.catalogue.row_of.get(target_id)) if target_id else None

    @cached_property
    def age_s(self) -> Floats:
        """Of each target's last usable point."""
        return self.now_s - self.pick(self.activity.last_observed_s)

    @cached_property
    def observation_count(self) -> Floats:
        return self.pick(self.activity.observation_count)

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
        if self._is_narrowed:
            return real
        return Conditions(*(np.where(self.is_up, *both) for both in zip(real, IDEAL, strict=True)))

    @cached_property
    def exposures(self) -> Exposures:
        return Exposures(self.targets, self.rigs, self.conditions)

    @cached_property
    def stack(self) -> Stack:
        return self.exposures.stack()

    @cached_property
    def campaigns(self) -> CampaignEffect:
        effect = self.catalogue.campaign_effect(self.when.astimezone(UTC).date())
        return CampaignEffect(self.pick(effect.multiplier), self.pick(effect.requires_simultaneous))

    @cached_property
    def other_observers(self) -> Floats:
        return self.pick(self.activity.observers_besides(self.site.pk))

    @cached_property
    def wants_second_observer(self) -> Flags:
        """Marks where another owner's surprising point awaits confirmation."""
        flags = np.zeros(len(self.catalogue), dtype=np.bool_)
        for row, at_s, owner, _ in self.activity.surprises:
            flags[row] = self.now_s - at_s < CONFIRM_WITHIN_S and owner != owner_key(self.site)
        return self.pick(flags)

    @cached_property
    def is_simultaneous(self) -> Flags:
        return self.targets.requires_simultaneous | self.campaigns.requires_simultaneous

    @cached_property
    def is_exclusive(self) -> Flags:
        flags = np.zeros(self.size, dtype=np.bool_)
        flags[[row for row, offer in self.offers.items() if offer.is_exclusive]] = True
        return flags


def once_per_scene(work: Callable[[Scene], ResultT]) -> Callable[[Scene], ResultT]:
    """For what several rules need. They share the result, and must not change it."""

    @wraps(work)
    def remembering(scene: Scene) -> ResultT:
        if work not in scene.worked_out:
            scene.worked_out[work] = work(scene)
        result: ResultT = scene.worked_out[work]
        return result

    return remembering


def clears(horizon: Horizon, sky: LocalSky, directions: Floats, altitude_deg: Floats) -> Flags:
    if horizon.is_flat:
        return altitude_deg >= horizon.floor_deg
    return altitude_deg >= horizon.altitude_deg(sky.azimuth_deg(directions))


def offers_by_row(catalogue: Catalogue, site: Site, sky: LocalSky) -> SiteOffers:
    offers: list[Offer] = []
    arrays = []
    for book in catalogue.books:
        if not isinstance(book, ArrayBook):
            offers += book.offers(site, sky)
        elif offered := book.arrays(catalogue, site, sky):
            arrays.append(offered)
    row_of = catalogue.row_of
    single = {row_of[key]: offer for key, offer in settle_offers(offers).items() if key in row_of}
    return SiteOffers.settled(single, arrays)


def as_offered(targets: Columns, offers: dict[int, Offer]) -> Columns:
    """Return the columns with each offer's values in place of its target's."""
    changed: dict[str, Any] = {}

    def column(name: str) -> Any:
        if name not in changed:
            changed[name] = getattr(targets, name).copy(order="K")
        return changed[name]

    for arrays in offers.arrays if isinstance(offers, SiteOffers) else ():
        for name, values in arrays.columns.items():
            column(name)[arrays.rows] = values
    for row, offer in offers.items():
        for name, value in _overrides(offer).items():
            column(name)[row] = value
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
