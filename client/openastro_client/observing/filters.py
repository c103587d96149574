"""From the band that the server asks for to a filter that the owner has, and back."""

from collections.abc import Mapping, Sequence

from openastro_client.errors import ConfigError

# When the band is missing, the most light is the next best thing; never a narrow filter.
FALLBACKS = ("clear", "c", "l", "lum", "luminance", "open", "v", "r", "green", "g")


def check_filter_map(bands: Mapping[str, str], names: Sequence[str]) -> None:
    for band, name in bands.items():
        if name not in names:
            raise ConfigError(
                f'[equipment.filters] maps {band} to "{name}", but the wheel has only: '
                f"{', '.join(names)}."
            )


def band_of(name: str, bands: Mapping[str, str]) -> str:
    """What to report for a filter: its band if the owner gave one, else its own name."""
    return next((band for band, mapped in bands.items() if mapped == name), name)


def choose_filter(wanted: str | None, bands: Mapping[str, str], names: Sequence[str]) -> str:
    offered = {band_of(name, bands): name for name in names} | dict(bands)
    # Case counts here: R is Cousins and r is Sloan.
    if wanted in offered:
        return offered[wanted]
    spelt_loosely = {band.lower(): name for band, name in offered.items()}
    return next((spelt_loosely[band] for band in FALLBACKS if band in spelt_loosely), names[0])
