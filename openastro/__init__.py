"""OpenAstro: volunteers' telescopes as one observatory."""

import openastro.moved  # noqa: F401

__version__ = "0.1.0"
