from importlib import import_module

from django.apps import AppConfig

# Importing these connects their receivers and registers their tasks.
_WIRED_AT_START = (
    "event_targets",
    "handover.receivers",
    "occultations.receivers",
    "searches.receivers",
    "transits.receivers",
    "transits.tasks",
)


class CampaignsConfig(AppConfig):
    name = "campaigns_app"
    verbose_name = "Campaigns"

    def ready(self) -> None:
        from campaigns_app import offer_books
        from campaigns_app.moving import offers as movers

        for module in _WIRED_AT_START:
            import_module(f"{self.name}.{module}")
        offer_books.register()
        movers.register()
