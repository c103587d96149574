"""Everything that the scheduler knows of targets and campaigns, as plain values."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import NamedTuple
from uuid import UUID

import numpy as np

from campaigns_app.scheduler.columns import Columns, Row
from campaigns_app.scheduler.offers import OfferBook
from openastro.sky.arrays import Flags, Floats, Indices
from targets_app.models.target import Target

REMEMBERED_DAYS = 8


class CampaignTerms(NamedTuple):
    """What an active campaign does for its targets, from its first day to its last."""

    start_date: date | None
    end_date: date | None
    priority_multiplier: float
    requires_simultaneous: bool
    target_ids: Sequence[UUID]

    def runs_on(self, day: date) -> bool:
        return (self.start_date or day) <= day <= (self.end_date or day)


class CampaignEffect(NamedTuple):
    multiplier: Floats
    requires_simultaneous: Flags


@dataclass(frozen=True, eq=False)
class Catalogue:
    rows: Sequence[Row]
    campaigns: Sequence[CampaignTerms] = ()
    books: Sequence[OfferBook] = ()
    _effects: dict[date, CampaignEffect] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        targets: Iterable[Target],
        campaigns: Sequence[CampaignTerms] = (),
        books: Sequence[OfferBook] = (),
    ) -> "Catalogue":
        return cls([Row.of(target) for target in targets], campaigns, books)

    def __len__(self) -> int:
        return len(self.rows)

    def target(self, row: int) -> Target:
        return self.rows[row].target

    @cached_property
    def columns(self) -> Columns:
        return Columns.of(self.rows)

    @cached_property
    def row_of(self) -> dict[UUID, int]:
        return {row.target.target_id: index for index, row in enumerate(self.rows)}

    @cached_property
    def row_of_bytes(self) -> dict[bytes, int]:
        return {target_id.bytes: index for target_id, index in self.row_of.items()}

    @cached_property
    def types(self) -> np.ndarray:
        return np.array([str(row.target.target_type) for row in self.rows], dtype=np.str_)

    @cached_property
    def reserved(self) -> dict[UUID, str]:
        return {key: why for book in self.books for key, why in book.reserved.items()}

    @cached_property
    def is_reserved(self) -> Flags:
        flags = np.zeros(len(self), dtype=np.bool_)
        flags[self.rows_of(self.reserved)] = True
        return flags

    @cached_property
    def positions_digest(self) -> bytes:
        """Changes when any row's position does, and with it every stored window."""
        return hashlib.blake2b(self.columns.direction.tobytes("F"), digest_size=16).digest()

    def rows_of(self, target_ids: Iterable[UUID]) -> Indices:
        """Return the rows of those of the targets that are here."""
        rows = map(self.row_of.get, target_ids)
        return np.array([row for row in rows if row is not None], dtype=np.intp)

    def campaign_effect(self, day: date) -> CampaignEffect:
        if (effect := self._effects.get(day)) is not None:
            return effect
        effect = CampaignEffect(np.ones(len(self)), np.zeros(len(self), dtype=np.bool_))
        for campaign in self.campaigns:
            if campaign.runs_on(day):
                rows = self.rows_of(campaign.target_ids)
                effect.multiplier[rows] *= campaign.priority_multiplier
                effect.requires_simultaneous[rows] |= campaign.requires_simultaneous
        if len(self._effects) >= REMEMBERED_DAYS:
            self._effects.clear()
        self._effects[day] = effect
        return effect
