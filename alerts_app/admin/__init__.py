from alerts_app.admin import alert, merging, sources

__all__ = ["alert", "merging", "sources"]
