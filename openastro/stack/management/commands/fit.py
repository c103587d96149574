from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from openastro.analysis.errors import NoFit
from openastro.analysis.plots import Plot
from openastro.core.arguments import allow_negative_values
from openastro.core.commands import json_line
from openastro.core.tables import TableError
from openastro.stack.fitting.jobs import Job, Options
from openastro.stack.fitting.subcommands import SUBCOMMANDS, Subcommand

PICTURE_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


class Command(BaseCommand):
    help = "Fit light curves, timings or chords, with no server or database: a JSON line a file."
    needs_services = False
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        kinds = parser.add_subparsers(dest="kind", required=True, metavar="KIND")
        for name, subcommand in SUBCOMMANDS.items():
            its = kinds.add_parser(name, help=subcommand.help, description=subcommand.help)
            allow_negative_values(its)
            its.add_argument("files", nargs="+", type=Path, metavar="FILE")
            its.add_argument(
                "--plot",
                type=_picture_path,
                metavar="FILE",
                help="draw the fit as PNG, SVG or PDF; further fits get -2, -3, … in the name",
            )
            its.add_argument("--together", action="store_true", help="make one fit of all files")
            subcommand.add_arguments(its)

    def handle(self, *args: Any, **options: Any) -> None:
        files: list[Path] = options["files"]
        subcommand = SUBCOMMANDS[options["kind"]]
        unread, drawn = [], 0
        for paths in [files] if options["together"] else [[path] for path in files]:
            name = ", ".join(map(str, paths))
            try:
                for line, plot in _results(subcommand, paths, options):
                    self.stdout.write(json_line({"file": name, **line}))
                    self.stdout.flush()
                    if plot and options["plot"]:
                        drawn += 1
                        _draw(plot, options["plot"], drawn, line.get("object") or paths[0].name)
            except (TableError, CommandError) as error:
                self.stdout.write(json_line({"file": name, "reason": str(error)}))
                unread.append(f"{name}: {error}")
        if options["plot"] and not drawn:
            self.stderr.write("There is no fit to draw.")
        if unread:
            more = f" {len(unread) - 1} more could not be read." if unread[1:] else ""
            raise CommandError(unread[0] + more)


def _results(
    subcommand: Subcommand, paths: list[Path], options: Options
) -> Iterator[tuple[dict[str, Any], Plot | None]]:
    # Imported here, so that --help need not wait for scipy.
    module, function = subcommand.jobs.split(":")
    jobs: list[Job] = list(getattr(import_module(module), function)(paths, options))
    for job in jobs:
        values: dict[str, Any] = dict.fromkeys(subcommand.keys)
        try:
            found, plot = job.fit()
        except NoFit as error:
            found, plot = {"reason": str(error)}, None
        named = {"object": job.name} if job.name else {}
        line = named | values | found | {"notes": job.notes}
        yield (
            {key: value for key, value in line.items() if value or key not in ("reason", "notes")},
            plot,
        )


def _draw(plot: Plot, path: Path, number: int, title: str) -> None:
    from openastro.stack.fitting.drawing import draw

    draw(plot, path.with_stem(f"{path.stem}-{number}") if number > 1 else path, title)


def _picture_path(text: str) -> Path:
    path = Path(text)
    if path.suffix.lower() not in PICTURE_SUFFIXES:
        raise ArgumentTypeError(f"{text!r} must end in one of {', '.join(PICTURE_SUFFIXES)}.")
    if not path.parent.is_dir():
        raise ArgumentTypeError(f"There is no folder {path.parent}.")
    return path
