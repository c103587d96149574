"""From the band that the server asks for to a filter that the owner has, and back."""

import re
from collections.abc import Mapping, Sequence

from openastro_client.errors import ConfigError

# When the band is missing, the most light is the next best thing; never a narrow filter.
FALLBACKS = ("clear", "c", "l", "lum", "luminance", "open", "v", "tg", "r", "green", "g", "tr")
# The AAVSO's names for the filters of colour imaging.
_IMAGING_BANDS = {"r": "TR", "g": "TG", "b": "TB", "red": "TR", "green": "TG", "blue": "TB"}
_NARROW = re.compile(
    r"[hos]|h[ab](lpha|eta|o.*|\d.*)?|[sn]2.*|.*(halpha|hbeta|hα|hβ|sii|nii|oiii|o3|ch4|methane).*"
    r"|.*(duo|dual|triband|quadband|narrow|extreme|enhance|ultimate|(?<!\d\d)\d\dnm|(?<!\d)\dnm).*"
)
_DARK = re.compile(r"dark(s|frame)?|blank|opaque|blind|shutter")


def _spelling(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def check_filter_map(bands: Mapping[str, str], names: Sequence[str]) -> None:
    for band, name in bands.items():
        if name not in names:
            raise ConfigError(
                f'[equipment.filters] maps {band} to "{name}", but the wheel has only: '
                f"{', '.join(names)}."
            )


def dark_slot(named: str | None, names: Sequence[str]) -> str | None:
    if named and named not in names:
        raise ConfigError(
            f'[equipment] dark_filter is "{named}", but the wheel has only: {", ".join(names)}.'
        )
    return named or next((name for name in names if _DARK.fullmatch(_spelling(name))), None)


def is_broad(band: str) -> bool:
    return not (_NARROW.fullmatch(_spelling(band)) or _DARK.fullmatch(_spelling(band)))


def band_of(name: str, bands: Mapping[str, str], names: Sequence[str] = ()) -> str:
    """What to report for a filter: its band if the owner gave one, else what its name shows.

    No photometric set has a G, so beside one, R and B are imaging filters too.
    """
    for band, mapped in bands.items():
        if mapped == name:
            return band
    is_imaging_set = (
        "G" in names or "green" in map(str.lower, names) or {"g", "b"}.issubset(names)
    ) and name.lower() in _IMAGING_BANDS
    is_sloan = name in ("g", "r") and "b" not in names
    return _IMAGING_BANDS[name.lower()] if is_imaging_set and not is_sloan else name


def usable_filter(wanted: str | None, bands: Mapping[str, str], names: Sequence[str]) -> str | None:
    """None if the band is missing, and every filter is narrow or dark."""
    offered = {band_of(name, bands, names): name for name in names} | dict(bands)
    # Case counts here: R is Cousins and r is Sloan.
    if wanted in offered:
        return offered[wanted]
    if wanted in names and wanted not in bands.values():
        return wanted
    spelt_loosely = {band.lower(): name for band, name in offered.items() if is_broad(band)}
    preferred = (spelt_loosely[band] for band in FALLBACKS if band in spelt_loosely)
    return next(preferred, next(iter(spelt_loosely.values()), None))


def choose_filter(wanted: str | None, bands: Mapping[str, str], names: Sequence[str]) -> str:
    if name := usable_filter(wanted, bands, names):
        return name
    raise ConfigError(f"The wheel has no {wanted} and no broad filter: {', '.join(names)}.")
