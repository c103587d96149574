"""Offers that come by the thousand, and so reach the ranking as arrays."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TypeVar, overload

import numpy as np

from campaigns_app.scheduler.offers import Offer, settle_offers
from campaigns_app.scheduler.target_table import Catalogue
from openastro.sky.arrays import Flags, Floats, Indices
from openastro.sky.local import LocalSky
from sites_app.models.site import Site

_Default = TypeVar("_Default")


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

    def __init__(self, single: Iterable[tuple[int, Offer]], arrays: list[OfferArrays]) -> None:
        super().__init__(single)
        self.arrays = arrays
        self._catalogue_rows: Indices | None = None

    @classmethod
    def settled(cls, single: Mapping[int, Offer], arrays: list[OfferArrays]) -> "SiteOffers":
        offers = cls(single.items(), arrays)
        for row, offer in single.items() if arrays else ():
            if other := offers._from_arrays(row):
                offers[row] = settle_offers([offer, other])[offer.target_id]
        return offers

    def narrowed(self, is_kept: Flags, catalogue_rows: Indices) -> "SiteOffers":
        """Keyed by place in `catalogue_rows`. The `arrays` keep the catalogue's rows."""
        offered = np.fromiter(self, np.intp, len(self))
        offered = offered[is_kept[offered]]
        rows = np.searchsorted(catalogue_rows, offered).tolist()
        kept = zip(rows, map(self.__getitem__, offered.tolist()), strict=True)
        narrow = SiteOffers(kept, self.arrays)
        narrow._catalogue_rows = catalogue_rows
        return narrow

    def __missing__(self, row: int) -> Offer:
        if offer := self._from_arrays(row):
            return offer
        raise KeyError(row)

    @overload
    def get(self, row: int, default: None = None, /) -> Offer | None: ...
    @overload
    def get(self, row: int, default: _Default, /) -> Offer | _Default: ...
    def get(self, row: int, default: object = None, /) -> object:
        return super().get(row) or self._from_arrays(row) or default

    def _from_arrays(self, row: int) -> Offer | None:
        if self.arrays and self._catalogue_rows is not None:
            row = int(self._catalogue_rows[row])
        return next(filter(None, (each.offer_for(row) for each in self.arrays)), None)
