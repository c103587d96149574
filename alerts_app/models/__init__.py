from alerts_app.models import alert, catalogs, discovery, source_state

__all__ = ["alert", "catalogs", "discovery", "source_state"]
