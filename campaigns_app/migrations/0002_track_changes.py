from django.db import migrations

from campaigns_app.models.changes import NOTE_CHANGE_FUNCTION, track_changes


class Migration(migrations.Migration):
    dependencies = [("campaigns_app", "0001_initial")]

    operations = [
        NOTE_CHANGE_FUNCTION,
        track_changes("targets_app_target"),
        track_changes("campaigns_app_campaign"),
        track_changes("campaigns_app_campaigntarget"),
    ]
