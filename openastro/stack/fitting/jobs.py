"""One fit that the command is to make."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from observations_app.imports.records import Refusal
from openastro.analysis.errors import values_of
from openastro.analysis.plots import Plot

Options: TypeAlias = Mapping[str, Any]
Outcome: TypeAlias = tuple[dict[str, Any], Plot | None]
ROWS_NAMED = 3


@dataclass(frozen=True)
class Job:
    fit: Callable[[], Outcome]
    """It may raise NoFit."""
    name: str = ""
    """The object, in a file that holds several."""
    notes: list[str] = field(default_factory=list)


def outcome(result: Any) -> Outcome:
    return values_of(result), result.plot


def refusal_notes(refusals: Sequence[Refusal]) -> list[str]:
    notes = [f"Row {r.line} was left out: {r.reason.rstrip('.')}." for r in refusals[:ROWS_NAMED]]
    more = len(refusals) - ROWS_NAMED
    return [*notes, f"So were {more} more rows."] if more > 0 else notes
