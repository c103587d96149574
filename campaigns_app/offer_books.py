"""Tells the scheduler what chords, transits and tiles mean for one site's list."""

from campaigns_app.occultations import offers as chords
from campaigns_app.scheduler.offers import register_book
from campaigns_app.searches import offers as tiles
from campaigns_app.transits import offers as transits


def register() -> None:
    for load in (chords.load, transits.load, tiles.TileBook):
        register_book(load)
