"""Let `run` move the mount again, after someone else parked or stopped it."""

import argparse

from openastro_client.commands.console import say
from openastro_client.config import load_config
from openastro_client.observing.owner import Hold


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "A `run` that is waiting may slew at once: stand clear of the telescope."


def execute(options: argparse.Namespace) -> None:
    hold = Hold(load_config(options.config).queue_folder)
    reason = hold.reason
    hold.end()
    say(f"The hold is lifted ({reason})." if reason else "The mount is not on hold.")
