"""Values as people type them, in an option or at a prompt."""

import getpass
import re
import sys
from collections.abc import Callable
from typing import TypeVar

from openastro_client.errors import ConfigError

Value = TypeVar("Value")

_ANGLE = re.compile(
    r"(?P<before>[NSEW+-])?\s*(?P<parts>\d[\d.\s:°º'′’\"″”]*?)\s*(?P<after>[NSEW])?", re.IGNORECASE
)


def ask(given: str | None, option: str, question: str, read: Callable[[str], Value]) -> Value:
    """The option's value if it was given; else ask until the answer can be read."""
    if given is not None:
        try:
            return read(given)
        except ValueError as error:
            raise ConfigError(f"{option} {error}.") from error
    while True:
        try:
            return read(prompt(question, option))
        except ValueError as error:
            sys.stderr.write(f"That {error}.\n")


def prompt(question: str, option: str, is_secret: bool = False) -> str:
    try:
        if is_secret and sys.stdin.isatty():
            return getpass.getpass(f"{question}: ").strip()
        sys.stderr.write(f"{question}: ")
        sys.stderr.flush()
        return input().strip()
    except EOFError as error:
        sys.stderr.write("\n")
        raise ConfigError(f"{option} is needed.") from error


def text(answer: str) -> str:
    if not answer.strip():
        raise ValueError("must not be empty")
    return answer.strip()


def decimal(answer: str) -> float:
    # "1,200" may be a thousand times "1,2".
    if not re.fullmatch(r"-?\d+(\.\d+|,\d{1,2})?", answer.strip()):
        raise ValueError("must be a number, such as 3.76")
    return float(answer.replace(",", "."))


def millimetres(answer: str) -> int:
    match = re.fullmatch(r"(\d+(?:[.,]\d{1,2})?)\s*(?:mm)?", answer.strip(), re.IGNORECASE)
    if not match:
        raise ValueError("must be a length in millimetres, such as 200")
    return round(float(match[1].replace(",", ".")))


def latitude(answer: str) -> float:
    return _angle(answer, "NS", 90, "52.2, -31.27 or 31 16 24 S")


def longitude(answer: str) -> float:
    return _angle(answer, "EW", 180, "13.4, -110.88 or 110 52 48 W")


def _angle(answer: str, hemispheres: str, limit_deg: float, examples: str) -> float:
    problem = ValueError(f"must be degrees up to {limit_deg}, such as {examples}")
    match = _ANGLE.fullmatch(answer.strip().replace(",", ".").replace("−", "-"))
    # "-110 W" could mean either side of Greenwich.
    if not match or (match["before"] and match["after"]):
        raise problem
    side = (match["before"] or match["after"] or "+").upper()
    fields = re.findall(r"[\d.]+", match["parts"])
    if not re.fullmatch(r"(\d+ ){0,2}\d+(\.\d*)?", " ".join(fields)):
        raise problem
    degrees = sum(float(field) / 60**place for place, field in enumerate(fields))
    is_sexagesimal = all(float(field) < 60 for field in fields[1:])
    if side not in hemispheres + "+-" or not is_sexagesimal or degrees > limit_deg:
        raise problem
    return -degrees if side in "-SW" else degrees
