"""What a night brought, for the owner to read in the morning."""

from collections import Counter
from collections.abc import Sequence

from openastro_client.observing.recorder import Exposure

_MOST_NOTES = 20


class NightLog:
    def __init__(self) -> None:
        self._frames: Counter[str] = Counter()
        self._seconds: dict[str, float] = {}
        self._cut_short = 0
        self._notes: list[str] = []
        # How many frames of each length were asked for.
        self.lengths: Counter[float] = Counter()
        self.darks = 0

    def add(self, exposure: Exposure, asked_sec: float | None = None) -> None:
        if exposure.incomplete:
            self._cut_short += 1
            return
        name, seconds = exposure.target.name, exposure.frame.exposure_sec
        self._frames[name] += 1
        self._seconds[name] = self._seconds.get(name, 0.0) + seconds
        self.lengths[asked_sec or seconds] += 1

    def note(self, text: str) -> None:
        self._notes.append(text)

    def lines(self, faults: Sequence[str], mount: str) -> list[str]:
        totals = (
            f"{_count(self._frames.total(), 'frame')} of {_count(len(self._frames), 'target')}, "
            f"{_duration(sum(self._seconds.values()))} in all; {self._cut_short} cut short; "
            f"{_count(self.darks, 'dark')}."
        )
        targets = [
            f"{name}: {_count(count, 'frame')}, {_duration(self._seconds[name])}"
            for name, count in self._frames.items()
        ]
        details = [*targets, *_first(self._notes), f"{_count(len(faults), 'fault')}."]
        return [
            f"The night: {totals}",
            *(f"  {line}" for line in [*details, *_first(faults), mount]),
        ]


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"


def _first(lines: Sequence[str]) -> list[str]:
    rest = len(lines) - _MOST_NOTES
    return [
        *lines[:_MOST_NOTES],
        *([f"And {rest} more, which are in the log."] if rest > 0 else []),
    ]
