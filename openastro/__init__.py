"""OpenAstro: volunteers' telescopes as one observatory."""

__version__ = "0.1.0"
