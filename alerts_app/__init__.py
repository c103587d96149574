"""What just happened."""

import openastro.moved  # noqa: F401
