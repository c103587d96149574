"""Offers that come by the thousand, and so reach the ranking as arrays."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from campaigns_app.scheduler.offers import Offer, settle_offers
from campaigns_app.scheduler.target_table import Catalogue
from openastro.sky.arrays import Flags, Floats, Indices
from openastro.sky.local import LocalSky
from sites_app.models.site import Site


@dataclass(frozen=True)
class OfferArrays:
    rows: Indices
    columns: Mapping[str, Floats]
    """By the name of the column that they replace, with an entry for each of `rows`."""
    is_refused: Flags
    offer_for: Callable[[int], Offer | None]
    """The whole offer for a row of the catalogue; it is built only for what a site is told of."""


class ArrayBook(ABC):
    @abstractmethod
    def arrays(self, catalogue: Catalogue, site: Site, sky: LocalSky) -> OfferArrays | None:
        """What `offers` gives, for the targets in this catalogue."""


class SiteOffers(dict[int, Offer]):
    """A site's offers by row. Those in `arrays` can be looked up, but are not iterated over."""

    def __init__(self, single: Mapping[int, Offer], arrays: list[OfferArrays]) -> None:
        super().__init__(single)
        self.arrays = arrays
        for row, offer in single.items() if arrays else ():
            if other := self._from_arrays(row):
                self[row] = settle_offers([offer, other])[offer.target_id]

    def __missing__(self, row: int) -> Offer:
        if offer := self._from_arrays(row):
            return offer
        raise KeyError(row)

    def get(self, row: int, default: Any = None, /) -> Any:
        return super().get(row) or self._from_arrays(row) or default

    def _from_arrays(self, row: int) -> Offer | None:
        return next(filter(None, (each.offer_for(row) for each in self.arrays)), None)
