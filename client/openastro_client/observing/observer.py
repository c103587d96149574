"""The observing loop: choose, point, expose, and give way to aborts and to danger."""

import itertools
import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from openastro_client import sky
from openastro_client.backoff import backoff_sec
from openastro_client.config import EquipmentConfig
from openastro_client.devices.base import Frame, Rig
from openastro_client.errors import DeviceError
from openastro_client.messages import Abort, Target, utc_now
from openastro_client.observing.agenda import SET_ASIDE_FOR, Agenda, planned_end
from openastro_client.observing.contact import Contact
from openastro_client.observing.darks import dark_lengths, darkened_by
from openastro_client.observing.feedback import EmptyField, Feedback
from openastro_client.observing.focusing import Focusing
from openastro_client.observing.guard import DAYLIGHT, Guard
from openastro_client.observing.mount import MountFault, TakenOver
from openastro_client.observing.owner import Owner
from openastro_client.observing.owner_commands import CommandFailed
from openastro_client.observing.recorder import Exposure, Recorder
from openastro_client.observing.results import FrameResults
from openastro_client.observing.suitability import SLEW_ALLOWANCE, Suitability
from openastro_client.observing.summary import NightLog
from openastro_client.observing.telescope import TICK_SEC, Telescope
from openastro_client.observing.visit import Interrupted, Visit
from openastro_client.safety import Limits

__all__ = ["SLEW_ALLOWANCE", "Observer", "Surroundings"]

log = logging.getLogger(__name__)

REST_SEC = 0.5
SKY_CHECK_SEC = 0.5
MAX_FAULTS_IN_A_ROW = 5
# A mount whose link is down goes on tracking, so it has to be caught when the link returns.
KEEP_TRYING_TO_PARK_SEC = 3600.0
PARK_ATTEMPTS_WHEN_STOPPED = 3
LONGEST_PARK_RETRY_SEC = 5.0
# A mount that is wrong about the meridian flips once the star has gone further.
_FLIP_AGAIN_AFTER = timedelta(minutes=5)
_OPEN_AGAIN_AFTER = timedelta(minutes=10)
_FOCUSING_TAKES = timedelta(minutes=5)
_LIST_WAIT_SEC = 5.0
_RESUME_ADVICE = "It stays so until you run `openastro-client resume`."


@dataclass(frozen=True)
class Surroundings:
    """What the loop consults and reports to."""

    agenda: Agenda
    contact: Contact
    guard: Guard
    limits: Limits
    record: Recorder
    stop: threading.Event
    owner: Owner = field(default_factory=Owner)
    results: FrameResults = field(default_factory=FrameResults)
    record_dark: Callable[[Frame], None] | None = None
    announce: Callable[[str], None] = log.info
    # Set to leave without warming the camera.
    hurry: threading.Event = field(default_factory=threading.Event)


