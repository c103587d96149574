"""What the funnel does, in place of matching, with alerts from these sources."""

import dataclasses
from datetime import datetime, timedelta

from alerts_app.events import outbursts
from alerts_app.events.mergers import handle_merger
from alerts_app.funnel.hooks import Handler
from alerts_app.normalized import Decision, NormalizedAlert, Outcome
from alerts_app.sources.exoplanets import archive, exoclock
from alerts_app.sources.exoplanets.feeds import planet_of
from alerts_app.sources.occultations.files import read_event
from campaigns_app.occultations.chords import is_over
from campaigns_app.occultations.predictions import store_prediction
from campaigns_app.searches import lifecycle
from campaigns_app.transits.tasks import refresh_transits
from campaigns_app.transits.windows import refresh_one
from openastro.core.queueing import ask_once
from targets_app.ephemerides import store_planets

# Time for the rest of a file to arrive before the planets are weighed against each other.
CHOOSE_PLANETS_AFTER_S = 30


def handle_occultation(alert: NormalizedAlert, now: datetime) -> Decision:
    event = read_event(alert.raw_payload)
    if alert.replay_offset_s:
        delay = timedelta(seconds=alert.replay_offset_s)
        event = dataclasses.replace(event, shadow=event.shadow.delayed(delay))
    if is_over(event, now):
        return Decision(Outcome.FILTERED, "The event is over.")
    prediction, is_new = store_prediction(event, alert.source, now, is_drill=alert.is_drill)
    if prediction.target_id is None:
        return Decision(Outcome.FILTERED, prediction.verdict)
    outcome = Outcome.CREATED if is_new else Outcome.UPDATED
    return Decision(outcome, prediction.verdict, prediction.target_id)


def handle_planet(alert: NormalizedAlert, now: datetime) -> Decision:
    [ephemeris] = store_planets([planet_of(alert.raw_payload)], now)
    had_target = ephemeris.target_id is not None
    if obstacle := refresh_one(ephemeris, now):
        ask_once(refresh_transits, countdown_s=CHOOSE_PLANETS_AFTER_S)
        return Decision(Outcome.FILTERED, f"{obstacle} Its ephemeris is kept.", ephemeris.target_id)
    outcome = Outcome.UPDATED if had_target else Outcome.CREATED
    return Decision(outcome, "Its transits of the coming week are predicted.", ephemeris.target_id)


HANDLERS: dict[str, Handler] = {
    lifecycle.SOURCE: handle_merger,
    outbursts.SOURCE: outbursts.handle_discovery,
    **dict.fromkeys(("occult", "sora", "linea"), handle_occultation),
    **dict.fromkeys((exoclock.SOURCE, archive.SOURCE), handle_planet),
}
