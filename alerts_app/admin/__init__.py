from alerts_app.admin import alert, events, merging, sources

__all__ = ["alert", "events", "merging", "sources"]
