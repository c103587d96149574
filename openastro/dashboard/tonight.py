"""A site's night, put together for its pages and downloads."""

from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

from campaigns_app.lists import tonight_list
from campaigns_app.scheduler.entries import Entry
from campaigns_app.scheduler.visibility import usable_windows
from openastro.dashboard import reasons
from openastro.dashboard.charts.altitude import AltitudeChart, Band, Track
from openastro.dashboard.lists import observing_lists
from openastro.sky.coordinates import unit_vectors
from openastro.sky.night import Night, Span, tonight
from sites_app.models.site import Site
from targets_app.models.target import BURST_TYPES, Target

LISTED = 20
CHARTED = 5
AT_ONCE = timedelta(minutes=1)


@dataclass(frozen=True)
class Pick:
    """One target of tonight's list."""

    target: Target
    entry: Entry
    track: Track
    chart: AltitudeChart

    @property
    def is_urgent_now(self) -> bool:
        return bool(self.entry["urgent"] and self.entry["best_time"] - self.chart.now < AT_ONCE)

    @property
    def start(self) -> datetime:
        timing = self.entry["timing"]
        start: datetime | None = self.entry.get("start") or timing["optimal_window_start"]
        # A burst's window must not seem to open before the burst.
        return max(start or self.entry["best_time"], self.chart.now.replace(microsecond=0))

    @property
    def end(self) -> datetime:
        end: datetime | None = self.entry.get("end") or self.entry["timing"]["optimal_window_end"]
        return end if end and end > self.start else self.start + self.visit

    @property
    def visit(self) -> timedelta:
        return timedelta(minutes=self.entry["observation_settings"]["total_duration_min"])

    @property
    def exposure_sec(self) -> float:
        return float(self.entry["observation_settings"]["recommended_exposure_sec"])

    @property
    def filter_name(self) -> str:
        return str(self.entry["observation_settings"]["recommended_filter"])

    @property
    def filter_names(self) -> list[str]:
        return list(self.entry["observation_settings"]["filters"])

    @property
    def count(self) -> int:
        """In each filter: what one point takes, or as many as a series has time for."""
        how = self.entry["observation_settings"]
        is_series = self.target.requires_high_cadence or self.target.target_type in BURST_TYPES
        if self.entry["worth"] and not is_series:
            return int(how["frames_to_combine"])
        span = self.end - self.start if "transit" in self.entry else self.visit
        round_s = max(float(how["cadence_sec"]), self.exposure_sec) * len(self.filter_names)
        return max(round(span.total_seconds() / round_s), 1)

    @property
    def hint(self) -> str:
        how = self.entry["observation_settings"]
        together, defocus = how["frames_to_combine"], how["defocus"]
        hints = [f"{together} frames make one point"] if 1 < together < self.count else []
        if defocus:
            wide = f"{defocus['fwhm_arcsec']:g}″ and take {defocus['exposure_sec']:g} s"
            hints.append(f"Better, defocus the stars to {wide}")
        return ". ".join(hints)

    @property
    def window(self) -> Band:
        return self.chart.band(self.start.timestamp(), self.end.timestamp())

    @property
    def headline(self) -> str:
        return reasons.headline(self.entry)

    @property
    def parts(self) -> list[reasons.ScorePart]:
        return reasons.explain(self.entry)

    @property
    def discounts(self) -> list[str]:
        return reasons.discounts(self.entry)

    def for_download(self) -> observing_lists.Entry:
        timing = self.entry["timing"]
        marks = {
            "Drill": self.target.is_drill,
            "Time-critical": self.entry["urgent"],
            f"Moving: position at {self.entry['best_time']:%H:%M} UTC": self.target.is_moving,
            f"Also in {', '.join(self.filter_names[1:])}": len(self.filter_names) > 1,
            self.hint: bool(self.hint),
        }
        is_event = self.entry["urgent"] or timing["event_time"] or timing["ingress_time"]
        return observing_lists.Entry(
            target_id=str(self.target.pk),
            name=self.target.name,
            ra_deg=self.entry["ra_deg"],
            dec_deg=self.entry["dec_deg"],
            magnitude=self.entry["magnitude"],
            start=self.start,
            end=self.end,
            filter_name=self.filter_name,
            exposure_sec=self.exposure_sec,
            count=self.count,
            remark=". ".join(mark for mark, applies in marks.items() if applies),
            is_timed=bool(is_event or "start" in self.entry),
            more_filters=tuple(self.filter_names[1:]),
        )


@dataclass(frozen=True)
class NightPlan:
    night: Night
    zone: tzinfo
    chart: AltitudeChart | None
    picks: list[Pick]

    @property
    def charted(self) -> list[Pick]:
        return self.picks[:CHARTED]

    @property
    def tracks(self) -> list[Track]:
        return [pick.track for pick in self.charted]


@dataclass(frozen=True)
class View:
    """One target in one site's sky tonight, whether or not it is on that site's list."""

    site: Site
    chart: AltitudeChart
    tracks: list[Track]
    windows: list[Span]


def view_of(target: Target, site: Site, now: datetime) -> View | None:
    """Return None where it does not get dark, or the stored position is only one of many."""
    night = tonight(site.latitude, site.longitude, now)
    chart = AltitudeChart.of(night, now, zone_of(site))
    if chart is None or target.is_moving:
        return None
    position = [target.ra_deg], [target.dec_deg]
    windows = usable_windows(site, unit_vectors(*position), night).of(0)
    ahead = [window for window in windows if window.end_s > now.timestamp()]
    return View(site, chart, chart.tracks(*position), ahead)


def zone_of(site: Site) -> tzinfo:
    return site.zone


def plan_night(site: Site, now: datetime, count: int = LISTED) -> NightPlan:
    night = tonight(site.latitude, site.longitude, now)
    return plan_of(site, now, night, tonight_list(site, now, count))


def plan_of(site: Site, now: datetime, night: Night, entries: list[Entry]) -> NightPlan:
    zone = zone_of(site)
    chart = AltitudeChart.of(night, now, zone)
    if not (chart and entries):
        return NightPlan(night, zone, chart, [])
    targets = Target.objects.in_bulk([entry["target_id"] for entry in entries])
    tracks = chart.tracks([e["ra_deg"] for e in entries], [e["dec_deg"] for e in entries])
    picks = [
        Pick(targets[entry["target_id"]], entry, track, chart)
        for entry, track in zip(entries, tracks, strict=True)
        if entry["target_id"] in targets
    ]
    return NightPlan(night, zone, chart, picks)
