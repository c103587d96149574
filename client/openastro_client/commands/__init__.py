"""The `openastro-client` command."""

import argparse
import logging
from collections.abc import Sequence
from pathlib import Path

from openastro_client.commands import check, init, queue, resume, run, watch
from openastro_client.commands.console import set_up_logging
from openastro_client.config import default_config_path
from openastro_client.errors import ClientError
from openastro_client.version import VERSION

log = logging.getLogger(__name__)

COMMANDS = {
    "init": init,
    "check": check,
    "watch": watch,
    "run": run,
    "resume": resume,
    "queue": queue,
}
INTERRUPTED_STATUS = 130


def main(argv: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(argv)
    set_up_logging(options.verbose)
    try:
        COMMANDS[options.command].execute(options)
    except (ClientError, OSError) as error:
        log.error("%s", error)
        return 1
    except KeyboardInterrupt:
        log.error("Interrupted.")
        return INTERRUPTED_STATUS
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="openastro-client", description="Join a telescope to an OpenAstro network."
    )
    parser.add_argument("--version", action="version", version=VERSION)
    _add_shared_arguments(parser)
    parser.set_defaults(config=default_config_path(), verbose=False)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in COMMANDS.items():
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        _add_shared_arguments(command)
        module.add_arguments(command)
    return parser


def _add_shared_arguments(parser: argparse.ArgumentParser) -> None:
    """These may stand before or after the command's name."""
    parser.add_argument(
        "--config", type=Path, default=argparse.SUPPRESS, metavar="FILE", help="the settings file"
    )
    parser.add_argument(
        "--verbose", action="store_true", default=argparse.SUPPRESS, help="log every detail"
    )
