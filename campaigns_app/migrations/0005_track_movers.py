from django.db import migrations

from campaigns_app.models.changes import track_changes


class Migration(migrations.Migration):
    dependencies = [("campaigns_app", "0004_track_events"), ("targets_app", "0003_tracks")]

    operations = [track_changes("targets_app_track")]
