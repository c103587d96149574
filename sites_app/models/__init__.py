from sites_app.models import abort, heartbeat, key, site

__all__ = ["abort", "heartbeat", "key", "site"]
