"""Which triggers interrupt nobody until something confirms them. Nothing here calls outside."""

from collections.abc import Sequence

from alerts_app.funnel.cases import Family
from alerts_app.funnel.evidence import Evidence, Report
from alerts_app.funnel.known_sources import known_source_near
from alerts_app.funnel.profile import Profile
from alerts_app.normalized import PositionRank

WAITING_PRIORITY = 70
_WAITS = "It interrupts no site until it is confirmed."
_GCN_FEED = "gcn"
# A wider circle holds some known source by chance.
_WIDEST_CHECKED_DEG = 0.25


def reason_to_wait(members: Sequence[Evidence], profile: Profile) -> str:
    """Return an empty string for a trigger that may interrupt sites at once."""
    located = profile.located
    if profile.case.family is not Family.BURST or located.alert.feed != _GCN_FEED:
        return ""
    triggers = [m for m in members if m.case.is_trigger and m.withdrawal is None]
    reports = [report for member in triggers for report in member.reports if report.is_trusted]
    if any(report.promoted_at for report in reports) or len(set(map(_mission, reports))) > 1:
        return ""
    alert = located.alert
    if located.error_deg <= _WIDEST_CHECKED_DEG and (
        name := known_source_near(alert.ra_deg or 0.0, alert.dec_deg or 0.0, located.error_deg)
    ):
        return f"It lies on {name}. {_WAITS}"
    # An X-ray telescope that finds a source there confirms a weak trigger, though not a star's.
    if located.position_rank > PositionRank.ARCMINUTES or _has_gamma_rays(reports):
        return ""
    return f"{alert.weakness} {_WAITS}" if alert.weakness else ""


def _mission(report: Report) -> str:
    return (report.alert.mission or report.alert.source).removesuffix("_unnumbered")


def _has_gamma_rays(reports: Sequence[Report]) -> bool:
    """SVOM's own gamma-ray monitor reports under the id of its imager's trigger."""
    return any(report.alert.instrument == "GRM" for report in reports)
