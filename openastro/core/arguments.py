"""Command-line arguments that several commands take."""

import re
from argparse import ArgumentParser, ArgumentTypeError

from openastro.core.tables.numbers import parse_number
from openastro.sky.angles import parse_latitude_deg, parse_longitude_deg
from openastro.sky.timescales import Place

HEIGHT_M = (-500.0, 20_000.0)


def allow_negative_values(parser: ArgumentParser) -> None:
    """Let `--site -37.8,144.9` through, which argparse before 3.14 takes for an unknown flag."""
    parser._negative_number_matcher = re.compile(r"-\.?\d")


def place(text: str) -> Place:
    """Read LAT,LON[,M]. Semicolons may part the values, so that they can have decimal commas."""
    parts = [part.strip() for part in text.split(";" if ";" in text else ",")]
    if len(parts) not in (2, 3):
        raise ArgumentTypeError(f"{text!r} is not LAT,LON or LAT,LON,M, such as -37.8,144.9,30.")
    try:
        height_m = parse_number(parts[2].rstrip("m "), bounds=HEIGHT_M) if parts[2:] else 0.0
        return parse_latitude_deg(parts[0]), parse_longitude_deg(parts[1]), height_m
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from None
