from django.apps import AppConfig


class AlertsConfig(AppConfig):
    name = "alerts_app"
    verbose_name = "Alerts"

    def ready(self) -> None:
        from alerts_app.events import discoveries  # noqa: F401
        from alerts_app.events.handlers import HANDLERS
        from alerts_app.funnel import hooks
        from alerts_app.sources.tns.mirror import names_for

        hooks.handlers.update(HANDLERS)
        hooks.cross_matchers[:] = [names_for]
