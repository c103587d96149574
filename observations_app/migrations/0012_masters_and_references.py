import uuid

import django.contrib.postgres.fields
import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("observations_app", "0011_results"),
        ("sites_app", "0005_limits_and_full_well"),
        ("targets_app", "0008_refined_ephemerides"),
    ]

    operations = [
        migrations.CreateModel(
            name="Master",
            fields=[
                ("fits_path", models.CharField(blank=True, max_length=512, verbose_name="path")),
                ("sha256", models.CharField(blank=True, max_length=64, verbose_name="SHA-256")),
                ("size_bytes", models.BigIntegerField(default=0)),
                ("frame_count", models.IntegerField(default=0)),
                (
                    "due_at",
                    models.DateTimeField(
                        blank=True, db_index=True, help_text="When it is next worked on.", null=True
                    ),
                ),
                (
                    "master_id",
                    models.UUIDField(
                        default=uuid.uuid4, editable=False, primary_key=True, serialize=False
                    ),
                ),
                ("settings", models.JSONField(help_text="Of the camera, for its first frame.")),
                (
                    "is_stale",
                    models.BooleanField(
                        default=True, help_text="A frame has come since it was made."
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Reference",
            fields=[
                ("fits_path", models.CharField(blank=True, max_length=512, verbose_name="path")),
                ("sha256", models.CharField(blank=True, max_length=64, verbose_name="SHA-256")),
                ("size_bytes", models.BigIntegerField(default=0)),
                ("frame_count", models.IntegerField(default=0)),
                (
                    "due_at",
                    models.DateTimeField(
                        blank=True, db_index=True, help_text="When it is next worked on.", null=True
                    ),
                ),
                (
                    "reference_id",
                    models.UUIDField(
                        default=uuid.uuid4, editable=False, primary_key=True, serialize=False
                    ),
                ),
                ("band", models.CharField(blank=True, max_length=16)),
                (
                    "source",
                    models.CharField(
                        choices=[
                            ("marked", "Frames that a coordinator marked"),
                            ("network", "The network's frames from before the event"),
                            ("survey", "A Pan-STARRS cut-out"),
                        ],
                        max_length=8,
                    ),
                ),
                ("reason", models.TextField(blank=True, help_text="Why it has no image.")),
            ],
        ),
        migrations.AddField(
            model_name="frame",
            name="aperture_radius_px",
            field=models.FloatField(blank=True, null=True),
        ),
        migrations.AddField(
            model_name="frame",
            name="applied",
            field=django.contrib.postgres.fields.ArrayField(
                base_field=models.CharField(max_length=8),
                blank=True,
                db_default=[],
                default=list,
                size=None,
            ),
        ),
        migrations.AddField(
            model_name="frame",
            name="awaits_solver",
            field=models.BooleanField(db_default=False, default=False),
        ),
        migrations.AddField(
            model_name="frame",
            name="blind_search",
            field=models.JSONField(
                blank=True,
                help_text="The stars for astrometry.net, and then its answer.",
                null=True,
            ),
        ),
        migrations.AddField(
            model_name="frame",
            name="calibration_note",
            field=models.TextField(blank=True, db_default="", default=""),
        ),
        migrations.AddField(
            model_name="frame",
            name="check_star",
            field=models.JSONField(blank=True, null=True),
        ),
        migrations.AddField(
            model_name="frame",
            name="file_removed_at",
            field=models.DateTimeField(blank=True, help_text="The results stay.", null=True),
        ),
        migrations.AddField(
            model_name="frame",
            name="masters_used",
            field=models.TextField(
                blank=True, db_default="", default="", help_text="The beginnings of their SHA-256."
            ),
        ),
        migrations.AddField(
            model_name="frame",
            name="may_expire",
            field=models.BooleanField(db_default=False, default=True),
        ),
        migrations.AddField(
            model_name="frame",
            name="method",
            field=models.TextField(blank=True, db_default="", default=""),
        ),
        migrations.AddField(
            model_name="frame",
            name="origin",
            field=models.CharField(
                choices=[
                    ("upload", "Upload"),
                    ("shared", "Another target in an uploaded frame"),
                    ("stack", "Stacked from uploaded frames"),
                ],
                db_default="upload",
                default="upload",
                max_length=8,
            ),
        ),
        migrations.AddField(
            model_name="frame",
            name="plate",
            field=models.JSONField(
                blank=True, help_text="The map from the sky to pixels.", null=True
            ),
        ),
        migrations.AddField(
            model_name="frame",
            name="priority",
            field=models.SmallIntegerField(
                choices=[(0, "Burst"), (10, "Calibration"), (11, "Usual"), (20, "Measured Before")],
                db_default=11,
                default=11,
            ),
        ),
        migrations.AddField(
            model_name="frame",
            name="record",
            field=models.JSONField(
                blank=True, help_text="The fluxes from which its series is settled.", null=True
            ),
        ),
        migrations.AddField(
            model_name="frame",
            name="saturation_mag",
            field=models.FloatField(blank=True, null=True),
        ),
        migrations.AddField(
            model_name="frame",
            name="scatter_error",
            field=models.FloatField(blank=True, null=True),
        ),
        migrations.AddField(
            model_name="frame",
            name="source",
            field=models.ForeignKey(
                blank=True,
                help_text="The upload whose file this row shares.",
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="shared",
                to="observations_app.frame",
            ),
        ),
        migrations.AddField(
            model_name="frame",
            name="stated_exposure_sec",
            field=models.FloatField(blank=True, null=True),
        ),
        migrations.AddField(
            model_name="frame",
            name="stated_start",
            field=models.DateTimeField(blank=True, help_text="By the sender.", null=True),
        ),
        migrations.AddField(
            model_name="frame",
            name="utc_offset_hours",
            field=models.FloatField(blank=True, help_text="Of the camera's clock.", null=True),
        ),
        migrations.AddField(
            model_name="observation",
            name="stacked_in",
            field=models.ForeignKey(
                blank=True,
                db_index=False,
                help_text="The stack that holds its light, and stands on the curve in its place.",
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="stacked",
                to="observations_app.observation",
            ),
        ),
        migrations.AddField(
            model_name="series",
            name="settle_at",
            field=models.DateTimeField(
                blank=True, help_text="If no further frame comes.", null=True
            ),
        ),
        migrations.AddField(
            model_name="series",
            name="unsettled_since",
            field=models.DateTimeField(blank=True, null=True),
        ),
        migrations.AlterField(
            model_name="frame",
            name="state",
            field=models.CharField(
                choices=[
                    ("queued", "Queued"),
                    ("waiting", "Waiting for a service"),
                    ("measured", "Measured"),
                    ("failed", "Failed"),
                    ("calibration", "Kept as a bias, dark or flat"),
                ],
                default="queued",
                max_length=16,
            ),
        ),
        migrations.AddIndex(
            model_name="observation",
            index=models.Index(
                condition=models.Q(("stacked_in__isnull", False)),
                fields=["stacked_in"],
                name="observations_by_stack",
            ),
        ),
        migrations.AddIndex(
            model_name="series",
            index=models.Index(
                condition=models.Q(("settle_at__isnull", False)),
                fields=["settle_at"],
                name="unsettled_series",
            ),
        ),
        migrations.AddField(
            model_name="master",
            name="site",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="masters",
                to="sites_app.site",
            ),
        ),
        migrations.AddField(
            model_name="frame",
            name="master",
            field=models.ForeignKey(
                blank=True,
                help_text="Into which this bias, dark or flat goes.",
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="frames",
                to="observations_app.master",
            ),
        ),
        migrations.AddField(
            model_name="reference",
            name="frames",
            field=models.ManyToManyField(
                blank=True, related_name="references", to="observations_app.frame"
            ),
        ),
        migrations.AddField(
            model_name="reference",
            name="target",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="references",
                to="targets_app.target",
            ),
        ),
        migrations.AddField(
            model_name="frame",
            name="reference",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="used_by",
                to="observations_app.reference",
            ),
        ),
        migrations.AddIndex(
            model_name="frame",
            index=models.Index(fields=["site", "processed_at"], name="frames_by_turn"),
        ),
        migrations.AddIndex(
            model_name="frame",
            index=models.Index(fields=["center_dec_deg"], name="frames_by_declination"),
        ),
        migrations.AddConstraint(
            model_name="reference",
            constraint=models.UniqueConstraint(
                fields=("target", "band", "source"), name="reference_once"
            ),
        ),
    ]
