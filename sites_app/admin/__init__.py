from sites_app.admin import records, site, weather

__all__ = ["records", "site", "weather"]
