"""A site's report of an occultation: two times, or a miss."""

from datetime import datetime, timedelta
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction

from campaigns_app.models.assignments import ChordReport, ChordResult
from sites_app.models.site import Site
from targets_app.models.occultation import OccultationPrediction

PLAUSIBLE_WITHIN = timedelta(minutes=20)
"""Wide for a poor prediction, yet short of the half hour by which time zones can differ."""
PLAUSIBLE_SIGMAS = 5.0
CLOCK_TOLERANCE = timedelta(minutes=1)

_TIMES = ("disappearance_time", "reappearance_time")
_REPORTED = ("result", *_TIMES, "timing_error_s", "notes")


@transaction.atomic
def file_report(
    prediction: OccultationPrediction, site: Site, now: datetime, **reported: Any
) -> tuple[ChordReport, bool]:
    """Store a report unless it repeats the site's last one. Any site may report, offered or not."""
    event = OccultationPrediction.objects.select_for_update().get(pk=prediction.pk).event
    seen = event.seen_from(site.place)
    report = ChordReport(
        prediction=prediction,
        site=site,
        predicted_mid_time=seen.mid_time,
        offset_km=seen.offset_km,
        speed_km_s=seen.speed_km_s,
        seen_from=list(site.place),
        created_at=now,
        **reported,
    )
    slack_s = PLAUSIBLE_SIGMAS * (event.sigma_s or 0.0) + (event.longest_duration_s or 0.0)
    _check(report, PLAUSIBLE_WITHIN.total_seconds() + slack_s, now)
    last = prediction.reports.filter(site=site).order_by("created_at").last()
    if last and all(getattr(last, name) == getattr(report, name) for name in _REPORTED):
        return last, False
    report.save()
    return report, True


def _check(report: ChordReport, plausible_s: float, now: datetime) -> None:
    predicted = f"{report.predicted_mid_time:%Y-%m-%d %H:%M:%S} UTC"
    if report.result == ChordResult.MISS and now + CLOCK_TOLERANCE < report.predicted_mid_time:
        raise ValidationError({"result": f"The shadow does not pass this site until {predicted}."})
    for name in _TIMES:
        moment: datetime | None = getattr(report, name)
        if (moment is None) == (report.result == ChordResult.POSITIVE):
            need = "needs both times" if moment is None else "has no times"
            raise ValidationError({name: f"A result of {report.result!r} {need}."})
        if moment and abs((moment - report.predicted_mid_time).total_seconds()) > plausible_s:
            raise ValidationError(
                {name: f"The event was predicted for {predicted}. Check the date and time zone."}
            )
        if moment and moment > now + CLOCK_TOLERANCE:
            raise ValidationError({name: "This time has not come yet."})
    start, end = report.disappearance_time, report.reappearance_time
    if start and end and end <= start:
        raise ValidationError({"reappearance_time": "It must come after the disappearance."})
