"""Masters made from files at hand, as the `photometry` command needs them."""

import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from ..errors import FrameError
from ..formats.containers import Part, spread
from ..frame import Frame
from ..header.stated import Stated
from ..loading import load_frame
from .correction import Corrected, correct
from .masters import Master, check_usable, combine
from .setups import Setup, belong_together, choose


@dataclass(frozen=True)
class Library:
    masters: tuple[Master, ...]
    left_out: tuple[str, ...] = ()  # a sentence for each file that was of no use

    @classmethod
    def from_files(cls, paths: Iterable[Path]) -> "Library":
        """Light frames among them are passed over. Raises FrameError if nothing is usable."""
        left_out: list[str] = []
        groups: list[tuple[Setup, list[Part]]] = []
        with tempfile.TemporaryDirectory(prefix="openastro-masters-") as folder:
            usable = _usable(spread(paths, Path(folder)), left_out)
            for setup, part in sorted(usable, key=lambda pair: pair[0].timestamp or 0):
                group = next(
                    (parts for first, parts in groups if belong_together(first, setup)), []
                )
                if not group:
                    groups.append((setup, group))
                group.append(part)
            masters = [combine(setup, (_load(p).pixels for p in parts)) for setup, parts in groups]
        if not masters:
            cause = " ".join(left_out) or "Their headers and names call them light frames."
            raise FrameError(f"There is no usable bias, dark or flat among these files. {cause}")
        return cls(tuple(masters), tuple(left_out))

    def correct(self, frame: Frame) -> Corrected:
        if frame.info.frame_type != "light":
            return Corrected(frame, "")
        return correct(frame, choose(Setup.of(frame.cards), self.masters, frame.applied))

    def apply(self, frame: Frame) -> Frame:
        return self.correct(frame).frame


def _usable(parts: list[Part], left_out: list[str]) -> Iterator[tuple[Setup, Part]]:
    for part in parts:
        try:
            if part.problem:
                raise FrameError(part.problem)
            frame = _load(part)
            check_usable(frame)
        except FrameError as error:
            left_out.append(f"{part.name}: {error}")
            continue
        if frame.info.frame_type != "light":
            yield Setup.of(frame.cards), part


def _load(part: Part) -> Frame:
    return load_frame(part.path, stated=Stated(part.name))
