"""How deep a look at a target must go before seeing nothing is worth anything."""

from targets_app.models.target import Target

# An early limit of this depth already rules out a bright afterglow or a nearby kilonova.
_UNKNOWN_TARGET_DEPTH_MAG = 14.0
# A limit this little brighter than expected still shows that there was no outburst.
_MARGIN_MAG = 1.0


def useful_depth_mag(target: Target) -> float:
    """Return the brightest upper limit that tells something new of the target."""
    expected = target.magnitude if target.present_magnitude is None else target.present_magnitude
    usual = _UNKNOWN_TARGET_DEPTH_MAG if expected is None else expected - _MARGIN_MAG
    if target.brightest_magnitude is None:
        return usual
    return min(usual, target.brightest_magnitude + _MARGIN_MAG)
