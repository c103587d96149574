"""Keeps released import paths working after their code has moved.

`MOVED` gives, for each old module, the modules that now hold its names. Our own code imports the
new paths only.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType

MOVED: dict[str, tuple[str, ...]] = {
    "alerts_app.sources.base": ("alerts_app.sources.parsed",),
    "alerts_app.sources.standing": ("alerts_app.sources.whole_lists",),
    "campaigns_app.events": (),
    "campaigns_app.events.api": (
        "campaigns_app.occultations.api",
        "campaigns_app.searches.api",
        "campaigns_app.api.events",
        "campaigns_app.urls",
    ),
    "campaigns_app.events.backups": ("campaigns_app.occultations.backup_sites",),
    "campaigns_app.events.books": ("campaigns_app.offer_books",),
    "campaigns_app.events.books.chords": ("campaigns_app.occultations.offers",),
    "campaigns_app.events.books.keeping": ("campaigns_app.scheduler.offer_cache",),
    "campaigns_app.events.books.tiles": ("campaigns_app.searches.offers",),
    "campaigns_app.events.books.transits": ("campaigns_app.transits.offers",),
    "campaigns_app.events.books.values": ("campaigns_app.scheduler.offer_values",),
    "campaigns_app.events.chords": (
        "campaigns_app.occultations.chords",
        "campaigns_app.occultations.roles",
    ),
    "campaigns_app.events.coverage": ("campaigns_app.transits.coverage",),
    "campaigns_app.events.forms": (
        "campaigns_app.occultations.forms",
        "campaigns_app.transits.forms",
    ),
    "campaigns_app.events.predictions": ("campaigns_app.occultations.predictions",),
    "campaigns_app.events.progress": ("campaigns_app.searches.tile_progress",),
    "campaigns_app.events.receivers": (
        "campaigns_app.searches.receivers",
        "campaigns_app.occultations.receivers",
        "campaigns_app.event_targets",
    ),
    "campaigns_app.events.reports": ("campaigns_app.occultations.reports",),
    "campaigns_app.events.searches": ("campaigns_app.searches.lifecycle",),
    "campaigns_app.events.targets": ("campaigns_app.event_targets",),
    "campaigns_app.events.tasks": (
        "campaigns_app.schedules",
        "campaigns_app.searches.tasks",
        "campaigns_app.occultations.tasks",
        "campaigns_app.transits.tasks",
        "openastro.core.queueing",
    ),
    "campaigns_app.events.tiles": (
        "campaigns_app.searches.tiles",
        "campaigns_app.searches.dealing",
    ),
    "campaigns_app.events.upcoming": ("campaigns_app.upcoming", "campaigns_app.occultations.paths"),
    "campaigns_app.events.windows": ("campaigns_app.transits.windows",),
    "campaigns_app.scheduler.catalogue": ("campaigns_app.scheduler.target_table",),
    "campaigns_app.scheduler.movers": ("campaigns_app.moving.offers",),
    "observations_app.bands": ("observations_app.light_curves.bands",),
    "observations_app.curves": ("observations_app.light_curves.points",),
    "observations_app.imports.plain": (
        "observations_app.imports.headings",
        "observations_app.imports.clock",
    ),
    "observations_app.network": (),
    "observations_app.network.calibration": ("observations_app.instruments.calibration",),
    "observations_app.network.instruments": ("observations_app.instruments.registry",),
    "observations_app.network.merge": ("observations_app.light_curves.merge",),
    "observations_app.network.offsets": ("observations_app.light_curves.offsets",),
    "observations_app.network.standing": ("observations_app.standing",),
    "openastro.dashboard.address_checks": ("openastro.dashboard.mail.address_checks",),
    "openastro.dashboard.altitude_chart": ("openastro.dashboard.charts.altitude",),
    "openastro.dashboard.curve_data": ("openastro.dashboard.charts.curve_data",),
    "openastro.dashboard.curve_figure": ("openastro.dashboard.charts.curve_figure",),
    "openastro.dashboard.mail": ("openastro.dashboard.mail.rendering",),
    "openastro.dashboard.moon": ("openastro.dashboard.charts.moon",),
    "openastro.dashboard.observing_lists": ("openastro.dashboard.lists.observing_lists",),
    "openastro.dashboard.urgent_mail": ("openastro.dashboard.mail.urgent",),
    "openastro.stack.up": ("openastro.stack.address",),
}


class _Finder(MetaPathFinder):
    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if fullname not in MOVED:
            return None
        spec = PathFinder.find_spec(fullname, path)
        # A folder that holds only stale bytecode is found too, but has no origin.
        if spec and spec.origin:
            spec.loader = _ReducedModuleLoader(fullname, spec.origin)
            return spec
        is_package = any(old.startswith(f"{fullname}.") for old in MOVED)
        return ModuleSpec(fullname, _GoneModuleLoader(), is_package=is_package)


class _GoneModuleLoader(Loader):
    def exec_module(self, module: ModuleType) -> None:
        homes = [import_module(name) for name in MOVED[module.__name__]]
        if len(homes) == 1 and not hasattr(module, "__path__"):
            # The very same module, so that patching it under either name has one effect.
            sys.modules[module.__name__] = homes[0]
            return
        for home in reversed(homes):
            vars(module).update({k: v for k, v in vars(home).items() if not k.startswith("_")})


class _ReducedModuleLoader(SourceFileLoader):
    """Loads a module that still exists, but has lost some of its names to others."""

    def exec_module(self, module: ModuleType) -> None:
        def find(name: str) -> object:
            if not name.startswith("_"):
                for home in map(import_module, MOVED[module.__name__]):
                    if hasattr(home, name):
                        return getattr(home, name)
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        super().exec_module(module)
        vars(module)["__getattr__"] = find


sys.meta_path.insert(0, _Finder())
