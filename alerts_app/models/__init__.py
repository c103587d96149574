from alerts_app.models import alert, catalogs, discovery, history, source_state

__all__ = ["alert", "catalogs", "discovery", "history", "source_state"]
