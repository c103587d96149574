"""The scheduler reloads its books whenever any target changes, and most changes are not theirs."""

from django.db import connection

from campaigns_app.scheduler.offers import BookLoader, OfferBook


class KeptBook:
    """A loader that reads its book again only when the rows behind it have changed.

    `versions` selects a text for each of them. PostgreSQL gives a row a new `xmin` and `ctid`
    whenever it is written.
    """

    def __init__(self, load: BookLoader, versions: str) -> None:
        self._load = load
        self._query = f"SELECT sum(hashtextextended(version, 0)) FROM ({versions}) AS v (version)"
        self._kept: tuple[object, OfferBook] | None = None

    def __call__(self) -> OfferBook:
        with connection.cursor() as cursor:
            cursor.execute(self._query)
            digest = cursor.fetchone()
        kept = self._kept
        if kept is None or kept[0] != digest:
            self._kept = kept = digest, self._load()
        return kept[1]
