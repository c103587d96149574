from sites_app.admin import records, site

__all__ = ["records", "site"]
