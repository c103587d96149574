"""What chords, transits and tiles mean for one site's list. Jobs have done the hard work."""

from campaigns_app.events.books import chords, tiles, transits
from campaigns_app.scheduler.offers import register_book


def register() -> None:
    # Importing the receivers connects them.
    from campaigns_app.events import receivers  # noqa: F401

    for load in (chords.load, transits.load, tiles.TileBook):
        register_book(load)
