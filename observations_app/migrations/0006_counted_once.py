import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("observations_app", "0005_tallies"),
    ]

    operations = [
        migrations.AddField(
            model_name="frame",
            name="series",
            field=models.ForeignKey(
                blank=True,
                help_text="The series in whose running means it is counted.",
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="frames",
                to="observations_app.series",
            ),
        ),
        migrations.AddField(
            model_name="observation",
            name="excluded_singly",
            field=models.BooleanField(
                db_default=False,
                default=False,
                help_text="For its own sake, and not only with its site.",
            ),
        ),
    ]
