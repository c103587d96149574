"""The web process: its server, its bridge to Django, and what it tells an operator."""
