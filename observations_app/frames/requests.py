"""What the pipeline is asked to measure on a frame."""

import math
from datetime import timedelta

from observations_app.frames.locating import NoTargetError
from observations_app.frames.series import series_state
from observations_app.geometry import aim_at, aim_of
from observations_app.instruments.registry import usual_zero_point
from observations_app.models.frame import Frame, Series
from observations_app.models.observation import Observation
from observations_app.pipeline.results import Request
from sites_app.models.site import Site

MOTION_STEP = timedelta(seconds=30)


def request_for(frame: Frame, observation: Observation, series: Series, site: Site) -> Request:
    """`site` stands where the frame was taken."""
    aim = aim_at(observation.target, site, observation.obs_mid)
    if observation.pointing or not aim.is_known:
        aim = aim_of(observation)
    if not aim.is_known:
        raise NoTargetError(
            f"There is no ephemeris of {observation.target.name} for the time of this frame, so it "
            "cannot be found. Submit the observation with its measured position."
        )
    is_single = frame.num_frames == 1
    return Request(
        aim.ra_deg,
        aim.dec_deg,
        site=site.place,
        public_site=(site.public_latitude, site.public_longitude, 0.0),
        motion_arcsec_per_hour=_motion(observation, site),
        series=series_state(series, observation),
        position_error_arcsec=0.0 if observation.pointing else aim.error_deg * 3600,
        obs_mid=observation.obs_mid,
        exposure_s=observation.exposure_sec,
        filter_name=observation.filter_used,
        usual_zero_point=usual_zero_point(series.instrument, frame.band) if is_single else None,
    )


def _motion(observation: Observation, site: Site) -> tuple[float, float] | None:
    """East and north, in arcseconds an hour."""
    if observation.pointing or not observation.target.is_moving:
        return None
    times = (observation.obs_mid - MOTION_STEP, observation.obs_mid + MOTION_STEP)
    before, after = (aim_at(observation.target, site, when) for when in times)
    if not (before.is_known and after.is_known):
        return None
    per_hour = 3600 * timedelta(hours=1) / (2 * MOTION_STEP)
    east_deg = (after.ra_deg - before.ra_deg + 180) % 360 - 180
    east_deg *= math.cos(math.radians((before.dec_deg + after.dec_deg) / 2))
    return east_deg * per_hour, (after.dec_deg - before.dec_deg) * per_hour
