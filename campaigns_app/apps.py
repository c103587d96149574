from django.apps import AppConfig


class CampaignsConfig(AppConfig):
    name = "campaigns_app"
    verbose_name = "Campaigns"

    def ready(self) -> None:
        from campaigns_app.events import books
        from campaigns_app.handover import receivers  # noqa: F401
        from campaigns_app.scheduler import movers

        books.register()
        movers.register()
