"""What the packages above the funnel add to it. The app fills these in when it starts."""

from collections.abc import Callable, Sequence
from datetime import datetime

from alerts_app.normalized import Decision, NormalizedAlert

Handler = Callable[[NormalizedAlert, datetime], Decision]
CrossMatcher = Callable[[Sequence[NormalizedAlert]], list[NormalizedAlert]]

handlers: dict[str, Handler] = {}
"""By source: what decides its alerts in place of matching."""

cross_matchers: list[CrossMatcher] = []
"""Each returns what a catalogue of ours knows of some alerts, as further alerts."""
