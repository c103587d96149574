"""Target fields shared by the admin's screens."""

from typing import Any

from openastro.core.forms import AngleField
from openastro.sky.angles import parse_dec_deg, parse_ra_deg


def ra_field(**options: Any) -> AngleField:
    help_text = "J2000. A plain number is degrees; sexagesimal is hours."
    return AngleField(
        parse_ra_deg, "09:40:55.2 or 145.23", label="RA", help_text=help_text, **options
    )


def dec_field(**options: Any) -> AngleField:
    return AngleField(parse_dec_deg, "+28:26:24 or 28.44", label="Dec", **options)
