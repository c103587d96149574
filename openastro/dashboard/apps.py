from django.apps import AppConfig
from django.db.models.signals import post_migrate, post_save


class DashboardConfig(AppConfig):
    name = "openastro.dashboard"
    verbose_name = "Mail to owners"

    def ready(self) -> None:
        from openastro.dashboard.coordinators import install_group
        from openastro.dashboard.mail.address_checks import ask_once

        post_migrate.connect(install_group, sender=self)
        post_save.connect(ask_once, sender="sites_app.Site")
