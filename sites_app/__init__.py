"""Who can look."""

import openastro.moved  # noqa: F401
