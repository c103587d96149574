"""The part of an asteroid's or comet's name that identifies it to the Minor Planet Center."""

import re

_PROVISIONAL = re.compile(
    r"\(?(\d{4} (?:[A-HJ-Y][A-HJ-Z]\d*|P-L|T-[123])|[ACDPX]/\d{4} [A-Z]{1,2}\d*(?:-[A-Z])?)(?!\w)"
)
# A comet's fragment is also written after its name, as in 73P/Schwassmann-Wachmann 3-B.
_FRAGMENT = re.compile(r"(\d+[PD])/.*[a-z\d](-[A-Z]{1,2})")
_NUMBERED = re.compile(r"\((\d+)\).*|(\d+)(?: '?[A-Z][a-z].*)?|(\d+[PDI](?:-[A-Z]{1,2})?)(?:/.*)?")


def designation_of(name: str) -> str:
    """A name that holds no official designation stands for itself."""
    return official_designation(name) or " ".join(name.split())


def official_designation(name: str) -> str | None:
    """433 for (433) Eros, and 12P for 12P/Pons-Brooks."""
    name = " ".join(name.split())
    if provisional := _PROVISIONAL.match(name):
        return provisional[1]
    if fragment := _FRAGMENT.fullmatch(name):
        return "".join(fragment.groups())
    if numbered := _NUMBERED.fullmatch(name):
        return next(filter(None, numbered.groups()))
    return None


def other_names(name: str) -> list[str]:
    """What observers type in a frame's header: Eros and 433 Eros for (433) Eros."""
    if designation_of(name).isdigit() and (
        named := re.fullmatch(r"\(?(\d+)\)? ([^\d(][^(]*?)(?: \(.*\))?", name)
    ):
        names = [f"({named[1]}) {named[2]}", f"{named[1]} {named[2]}", named[2]]
    else:
        names = [designation_of(name)]
    return [other for other in names if other != name and not other.isdigit()]
