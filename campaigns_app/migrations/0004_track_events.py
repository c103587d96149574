from django.db import migrations

from campaigns_app.models.changes import track_changes


class Migration(migrations.Migration):
    dependencies = [("campaigns_app", "0003_chords_and_tiles")]

    operations = [
        track_changes("targets_app_eventwindow"),
        track_changes("campaigns_app_chord"),
    ]
