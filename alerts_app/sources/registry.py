"""Every source, and the reading of saved files and stored payloads by whichever one fits."""

import re
from collections.abc import Iterable, Iterator
from functools import cache

from django.utils.module_loading import import_string

from alerts_app.normalized import NormalizedAlert
from alerts_app.sources.base import ROW_ERRORS, Row, Source, describe
from alerts_app.sources.files import ZIP_SIGNATURE, FileError, SavedFile
from alerts_app.sources.parsed import Unreadable
from openastro.core.http.reply import looks_like_html

# Classes under alerts_app.sources, in the order in which they are shown a file.
SOURCE_CLASSES: tuple[str, ...] = (
    "gcn.source.Gcn",
    "surveys.packets.ZtfPackets",
    "surveys.packets.RubinPackets",
    "surveys.alerce.AlerceZtf",
    "surveys.alerce.AlerceRubin",
    "surveys.fink.FinkZtf",
    "surveys.fink.FinkRubin",
    "surveys.fink_stream.FinkStream",
    "surveys.lasair.LasairZtf",
    "surveys.lasair.LasairRubin",
    "surveys.antares.Antares",
    "tns.source.Tns",
    "gaia.GaiaAlerts",
    "aavso.campaigns.AavsoCampaigns",
    "aavso.target_tool.TargetTool",
    "aavso.vsx.Vsx",
    "microlensing.ogle.Ogle",
    "microlensing.kmtnet.Kmtnet",
    "microlensing.moa.Moa",
    "neo.neocp.Neocp",
    "neo.scout.Scout",
    "gwalert.GravitationalWaves",
    "occultations.feeds.Linea",
    "occultations.feeds.OccultationFiles",
    "exoplanets.feeds.ExoClock",
    "exoplanets.feeds.ExoplanetArchive",
)


@cache
def all_sources() -> dict[str, Source]:
    sources = [import_string(f"alerts_app.sources.{path}")() for path in SOURCE_CLASSES]
    return {source.name: source for source in sources}


def live_sources() -> list[Source]:
    """Those that are polled or streamed, and so have a switch and a state."""
    return [source for source in all_sources().values() if source.is_live]


def sources_called(name: str) -> list[Source]:
    """The sources that a person means by `ztf_fink`, `fink` or `ztf`."""
    words = set(re.split(r"[-_ .]", name.lower().replace("lsst", "rubin")))
    found = [s for s in all_sources().values() if words <= {*s.name.split("_"), *s.also_called}]
    if not found:
        known = ", ".join(sorted(all_sources()))
        raise ValueError(f"No source is called {name!r}. The sources are {known}.")
    return found


def live_sources_called(names: Iterable[str]) -> list[Source]:
    found: dict[str, Source] = {}
    for name in names:
        exact = [source for source in live_sources() if source.name == name]
        if not (live := exact or [source for source in sources_called(name) if source.is_live]):
            raise ValueError(f"{name} is a file format; there is no service to call.")
        found |= {source.name: source for source in live}
    return list(found.values())


def parse_file(
    data: bytes | SavedFile, source: str | None = None
) -> Iterator[NormalizedAlert | Unreadable]:
    """The alerts and bad rows in a saved reply. Raises ValueError if no source can read it."""
    saved = data if isinstance(data, SavedFile) else SavedFile(data)
    candidates = sources_called(source) if source else list(all_sources().values())
    for candidate in candidates:
        if (rows := candidate.read_file(saved)) is not None:
            return candidate.parse_rows(rows)
    if _is_empty_reply(saved):
        return iter(())
    raise FileError(_why_unknown(saved, source))


def reparse(feed: str, raw_payload: Row) -> list[NormalizedAlert]:
    """Read a stored payload again. Raises ValueError if it still cannot be read."""
    source = all_sources().get(feed)
    if source is None:
        raise ValueError(f"No source is called {feed!r}.")
    try:
        alerts = list(source.parse(raw_payload))
    except ROW_ERRORS as error:
        raise ValueError(describe(error)) from error
    for alert in alerts:
        alert.feed = feed
    return alerts


def _is_empty_reply(saved: SavedFile) -> bool:
    """A reply with no rows has no fields to recognise its source by, and needs none."""
    document = saved.json
    if isinstance(document, dict):
        return any(document.get(key) == [] for key in ("items", "data", "results", "targets"))
    return bool(document == [])


def _why_unknown(saved: SavedFile, source: str | None) -> str:
    if not saved.head:
        return "The file is empty."
    if saved.data.startswith(ZIP_SIGNATURE):
        return "The file is a workbook or an archive of several files. Unpack it or save as CSV."
    if looks_like_html(saved.data):
        return "The file is a web page, not a notice or a feed's reply."
    if saved.looks_like_json and saved.json is None:
        return "The file is JSON that is damaged or cut off."
    if source:
        return f"The file is not in a format that {source} sends."
    return "The file is not a notice or a reply of any known source."
