from sites_app.models import abort, heartbeat, key, site, weather

__all__ = ["abort", "heartbeat", "key", "site", "weather"]
