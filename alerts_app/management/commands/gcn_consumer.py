from typing import Any

from django.core.management.base import BaseCommand, CommandError

from alerts_app.funnel.neighbours import load_healpix
from alerts_app.sources.gcn.stream import gcn_stream
from alerts_app.sources.kafka import follow, stop_on_signals


class Command(BaseCommand):
    help = "Read GCN's Kafka stream until stopped. `openastro up` runs this when GCN is set up."
    requires_system_checks = []

    def handle(self, *args: Any, **options: Any) -> None:
        stream = gcn_stream()
        if obstacle := stream.source.obstacle():
            raise CommandError(f"GCN cannot be read: {obstacle}.")
        load_healpix()
        follow(stream, stop_on_signals())
