from alerts_app.models import alert, catalogs, source_state

__all__ = ["alert", "catalogs", "source_state"]
