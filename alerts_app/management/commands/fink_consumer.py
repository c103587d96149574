from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError

from alerts_app.sources.kafka import Stream, follow, stop_on_signals
from alerts_app.sources.surveys.fink_stream import FinkStream


class Command(BaseCommand):
    help = "Read Fink's Kafka stream until stopped. `openastro up` runs this when Fink is set up."
    requires_system_checks = []

    def handle(self, *args: Any, **options: Any) -> None:
        fink = FinkStream()
        if obstacle := fink.obstacle():
            raise CommandError(f"Fink's stream cannot be read: {obstacle}.")
        stream = Stream(fink, fink.connect, settings.OPENASTRO_FINK_TOPICS, fink.handle)
        follow(stream, stop_on_signals())
