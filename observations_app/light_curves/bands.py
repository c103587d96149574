"""The band under which a measurement joins a light curve."""

from openastro.sky.bands import band_of

# Unfiltered light calibrated against V and against R: two scales that must stay apart.
CLEAR_SCALES = ("CV", "CR")
VISUAL = "Vis"  # by eye


def curve_band(filter_name: str) -> str:
    name = filter_name.strip()
    if name.lower().rstrip(".") in ("vis", "visual"):
        return VISUAL
    return name.upper() if name.upper() in CLEAR_SCALES else band_of(name)
