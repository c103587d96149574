from django.db import migrations

from campaigns_app.models.changes import track_changes


class Migration(migrations.Migration):
    dependencies = [("campaigns_app", "0005_track_movers")]

    operations = [track_changes("campaigns_app_tileassignment")]
