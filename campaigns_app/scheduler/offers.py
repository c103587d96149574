"""How what differs from site to site enters the ranking: a chord, a transit, a tile, a mover.

Each kind has a book, which a process loads once and keeps for at most a minute, or until a table
in `campaigns_app.models.changes` changes. The scheduler asks every book at every poll.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Protocol
from uuid import UUID

from openastro.sky.local import LocalSky
from sites_app.models.site import Site


@dataclass(frozen=True)
class Offer:
    """What one target means for one site at one moment. What is None stays as on the target."""

    target_id: UUID
    refusal: str | None = None
    """Keeps the target off this site's list; a sentence that says why."""
    ra_deg: float | None = None
    dec_deg: float | None = None
    magnitude: float | None = None
    longest_exposure_s: float | None = None
    """Shortens the advised exposure only: short frames can be stacked to the same depth."""
    event_time: datetime | None = None
    """The site's own mid-time; an occultation's boost and urgency follow from it."""
    transit: tuple[datetime, datetime] | None = None
    """Ingress and egress; the boost and the hold on a site that has begun follow from them."""
    transit_doubt_s: float = 0.0
    """How much earlier or later it may really come; the boost and the hold cover that too."""
    bonus: float = 0.0
    """Priority points on top of the rules."""
    urgent: bool | None = None
    is_exclusive: bool = False
    """This site has its own share of the work, so other observers are no reason to leave."""
    window: tuple[datetime, datetime] | None = None
    """When to observe, in place of tonight's window."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Replaces keys of `observation_settings`."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """Further keys for the target in a list, a plan or an abort; plain JSON values."""
    reserves_from_s: float | None = None
    """From then on the site is kept free for it: a whole transit, or its leg of a relay."""
    other_sites_able: int = 0
    """How many others could take its place; the site goes where they are fewest."""


class OfferBook(Protocol):
    @property
    def reserved(self) -> Mapping[UUID, str]:
        """Targets that a site gets only through an offer, each with the reason for the others."""

    def offers(self, site: Site, sky: LocalSky) -> Iterable[Offer]:
        """Answer for `sky.when`, which may be any moment, without writing anything."""


def settle_offers(offers: Iterable[Offer]) -> dict[UUID, Offer]:
    """Keep one offer for each target.

    A site's own chord or tile goes first, since nobody else will do that work. Then comes a
    refusal. Among equals the book that was registered first wins.
    """
    kept: dict[UUID, Offer] = {}
    for offer in offers:
        earlier = kept.setdefault(offer.target_id, offer)
        if earlier is not offer and _precedence(offer) > _precedence(earlier):
            kept[offer.target_id] = offer
    return kept


def _precedence(offer: Offer) -> tuple[bool, bool]:
    return offer.is_exclusive, offer.refusal is not None


BookLoader = Callable[[], OfferBook]
_loaders: list[BookLoader] = []


def register_book(loader: BookLoader) -> None:
    """Add a kind of offer; call it while the apps start."""
    if loader not in _loaders:
        _loaders.append(loader)


def load_books() -> tuple[OfferBook, ...]:
    return tuple(load() for load in _loaders)
