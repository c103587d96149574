import django.contrib.postgres.fields
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("campaigns_app", "0007_tile_depth"),
    ]

    operations = [
        migrations.AddField(
            model_name="chordreport",
            name="seen_from",
            field=django.contrib.postgres.fields.ArrayField(
                base_field=models.FloatField(),
                editable=False,
                help_text="Latitude, longitude and height.",
                null=True,
                size=None,
            ),
        ),
    ]
