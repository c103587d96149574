"""What a volunteer can do about each quality flag."""

from typing import NamedTuple

from observations_app.pipeline.flags import Flag


class Advice(NamedTuple):
    problem: str
    remedy: str


ADVICE: dict[str, Advice] = {
    Flag.CLOUDY: Advice("Cloud", "Wait for clearer sky, and check the optics for dew."),
    Flag.FOCUS_DRIFT: Advice("Focus drifted", "Refocus when the air cools by a degree or two."),
    Flag.TRAILED: Advice(
        "Trailed stars", "Shorten the exposures, or check polar alignment, guiding and wind."
    ),
    Flag.SATELLITE_TRAIL: Advice(
        "Satellite trail", "Bad luck. Several short exposures lose less to one than a long one."
    ),
    Flag.SATURATED: Advice(
        "Saturated target", "Shorten the exposure, lower the gain or defocus a little."
    ),
    Flag.BLENDED: Advice(
        "A neighbour adds its light", "Focus carefully, switch binning off, and observe it high."
    ),
    Flag.HOST_LIGHT: Advice(
        "A galaxy or nebula adds its light",
        "Keep observing. Once a coordinator marks frames without the transient as a reference, "
        "yours are measured again.",
    ),
    Flag.COSMIC_RAY: Advice(
        "Cosmic ray on the target", "Bad luck. Take three or more frames, so that it stands out."
    ),
    Flag.NONLINEAR: Advice(
        "Stretched or non-linear frame",
        "Send frames as the camera saved them, before any stretch, curves or sharpening.",
    ),
    "NEEDS_TIME": Advice("The file has no usable time", "Give it on the frame’s page."),
    Flag.NEAR_EDGE: Advice("Target near the edge", "Centre it, by plate solving if you can."),
    Flag.POOR_CALIBRATION: Advice(
        "Comparison stars disagree or are few", "Apply darks and flats, and expose for longer."
    ),
    Flag.NONSTANDARD_BAND: Advice(
        "Not a standard filter",
        "Use a photometric filter such as V or R, or none, and name it in the FILTER card.",
    ),
    Flag.TIMESTAMP_SUSPECT: Advice(
        "Doubtful time",
        "Set the clock by NTP or GPS and write times in UTC. Check your longitude’s sign too.",
    ),
    Flag.WRONG_FIELD: Advice(
        "Target outside the frame", "Point with J2000 coordinates, and centre by plate solving."
    ),
    Flag.UNSOLVED: Advice(
        "Stars not recognised",
        "Get a dozen sharp stars, and keep RA, Dec, focal length and pixel size in the header.",
    ),
    "BELOW_HORIZON": Advice(
        "Target was not up at that time", "Check the clock, the time zone and your site’s place."
    ),
    "UNCONFIRMED": Advice(
        "Awaits a second observer",
        "Check the star and the digits. If they are right, keep observing: it may be an outburst.",
    ),
    "CONTRADICTED": Advice(
        "Other observers saw otherwise",
        "Check the star, the digits, the zero point and the clock, then withdraw and send again.",
    ),
    "HELD": Advice(
        "Held back",
        "The site is throttled or marked as simulated. A coordinator can tell you more.",
    ),
    "DISCREPANT": Advice("Marked as discrepant in the file", "It stays out of fits."),
    "FLAGGED_IN_FILE": Advice("Marked as poor in the file", "It stays out of fits."),
    "DIFFERENCE_IMAGE": Advice(
        "Only the change from a reference image", "Ask the survey for the whole brightness."
    ),
    "FAR_FROM_TARGET": Advice("Measured far from the target", "Check that it is the right star."),
    "FRAME_FAILED": Advice("Frame could not be measured", "Send FITS as the camera saved it."),
    "NO_TARGET": Advice("No target in the frame", "Choose the target when you upload it."),
    "DUPLICATE_FRAME": Advice("Same exposure twice", "Send one version of each frame."),
}


def advice_for(flag: str) -> Advice:
    """A site's own software may send flags of its own."""
    return ADVICE.get(flag, Advice(flag, ""))
