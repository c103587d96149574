"""What was seen."""

import openastro.moved  # noqa: F401
