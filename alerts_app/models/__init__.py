from alerts_app.models import alert

__all__ = ["alert"]
