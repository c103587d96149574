"""What every fit gives back: either a reason, or values that can be stored as JSON."""

from dataclasses import asdict, replace
from typing import Any


class NoFit(ValueError):
    """The data allow no result. The message says why, in a sentence for people."""


def values_of(result: Any) -> dict[str, Any]:
    """Every field of a fit's result except its plot."""
    values = asdict(replace(result, plot=None))
    del values["plot"]
    return values