class Observer:
    def __init__(self, rig: Rig, equipment: EquipmentConfig, around: Surroundings) -> None:
        self._around = around
        self._rig = rig
        self._equipment = equipment
        self._telescope = Telescope(rig, equipment, around.limits, self._pause, around.owner)
        self._suitability = Suitability(self._telescope, equipment, around.limits)
        self._focusing = Focusing(rig.focuser, equipment)
        self._feedback = Feedback(around.results, equipment)
        self._night = NightLog()
        self._is_night = self._was_shut = self._has_parked = False
        self._visit: Visit | None = None
        self._call: Abort | None = None
        self._next_target: Target | None = None
        self._next_sky_check = self._list_deadline = 0.0
        self._faults = 0
        self._unreached: object = None
        self._is_held = False
        self._shut_until: datetime | None = None
        self._last_said = ""

    def connect(self) -> None:
        self._telescope.connect()

    def run(self, every_night: bool = False) -> None:
        """Observe until dawn or until told to stop. However it ends, the mount is parked."""
        around = self._around
        while True:
            try:
                self._observe_until_dawn()
                self._take_darks()
            finally:
                self._end_night()
            if around.stop.is_set() or not every_night:
                break
            around.guard.await_next_night()
        if problem := self._why_not_parked():
            raise DeviceError(f"THE MOUNT IS NOT PARKED: {problem}.")

    def _observe_until_dawn(self) -> None:
        around = self._around
        try:
            while not (around.stop.is_set() or around.guard.has_dawned):
                try:
                    self._step_or_recover()
                except TakenOver as cause:
                    self._hold(cause)
        finally:
            self._park_for_good()

    def _take_darks(self) -> None:
        around, telescope = self._around, self._telescope
        if around.stop.is_set() or around.owner.hold.reason or not self._night.lengths:
            return
        try:
            if around.record_dark is None or not darkened_by(self._rig, self._equipment):
                return
            self._say("Taking darks.")
            for exposure_sec in dark_lengths(self._night.lengths, self._equipment.darks):
                around.record_dark(telescope.expose_dark(exposure_sec))
                self._night.darks += 1
        except (Interrupted, DeviceError) as cause:
            log.warning("No more darks: %s.", cause)
            telescope.stop_exposure()

    def _end_night(self) -> None:
        around, mount = self._around, self._telescope.mount
        self._focusing.settle(lambda: time.sleep(TICK_SEC))
        if problem := self._why_not_parked() or mount.parking.doubt:
            ending = f"THE MOUNT MAY NOT BE PARKED: {problem}."
        else:
            ending = "The mount is parked."
        for line in self._night.lines(around.owner.faults, ending):
            around.announce(line)
        around.owner.faults.clear()
        self._night, self._focusing = NightLog(), Focusing(self._rig.focuser, self._equipment)
        self._feedback = Feedback(around.results, self._equipment)
        self._telescope.cooling.warm_up(around.hurry)

    def _why_not_parked(self) -> str | None:
        mount = self._telescope.mount
        if not mount.is_parked:
            return self._around.owner.hold.reason or "it did not obey"
        return mount.parking.doubt if mount.parking.is_disproved else None

    def _step_or_recover(self) -> None:
        try:
            self._step()
        except DeviceError as error:
            self._recover(error)

    def _step(self) -> None:
        around, now = self._around, utc_now()
        reason_to_park = around.guard.reason_to_park(now)
        self._is_night = around.limits.is_dark(now)
        if self._shut_until and now < self._shut_until:
            reason_to_park = reason_to_park or "your before_opening command failed"
        if hold := around.owner.hold.reason:
            self._stand_by(hold, reason_to_park)
            return
        if self._is_held:
            self._is_held, self._was_shut = False, True
            self._telescope.mount.let_go()
        if self._was_shut and not reason_to_park:
            around.contact.ask_for_list()
        self._was_shut = reason_to_park is not None
        self._has_parked &= self._was_shut
        self._hear_call(reason_to_park)
        if reason_to_park:
            self._call = self._next_target = None
            self._say(f"Not observing: {reason_to_park}.")
            around.contact.report("idle")
            self._stay_parked(reason_to_park)
            self._rest(REST_SEC)
        elif self._awaits_list():
            self._rest(TICK_SEC)
        elif visit := self._next_visit(now):
            self._make_visit(visit)
        else:
            self._say("Waiting for a target.")
            around.contact.report("idle")
            self._telescope.halt()
            self._rest(REST_SEC)

    def _awaits_list(self) -> bool:
        """After a visit, what is best depends on what other sites have done meanwhile."""
        if self._call or not self._around.contact.can_poll:
            self._list_deadline = 0.0
        return time.monotonic() < self._list_deadline

    def _stay_parked(self, reason: str) -> None:
        """Whoever unparks the mount by day is probably standing beside it."""
        if self._telescope.is_parked or (reason == DAYLIGHT and self._has_parked):
            self._has_parked = True
            # Owners switch a parked mount off.
            with suppress(DeviceError):
                self._telescope.mount.watch_from_afar()
            return
        try:
            self._telescope.park()
        except DeviceError as error:
            raise MountFault("not_parked", f"THE MOUNT IS NOT PARKED: {error}") from error

    def _hold(self, cause: TakenOver) -> None:
        owner = self._around.owner
        owner.hold.begin(f"at {utc_now():%Y-%m-%d %H:%M:%S} UTC {cause}")
        self._telescope.mount.let_go()
        owner.tell("taken_over", f"On hold: {owner.hold.reason}. {_RESUME_ADVICE}")

    def _stand_by(self, hold: str, reason_to_park: str | None) -> None:
        """Whoever stopped the mount may know of a snagged cable, so not even rain moves it."""
        self._is_held, self._call, self._next_target = True, None, None
        self._hear_call(hold)
        self._around.contact.report("error")
        self._say(f"Not observing: {hold}. {_RESUME_ADVICE}")
        with suppress(DeviceError):
            self._telescope.mount.watch_from_afar()
        if reason_to_park and not self._telescope.is_parked:
            text = f"The mount is on hold and NOT PARKED, though {reason_to_park}."
            self._around.owner.tell("not_parked", text)
        self._rest(REST_SEC)

    def _next_visit(self, now: datetime) -> Visit | None:
        call, self._call = self._call, None
        target, self._next_target = self._next_target, None
        if call:
            self._around.contact.report("slewing", call.target.target_id)
            self._around.contact.acknowledge(call.abort_id)
            return Visit(call.target, now, call.abort_id)
        agenda = self._around.agenda
        if (
            target is None
            or agenda.is_called_off(target, None)
            or not self._suitability.allows(target)
        ):
            target = agenda.choose(self._suitability.allows, now)
        return Visit(target, now) if target else None

    def _make_visit(self, visit: Visit) -> None:
        self._visit = visit
        may_flip = self._telescope.mount.is_german is not False
        visit.flip_after_deg = self._equipment.flip_after_deg if may_flip else None
        try:
            if self._faults:
                self._telescope.connect()
            self._take_series(visit)
            self._list_deadline = time.monotonic() + _LIST_WAIT_SEC
        except Interrupted as interruption:
            self._say(f"Leaving {visit.target.name}: {interruption}.")
        except EmptyField as cause:
            self._say(f"Leaving {visit.target.name}, whose field is empty: {cause}.")
            self._night.note(f"The field of {visit.target.name} was empty.")
            self._around.agenda.set_aside(visit.target)
            self._focusing.doubt()
        except CommandFailed as error:
            self._shut_until = utc_now() + _OPEN_AGAIN_AFTER
            self._around.owner.tell("command", f"The observatory did not open: {error}.")
        except DeviceError as error:
            self._plan_after_fault(visit, error)
            raise
        finally:
            self._visit = None
            if cut_short := self._telescope.stop_exposure():
                self._record(Exposure(visit.target, visit.band, cut_short, incomplete=True))
            self._around.agenda.mark_visited(visit.target)
            self._around.contact.ask_for_list()

    def _plan_after_fault(self, visit: Visit, error: DeviceError) -> None:
        """Go back to what cannot be had later, but not to what the mount keeps refusing."""
        target = visit.target
        if isinstance(error, MountFault) and visit.is_slewing:
            wait = _FLIP_AGAIN_AFTER if error.kind == "flip" else SET_ASIDE_FOR
            log.warning("Setting %s aside for %.0f minutes.", target.name, wait.seconds / 60)
            self._around.agenda.set_aside(target, wait)
        elif visit.is_slewing and self._unreached == target.key:
            log.warning("Setting %s aside for a while: two slews to it failed.", target.name)
            self._around.agenda.set_aside(target)
        elif target.urgent or target.transit_end:
            self._next_target = target
        self._unreached = target.key if visit.is_slewing else None

    def _take_series(self, visit: Visit) -> None:
        end = planned_end(visit.target, utc_now())
        while True:
            self._aim(visit)
            self._around.contact.report("observing", visit.target.target_id)
            if self._focusing.is_due and self._may_focus(visit):
                end += self._focus(visit)
                continue
            next_start = time.monotonic() + visit.target.observation_settings.cadence_sec
            self._take_frame(visit)
            self._reconsider(visit)
            # A visit that began as routine stays on once the star's transit is announced.
            end = visit.target.transit_end or end
            is_over = utc_now() + timedelta(seconds=max(next_start - time.monotonic(), 0)) >= end
            if is_over and not visit.owes_frames:
                return
            while time.monotonic() < next_start:
                self._rest(min(next_start - time.monotonic(), REST_SEC))
                self._reconsider(visit)
                self._aim(visit)

    def _take_frame(self, visit: Visit) -> None:
        advised_sec = self._suitability.exposure_sec(visit.target)
        exposure_sec = min(advised_sec, self._feedback.longest_sec(visit.target, visit.band))
        self._focusing.settle(self._pause)
        exposure = Exposure(visit.target, visit.band, self._telescope.expose(exposure_sec))
        self._record(exposure, exposure_sec)
        self._faults, self._unreached = 0, None
        visit.frames += 1
        self._check()
        self._focusing.note(exposure.frame)
        self._feedback.note(visit, exposure, self._pause_for_routine)

    def _record(self, exposure: Exposure, asked_sec: float | None = None) -> None:
        self._around.record(exposure)
        self._night.add(exposure, asked_sec)

    def _may_focus(self, visit: Visit) -> bool:
        if visit.is_timed:
            return visit.has_time_before_transit(_FOCUSING_TAKES)
        # A burst fades: it waits only if there has been no focusing at all, and not at first.
        return visit.is_routine or (visit.frames > 0 and self._focusing.is_untried)

    def _focus(self, visit: Visit) -> timedelta:
        """Returns how long it took."""

        def expose(exposure_sec: float) -> Frame:
            self._reconsider(visit)
            if visit.is_timed and not visit.has_time_before_transit(timedelta()):
                self._next_target = visit.target
                raise Interrupted("its event begins, so focusing has to wait")
            self._aim(visit)
            return self._telescope.expose(exposure_sec)

        started_at = utc_now()
        try:
            self._night.note(self._focusing.focus(expose, self._pause))
        finally:
            # Cut short, a frame for focusing is no observation.
            self._telescope.stop_exposure()
        return utc_now() - started_at

    def _aim(self, visit: Visit) -> None:
        target, now = visit.target, utc_now()
        position = target.position_at(now)
        hour_angle_deg = sky.horizontal(position, self._around.limits.site, now).hour_angle_deg
        wanted_band = visit.next_band
        if visit.needs_slew(position, hour_angle_deg):
            self._say(f"Slewing to {target.name}{' (a drill)' if target.is_drill else ''}.")
            self._around.contact.report("slewing", target.target_id)
            visit.pointed_at, visit.pointed_west = position, visit.is_west(hour_angle_deg)
            visit.is_slewing, visit.is_off_centre, visit.was_centred = True, False, False
            corrected = self._feedback.aim(position, visit.pointed_west)
            is_within_limits = self._around.limits.objection(corrected, now) is None
            visit.band = self._telescope.point(
                corrected if is_within_limits else position, wanted_band
            )
            visit.is_slewing = False
        elif wanted_band != visit.wanted_band:
            visit.band = self._telescope.set_filter(wanted_band)
        visit.wanted_band = wanted_band

    def _reconsider(self, visit: Visit) -> None:
        """Between exposures, follow a newer list: a better position, or something urgent."""
        agenda = self._around.agenda
        self._check()
        latest = agenda.latest(visit.target, visit.known_at)
        if latest is None:
            raise Interrupted("the server no longer lists it")
        visit.target = latest
        if objection := self._suitability.objection(latest):
            raise Interrupted(objection)
        if change := self._feedback.act(visit):
            self._say(change)
        self._give_way(visit)

    def _give_way(self, visit: Visit) -> None:
        if rival := self._around.agenda.choose(
            lambda other: visit.gives_way_to(other) and self._suitability.allows(other), utc_now()
        ):
            self._next_target = rival
            raise Interrupted(f"{rival.name} is urgent")

    def _pause(self) -> None:
        self._rest(TICK_SEC)
        self._check()

    def _pause_for_routine(self) -> None:
        self._pause()
        if self._visit:
            self._give_way(self._visit)

    def _rest(self, seconds: float) -> None:
        self._focusing.advance()
        if self._is_night:
            self._telescope.cooling.cool()
        changed = self._around.agenda.changed
        if changed.wait(seconds):
            changed.clear()

    def _check(self) -> None:
        """Raise `Interrupted` if the visit has to end this instant."""
        around, visit = self._around, self._visit
        if around.stop.is_set():
            raise Interrupted("asked to stop")
        if visit is None:
            return
        if time.monotonic() >= self._next_sky_check:
            self._next_sky_check = time.monotonic() + SKY_CHECK_SEC
            now = utc_now()
            position = visit.pointed_at or visit.target.position_at(now)
            if reason := around.guard.reason_to_park(now) or around.limits.objection(position, now):
                raise Interrupted(reason)
        if around.agenda.is_called_off(visit.target, visit.abort_id):
            raise Interrupted("the server called it off")
        self._hear_call(None)
        if self._call:
            raise Interrupted(f"abort for {self._call.target.name}")
        self._telescope.mount.watch()

    def _hear_call(self, reason_to_park: str | None) -> None:
        """Accept a new abort, unless it is unsafe, outranked, or the telescope is there already."""
        call, visit = self._around.agenda.take_call(), self._visit
        if call is None:
            return
        held = "an occultation is being recorded" if visit and visit.is_occultation else None
        if objection := reason_to_park or held or self._suitability.objection(call.target):
            log.warning("Declined the abort for %s: %s.", call.target.name, objection)
            self._around.contact.acknowledge(call.abort_id)
        elif visit and visit.target.key == call.target.key:
            visit.target, visit.known_at, visit.abort_id = call.target, utc_now(), call.abort_id
            self._around.contact.acknowledge(call.abort_id)
        else:
            self._call = call

    def _recover(self, error: DeviceError) -> None:
        """First make the mount safe, then tell the owner."""
        owner = self._around.owner
        self._around.contact.report("error")
        outcome = "The mount was stopped."
        try:
            self._telescope.halt()
        except DeviceError as halt_error:
            outcome = f"THE MOUNT MAY STILL BE TRACKING: {halt_error}."
            owner.tell("not_stopped", outcome)
        if isinstance(error, MountFault):
            owner.tell(error.kind, f"Mount fault: {error}. {outcome}")
        else:
            log.error("Equipment fault: %s.", error)
        if isinstance(error, MountFault) and error.kind == "flip":
            return
        self._faults += 1
        if self._faults >= MAX_FAULTS_IN_A_ROW:
            text = f"Stopped after {self._faults} faults in a row; the last: {error}."
            owner.tell("equipment", text)
            raise DeviceError(text)
        resume = time.monotonic() + backoff_sec(self._faults)
        while time.monotonic() < resume and not self._around.stop.is_set():
            self._rest(TICK_SEC)

    def _park_for_good(self) -> None:
        around, mount = self._around, self._telescope.mount
        around.contact.report("idle")
        if not around.owner.hold.reason:
            try:
                self._keep_trying_to_park()
            except TakenOver as cause:
                self._hold(cause)
        if around.owner.hold.reason:
            with suppress(DeviceError):
                mount.watch_from_afar(is_leaving=True)

    def _keep_trying_to_park(self) -> None:
        deadline = time.monotonic() + KEEP_TRYING_TO_PARK_SEC
        for attempt in itertools.count(1):
            try:
                self._telescope.park()
            except DeviceError as error:
                failure = f"THE MOUNT IS NOT PARKED: {error}."
                self._around.owner.tell("not_parked", failure)
                is_stopped = self._around.stop.is_set() and attempt >= PARK_ATTEMPTS_WHEN_STOPPED
                if is_stopped or time.monotonic() > deadline:
                    raise DeviceError(failure) from error
                time.sleep(min(backoff_sec(attempt), LONGEST_PARK_RETRY_SEC))
            else:
                return

    def _say(self, message: str) -> None:
        if message != self._last_said:
            self._last_said = message
            log.info("%s", message)
