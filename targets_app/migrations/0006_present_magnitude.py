from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("targets_app", "0005_type_labels"),
    ]

    operations = [
        migrations.AddField(
            model_name="target",
            name="present_magnitude",
            field=models.FloatField(
                blank=True,
                editable=False,
                help_text="From the network's confirmed points, or predicted from an afterglow's decay.",
                null=True,
            ),
        ),
        migrations.AddField(
            model_name="target",
            name="present_magnitude_at",
            field=models.DateTimeField(blank=True, editable=False, null=True),
        ),
        migrations.AddField(
            model_name="target",
            name="present_magnitude_band",
            field=models.CharField(
                blank=True, db_default="", default="", editable=False, max_length=16
            ),
        ),
    ]
