import uuid

import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("alerts_app", "0002_sources"),
        ("observations_app", "0011_results"),
        ("targets_app", "0008_refined_ephemerides"),
    ]

    operations = [
        migrations.CreateModel(
            name="Discovery",
            fields=[
                (
                    "discovery_id",
                    models.UUIDField(
                        default=uuid.uuid4, editable=False, primary_key=True, serialize=False
                    ),
                ),
                (
                    "announced_at",
                    models.DateTimeField(help_text="When coordinators were told.", null=True),
                ),
                ("called_at", models.DateTimeField(help_text="When sites were called.", null=True)),
                ("priority_before", models.SmallIntegerField(null=True)),
                ("priority_given", models.SmallIntegerField(null=True)),
                (
                    "ended_at",
                    models.DateTimeField(
                        help_text="The outburst is over, or was retracted.", null=True
                    ),
                ),
                ("is_retracted", models.BooleanField(default=False)),
                (
                    "result",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="discoveries",
                        to="observations_app.result",
                    ),
                ),
                (
                    "target",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="discoveries",
                        to="targets_app.target",
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "discoveries",
                "constraints": [
                    models.UniqueConstraint(
                        condition=models.Q(("is_retracted", False)),
                        fields=("result",),
                        name="discovery_once",
                    )
                ],
            },
        ),
    ]
