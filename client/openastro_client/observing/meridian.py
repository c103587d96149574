"""A German mount at the meridian, which a star also crosses below the pole."""

from openastro_client.devices.base import PierSide

# A tube that far round has flipped early, and tracking takes it away from the pier.
_EARLY_FLIP_DEG = 30.0


def past_meridian_deg(hour_angle_deg: float, side: PierSide) -> float:
    """How far the tube has gone beyond the meridian, towards the pier. Negative before it."""
    turned_deg = (hour_angle_deg if side == "west" else hour_angle_deg - 180) % 360
    return turned_deg if turned_deg < 180 - _EARLY_FLIP_DEG else turned_deg - 360


def usual_side(hour_angle_deg: float, flip_after_deg: float) -> PierSide:
    """The tube is east of the pier for a star in the west."""
    return "east" if (hour_angle_deg - flip_after_deg) % 360 < 180 else "west"
