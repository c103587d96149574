"""The kinds of fit, and their arguments."""

import math
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from openastro.core.tables.moments import parse_moment
from openastro.core.tables.numbers import parse_number
from openastro.sky.angles import parse_dec_deg, parse_ra_deg

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Subcommand:
    help: str
    add_arguments: Callable[[ArgumentParser], None]
    jobs: str
    """The "module:function" that takes paths and options, and yields each `Job`."""
    keys: tuple[str, ...]
    """These are printed as null when there is no result."""


def _typed(parse: Callable[[str], _Value]) -> Callable[[str], _Value]:
    def convert(text: str) -> _Value:
        try:
            return parse(text)
        except ValueError as error:
            raise ArgumentTypeError(str(error)) from None

    return convert


def _number(low: float, high: float = math.inf) -> Callable[[str], float]:
    return _typed(
        lambda text: parse_number(text.replace(",", "."), decimal_mark=".", bounds=(low, high))
    )


def _pair(text: str) -> tuple[float, float]:
    parts = text.split(";" if ";" in text else ",")
    if len(parts) != 2:
        raise ArgumentTypeError(f"{text!r} is not two numbers, such as 0.4,0.25.")
    return _number(-2, 2)(parts[0]), _number(-2, 2)(parts[1])


_DAYS = _number(1e-5, 1e6)


def photometry_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--band", help="use only the points in this band")
    add("--columns", metavar="NAMES", help="for a file with no header, such as bjd_tdb,flux,error")
    add("--exposure-sec", type=_number(1e-6, 7200), metavar="S", help="if the file has none")
    add("--time-stamp", choices=("start", "middle", "end"), help="of each exposure")


def _star_arguments(parser: ArgumentParser) -> None:
    photometry_arguments(parser)
    why = "the star's place, to turn times in UTC into BJD_TDB"
    parser.add_argument("--ra", type=_typed(parse_ra_deg), metavar="DEG", help=why)
    parser.add_argument("--dec", type=_typed(parse_dec_deg), metavar="DEG")


def _transit_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--period-days", type=_DAYS, required=True, metavar="P")
    add("--a-over-r", type=_number(1.01), required=True, metavar="A", help="orbit over star radius")
    add("--impact", type=_number(0, 1.29), required=True, metavar="B")
    add("--limb-darkening", type=_pair, default=(0.4, 0.25), metavar="U1,U2", help="(0.4,0.25)")
    _star_arguments(parser)


def _ephemeris_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--period-days", type=_DAYS, required=True, metavar="P", help="near enough to count cycles")
    add(
        "--eclipse-delay-sec",
        type=_number(0, 86_400),
        metavar="S",
        help="the light time across the orbit, for secondary eclipses; else that of one solar mass",
    )


def _period_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--min-days", type=_DAYS, metavar="D", help="(0.04)")
    parser.add_argument("--max-days", type=_DAYS, metavar="D", help="(half the span of the points)")
    _star_arguments(parser)


def _outburst_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--rest-mag", type=_number(-5, 30), metavar="V", help="at rest, until the file shows it"
    )
    photometry_arguments(parser)


def _afterglow_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--trigger", type=_typed(parse_moment), metavar="TIME", help="unless the file has seconds")
    add("--from-sec", type=_number(0), default=0.0, metavar="S", help="leave out earlier points")
    add("--to-sec", type=_number(0), default=math.inf, metavar="S", help="leave out later points")
    photometry_arguments(parser)


def _limb_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--prediction",
        type=Path,
        required=True,
        metavar="FILE",
        help="any file that `openastro occultation` reads; the event nearest in time is used",
    )


SUBCOMMANDS = {
    "transit": Subcommand(
        "The mid-time and depth of a planet's transit",
        _transit_arguments,
        "openastro.stack.fitting.light_curves:transits",
        ("mid_bjd_tdb", "mid_error_sec", "radius_ratio", "depth_mmag", "scatter_pct", "verdict"),
    ),
    "ephemeris": Subcommand(
        "A period and an epoch from a table of mid-times, and any change of period",
        _ephemeris_arguments,
        "openastro.stack.fitting.timings:ephemerides",
        (
            "period_days",
            "period_error_days",
            "epoch_bjd_tdb",
            "epoch_error_days",
            "period_change_ms_per_yr",
        ),
    ),
    "period": Subcommand(
        "The period of a variable star",
        _period_arguments,
        "openastro.stack.fitting.light_curves:periods",
        ("period_days", "period_error_days", "runners_up"),
    ),
    "minimum": Subcommand(
        "The time of an eclipse's minimum",
        _star_arguments,
        "openastro.stack.fitting.light_curves:minima",
        ("mid_bjd_tdb", "mid_error_sec"),
    ),
    "outbursts": Subcommand(
        "Outbursts and fades, replayed in time order as the server would see them",
        _outburst_arguments,
        "openastro.stack.fitting.outbursts:outbursts",
        ("outbursts", "fades"),
    ),
    "afterglow": Subcommand(
        "The decay of a burst's afterglow, and any break",
        _afterglow_arguments,
        "openastro.stack.fitting.light_curves:afterglows",
        ("alpha", "alpha_error"),
    ),
    "occultation": Subcommand(
        "When a star disappeared and came back",
        photometry_arguments,
        "openastro.stack.fitting.light_curves:occultations",
        (
            "disappearance_utc",
            "disappearance_error_sec",
            "reappearance_utc",
            "reappearance_error_sec",
        ),
    ),
    "limb": Subcommand(
        "The outline of a body from a table of occultation chords",
        _limb_arguments,
        "openastro.stack.fitting.chords:limbs",
        ("semi_major_km", "oblateness", "position_angle_deg", "chi2"),
    ),
}
