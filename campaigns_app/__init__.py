"""Who should look at what."""

import openastro.moved  # noqa: F401
