"""What is in the sky."""

import openastro.moved  # noqa: F401
