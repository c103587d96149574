"""Darks that match the night's frames, taken at dawn while the camera is still cold."""

from collections import Counter

from openastro_client.config import EquipmentConfig
from openastro_client.devices.base import Rig
from openastro_client.observing.filters import dark_slot

# The sky brightens fast, and light finds its way past any shutter.
_BUDGET_SEC = 1800.0
_MOST_LENGTHS = 8


def darkened_by(rig: Rig, equipment: EquipmentConfig) -> str | None:
    """What keeps the light out, in words. None if nothing does, or no darks are wanted."""
    if not equipment.darks:
        return None
    if rig.wheel and (slot := dark_slot(equipment.dark_filter, rig.wheel.names())):
        return f'the wheel\'s "{slot}"'
    has_shutter = equipment.has_shutter
    if has_shutter is None and rig.controls:
        has_shutter = rig.controls.has_shutter()
    return "the camera's shutter" if has_shutter and rig.controls else None


def dark_lengths(lengths: Counter[float], each: int) -> list[float]:
    """A whole set for each length while time lasts: the longest first, then the most used."""
    wanted = [max(lengths), *(sec for sec, _ in lengths.most_common())] if lengths else []
    plan: list[float] = []
    for seconds in list(dict.fromkeys(wanted))[:_MOST_LENGTHS]:
        if not plan or sum(plan) + seconds * each <= _BUDGET_SEC:
            plan += [seconds] * min(each, max(int(_BUDGET_SEC / seconds), 1))
    return plan
