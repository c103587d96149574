"""Decides which target each imported row is of."""

from openastro.core.tables import CellError, TableError
from openastro.sky.coordinates import ARCSEC_PER_DEG, separation_deg
from targets_app.models.target import Target
from targets_app.names import name_key, targets_named

from .records import Record

SAME_STAR_DEG = 5 / ARCSEC_PER_DEG
OTHER_STAR_DEG = 60 / ARCSEC_PER_DEG


class TargetFinder:
    def __init__(self, records: list[Record], given: Target | None) -> None:
        stars = {record.names for record in records if record.names}
        self._found = targets_named({name for names in stars for name in names})
        self._given = given.survivor() if given else None
        self._has_one_star = len({name_key(names[0]) for names in stars}) <= 1
        self._known: dict[tuple[str, ...], Target] = {}
        self.notes: list[str] = []
        if records and not stars and not given:
            self._given = _at_position_of(records[0])
            self.notes.append(f"The star was taken to be {self._given.name}, by its position.")

    def find(self, names: tuple[str, ...]) -> Target:
        if names not in self._known:
            self._known[names] = self._look_up(names)
        return self._known[names]

    def _look_up(self, names: tuple[str, ...]) -> Target:
        bearers = next((found for n in names if (found := self._found.get(name_key(n)))), [])
        is_unclaimed = not bearers and (self._has_one_star or not names)
        if self._given and is_unclaimed and names and not self.notes:
            self.notes.append(f"The file's {names[0]!r} was taken to be {self._given.name}.")
        if self._given and (self._given in bearers or is_unclaimed):
            return self._given
        if not names:
            raise CellError("the row names no star")
        if self._given:
            raise CellError(f"the row is of {names[0]!r}, not of {self._given.name!r}")
        if len(bearers) > 1:
            bearers = [target for target in bearers if target.active and not target.is_drill]
            if len(bearers) != 1:
                raise CellError(f"several targets are named {names[0]!r}; choose one of them")
        if not bearers:
            raise CellError(f"no target has the name or alias {names[0]!r}")
        return bearers[0]


def _at_position_of(record: Record) -> Target:
    near = []
    if record.position_deg:
        dec_deg = record.position_deg[1]
        strip = Target.objects.filter(
            dec_deg__range=(dec_deg - SAME_STAR_DEG, dec_deg + SAME_STAR_DEG),
            merged_into=None,
            is_drill=False,
            is_moving=False,
        )
        near = [
            target
            for target in strip
            if separation_deg(*record.position_deg, target.ra_deg, target.dec_deg) < SAME_STAR_DEG
        ]
    if len(near) != 1:
        raise TableError("The file names no star. Choose the target, or add a name column.")
    return near[0]


def lies_elsewhere(record: Record, target: Target) -> bool:
    """Whether a row that has only a position to name its star is far from the target."""
    if record.names or not record.position_deg or target.is_moving:
        return False
    tolerance_deg = max(OTHER_STAR_DEG, 3 * (target.position_error_deg or 0.0))
    ra_deg, dec_deg = record.position_deg
    # Nearly every row is settled by this, which is far quicker.
    if abs(ra_deg - target.ra_deg) + abs(dec_deg - target.dec_deg) < tolerance_deg:
        return False
    return bool(separation_deg(ra_deg, dec_deg, target.ra_deg, target.dec_deg) > tolerance_deg)
