"""OpenAstro: volunteers' telescopes as one observatory."""
