"""The funnel's entrance. Every alert is stored and decided before these functions return."""

from __future__ import annotations

import itertools
import json
import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any
from uuid import UUID

from django.db import InterfaceError, OperationalError
from django.utils import timezone

from alerts_app.funnel.arrivals import Arrival, digest_of
from alerts_app.funnel.cases import case_of
from alerts_app.funnel.cleaning import TEXT_LENGTHS, storable_json, storable_text
from alerts_app.funnel.deciding import decide, handler_for
from alerts_app.funnel.hooks import cross_matchers
from alerts_app.funnel.locking import funnel_turn
from alerts_app.funnel.neighbours import is_on_the_map, load_healpix
from alerts_app.funnel.screening import Reach
from alerts_app.models.alert import Alert
from alerts_app.normalized import Decision, NormalizedAlert, Outcome
from observations_app.surveys.rows import SurveyRow
from observations_app.surveys.storing import store_history
from sites_app.models.site import LOWEST_USEFUL_ALTITUDE_DEG, PUBLIC_GRID_DEG, Site, blurred_deg

logger = logging.getLogger(__name__)

# A burst waits for at most one chunk of a backlog, so chunks stay short.
CHUNK_SIZE = 100
PREDICTIONS_PER_CHUNK = 5
TICK = timedelta(microseconds=1)


def submit(alert: NormalizedAlert, *, now: datetime | None = None) -> Decision:
    return submit_batch([alert], now=now)[0]


def submit_batch(
    alerts: Iterable[NormalizedAlert], *, now: datetime | None = None
) -> list[Decision]:
    """A decision for each alert, in order. Commits as it goes: do not wrap it in a transaction."""
    reach = network_reach()
    decisions: list[Decision] = []
    for chunk in _chunks(alerts):
        moment = (now + len(decisions) * TICK) if now else timezone.now()
        decisions += _submit_sturdily(chunk, reach, moment)
    return decisions


def record_unreadable(feed: str, payload: object, error: str) -> Decision:
    """Keep a row that no parser could read, so that a mended one can read it later."""
    if isinstance(payload, bytes):
        payload = payload.decode(errors="replace")
    stored: dict[str, Any] = (
        payload if isinstance(payload, dict) else {"version": 1, "unreadable": payload}
    )
    payload_json = storable_json(stored)
    reason = (
        f"It could not be read: {storable_text(error)[: TEXT_LENGTHS['rejection']].rstrip('.')}."
    )
    row, is_new = Alert.objects.get_or_create(
        digest=digest_of(feed, payload_json),
        defaults={
            "source": feed,
            "feed": feed,
            "outcome": Outcome.FILTERED,
            "reason": reason,
            "raw_payload": json.loads(payload_json),
            # The reason may quote the payload, of which nothing is known.
            "is_public": False,
        },
    )
    return Decision(Outcome.FILTERED if is_new else Outcome.DUPLICATE, reason, None, row.pk)


def network_reach() -> Reach:
    """From the sites' public latitudes, as reasons are public; the rounding is allowed for."""
    sites = Site.objects.active().values_list("latitude", "min_altitude_deg")
    return Reach.of(
        (blurred_deg(latitude), max(low, LOWEST_USEFUL_ALTITUDE_DEG) - PUBLIC_GRID_DEG / 2)
        for latitude, low in sites
    )


def is_urgent(alert: NormalizedAlert) -> bool:
    return case_of(alert).is_trigger or alert.retraction


def is_prediction(alert: NormalizedAlert) -> bool:
    """An occultation or a planet: worked out for every site, it costs many survey alerts."""
    return handler_for(alert) is not None and not is_urgent(alert)


def _chunks(alerts: Iterable[NormalizedAlert]) -> Iterator[list[NormalizedAlert]]:
    for is_slow, run in itertools.groupby(alerts, is_prediction):
        size = PREDICTIONS_PER_CHUNK if is_slow else CHUNK_SIZE
        while chunk := list(itertools.islice(run, size)):
            yield chunk


def _submit_sturdily(
    alerts: Sequence[NormalizedAlert], reach: Reach, now: datetime
) -> list[Decision]:
    try:
        return _submit_chunk(alerts, reach, now)
    except (OperationalError, InterfaceError):
        raise
    # Whatever one odd alert breaks, it must neither be lost nor hold up a stream for ever.
    except Exception as error:
        if len(alerts) > 1:
            singly = enumerate(alerts)
            return [_submit_sturdily([one], reach, now + index * TICK)[0] for index, one in singly]
        logger.exception("The funnel failed on an alert from %s", alerts[0].feed)
        cause = f"the funnel failed on it ({type(error).__name__}: {error})"
        return [record_unreadable(alerts[0].feed, alerts[0].raw_payload, cause)]


def _submit_chunk(alerts: Sequence[NormalizedAlert], reach: Reach, now: datetime) -> list[Decision]:
    arrivals = [Arrival.of(alert, reach, now + index * TICK) for index, alert in enumerate(alerts)]
    if any(is_on_the_map(arrival.report) for arrival in arrivals):
        load_healpix()
    with funnel_turn(is_urgent=any(map(is_urgent, alerts)), is_prediction=is_prediction(alerts[0])):
        decide(arrivals, now)
        _add_official_names(arrivals, reach, now)
    # Outside the funnel's turn, or a burst would wait for a year of Rubin's photometry.
    _store_histories(arrivals)
    return [arrival.decision for arrival in arrivals if arrival.decision]


def _store_histories(arrivals: Sequence[Arrival]) -> None:
    rows: dict[UUID, list[SurveyRow]] = defaultdict(list)
    for arrival in arrivals:
        alert, target_id = arrival.report.alert, arrival.decision and arrival.decision.target_id
        if target_id and alert.history and not (alert.is_drill or alert.is_known_asteroid):
            rows[target_id] += alert.history()
    if rows:
        store_history(rows)


def _add_official_names(arrivals: Sequence[Arrival], reach: Reach, now: datetime) -> None:
    """Look up, in our copy of TNS, the objects that have a target."""
    alerts = [
        arrival.report.alert
        for arrival in arrivals
        if arrival.decision and arrival.decision.outcome in (Outcome.CREATED, Outcome.UPDATED)
    ]
    matched = [alert for alert in alerts if not handler_for(alert)]
    if names := [name for find in cross_matchers for name in find(matched)]:
        after = now + len(arrivals) * TICK
        decide([Arrival.of(name, reach, after) for name in names], now)
