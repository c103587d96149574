from django.apps import AppConfig


class CampaignsConfig(AppConfig):
    name = "campaigns_app"
    verbose_name = "Campaigns"

    def ready(self) -> None:
        from campaigns_app.handover import receivers  # noqa: F401
