from alerts_app.admin import alert, merging

__all__ = ["alert", "merging"]
