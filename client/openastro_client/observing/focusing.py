"""When to focus, and how the focuser gets there and back."""

import logging
import statistics
from collections import deque
from collections.abc import Callable
from datetime import datetime, timedelta

from openastro_client.config import EquipmentConfig
from openastro_client.devices.base import Focuser, Frame
from openastro_client.errors import DeviceError
from openastro_client.messages import utc_now
from openastro_client.observing.focus_search import FocusFailed, find_focus
from openastro_client.observing.stars import star_width_px
from openastro_client.observing.waiting import MOVE_TIMEOUT_SEC, comes_true

log = logging.getLogger(__name__)

_SWOLLEN = 1.3
_FRAMES_TO_JUDGE = 3
_AGAIN_AFTER = timedelta(minutes=20)
_STEPS_IN_RANGE = 500
_POSITION_SLACK = 2


def first_step(focuser: Focuser, equipment: EquipmentConfig) -> int:
    return equipment.focus_step or max(focuser.max_position() // _STEPS_IN_RANGE, 1)


def travel(focuser: Focuser, equipment: EquipmentConfig) -> tuple[int, int]:
    """The positions that a search from here may try."""
    start, highest = focuser.position(), focuser.max_position()
    reach = equipment.focus_travel or highest // 3
    return max(start - reach, 0), min(start + reach, highest)


def _width_px(frame: Frame) -> float | None:
    if frame.image is None:
        return None
    return star_width_px(frame.image.data, is_mosaic="BAYERPAT" in frame.image.header)


class Focusing:
    def __init__(self, focuser: Focuser | None, equipment: EquipmentConfig) -> None:
        self._focuser = focuser
        self._equipment = equipment
        self._route: deque[int] = deque()
        self._backlash = 0
        self._tried_at: datetime | None = None
        self._is_doubted = False
        self._usual_px: float | None = None
        self._widths: deque[float] = deque(maxlen=_FRAMES_TO_JUDGE)

    @property
    def is_untried(self) -> bool:
        return self._focuser is not None and self._tried_at is None

    @property
    def is_due(self) -> bool:
        if self._tried_at is None:
            return self.is_untried
        return self._is_doubted and utc_now() > self._tried_at + _AGAIN_AFTER

    def doubt(self) -> None:
        self._is_doubted = True

    def note(self, frame: Frame) -> None:
        """The first frames after focusing set the measure: they are longer than its own."""
        if self._focuser is None or (width := _width_px(frame)) is None:
            return
        self._widths.append(width)
        if len(self._widths) == _FRAMES_TO_JUDGE:
            width = statistics.median(self._widths)
            self._usual_px = self._usual_px or width
            self._is_doubted |= width > _SWOLLEN * self._usual_px

    def focus(self, expose: Callable[[float], Frame], pause: Callable[[], None]) -> str:
        """Returns what came of it. However it is broken off, the focuser heads back at once."""
        log.info("Focusing.")
        try:
            position, width = self._search(expose, pause)
        except FocusFailed as failure:
            self._is_doubted = True
            outcome = f"Focusing failed, so the focuser goes back: {failure}."
            log.warning("%s", outcome)
        else:
            self._is_doubted, self._usual_px = False, None
            self._widths.clear()
            outcome = f"Focused at {position}, with stars {width:.1f} pixels wide."
            log.info("%s", outcome)
        self._tried_at = utc_now()
        return outcome

    def advance(self) -> bool:
        """Keep the focuser on its way. True once it has nowhere to go; a fault ends the way."""
        try:
            return self._advance()
        except FocusFailed as failure:
            log.error("The focuser did not go back: %s.", failure)
            self._route.clear()
            return True

    def settle(self, pause: Callable[[], None]) -> None:
        if not comes_true(self.advance, MOVE_TIMEOUT_SEC, pause):
            log.error("The focuser does not come to rest.")
            self._route.clear()

    def _search(
        self, expose: Callable[[float], Frame], pause: Callable[[], None]
    ) -> tuple[int, float]:
        focuser = self._focuser
        if focuser is None:
            raise FocusFailed("there is no focuser")
        self.settle(pause)
        try:
            start, reach = focuser.position(), travel(focuser, self._equipment)
            step = first_step(focuser, self._equipment)
        except DeviceError as error:
            raise FocusFailed(str(error)) from error
        backlash = self._equipment.focus_backlash
        self._backlash, here = step if backlash is None else backlash, start

        def width_at(position: int) -> float | None:
            nonlocal here
            self._head_for(position, here)
            here = position
            if not comes_true(self._advance, MOVE_TIMEOUT_SEC, pause):
                raise FocusFailed("the focuser does not come to rest")
            width = _width_px(expose(self._equipment.focus_exposure_sec))
            log.debug("At %d the stars are %s pixels wide.", position, width)
            return width

        try:
            return find_focus(width_at, start, step, reach)
        except BaseException:
            self._head_for(start, here)
            raise

    def _head_for(self, position: int, here: int) -> None:
        """The last move is always upward, so that the gears' slack is always on one side."""
        if position < here and self._backlash:
            stops = [max(position - self._backlash, 0), position]
        else:
            stops = [position] if position != here else []
        # The route's head is the place last ordered, which is checked before the next order.
        self._route = deque([-1, *stops] if stops else [])

    def _advance(self) -> bool:
        focuser = self._focuser
        if focuser is None or not self._route:
            return True
        try:
            if focuser.is_moving():
                return False
            ordered = self._route.popleft()
            if self._route:
                focuser.start_move(self._route[0])
            elif abs(focuser.position() - ordered) > max(_POSITION_SLACK, self._backlash // 4):
                raise FocusFailed(f"the focuser stopped at {focuser.position()}, not {ordered}")
        except DeviceError as error:
            raise FocusFailed(str(error)) from error
        return not self._route
