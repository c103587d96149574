import uuid

import django.contrib.postgres.fields
import django.core.validators
import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("observations_app", "0010_shortcomings"),
        ("sites_app", "0005_limits_and_full_well"),
        ("targets_app", "0008_refined_ephemerides"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="ResultRun",
            fields=[
                (
                    "target",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="result_run",
                        serialize=False,
                        to="targets_app.target",
                    ),
                ),
                ("data_state", models.TextField(blank=True)),
                (
                    "not_before",
                    models.DateTimeField(help_text="A busy target is not refitted for each point."),
                ),
            ],
        ),
        migrations.CreateModel(
            name="PublishedTiming",
            fields=[
                (
                    "timing_id",
                    models.UUIDField(
                        default=uuid.uuid4, editable=False, primary_key=True, serialize=False
                    ),
                ),
                (
                    "mid_bjd_tdb",
                    models.FloatField(
                        validators=[
                            django.core.validators.MinValueValidator(2400000.0),
                            django.core.validators.MaxValueValidator(2500000.0),
                        ],
                        verbose_name="middle (BJD_TDB)",
                    ),
                ),
                (
                    "error_days",
                    models.FloatField(
                        validators=[
                            django.core.validators.MinValueValidator(1e-08),
                            django.core.validators.MaxValueValidator(1.0),
                        ],
                        verbose_name="error (d)",
                    ),
                ),
                (
                    "is_secondary",
                    models.BooleanField(default=False, verbose_name="secondary eclipse"),
                ),
                ("reference", models.CharField(blank=True, max_length=100)),
                (
                    "ephemeris",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="published_timings",
                        to="targets_app.ephemeris",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("mid_bjd_tdb__range", (2400000.0, 2500000.0))),
                        name="published_timing_mid_bjd_tdb_in_range",
                        violation_error_message="mid_bjd_tdb must lie between 2.4e+06 and 2.5e+06.",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("error_days__range", (1e-08, 1.0))),
                        name="published_timing_error_days_in_range",
                        violation_error_message="error_days must lie between 1e-08 and 1.",
                    ),
                    models.UniqueConstraint(
                        fields=("ephemeris", "mid_bjd_tdb", "error_days"),
                        name="published_timing_once",
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="Result",
            fields=[
                (
                    "result_id",
                    models.UUIDField(
                        default=uuid.uuid4, editable=False, primary_key=True, serialize=False
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("outburst", "Outburst"),
                            ("fade", "Fade"),
                            ("afterglow", "Afterglow"),
                            ("shape", "Size and shape"),
                            ("transit", "Transit"),
                            ("period", "Period"),
                            ("minimum", "Time of minimum"),
                            ("ephemeris", "Timings (O−C)"),
                        ],
                        max_length=16,
                    ),
                ),
                (
                    "event_time",
                    models.DateTimeField(help_text="Of the event, or else of the last point used."),
                ),
                (
                    "verdict",
                    models.CharField(
                        choices=[
                            ("good", "Good"),
                            ("partial", "Partial"),
                            ("ambiguous", "Ambiguous"),
                            ("unconfirmed", "Unconfirmed"),
                            ("not detected", "Not detected"),
                            ("no result", "No result"),
                        ],
                        max_length=16,
                    ),
                ),
                ("summary", models.TextField(blank=True)),
                (
                    "reason",
                    models.TextField(
                        blank=True, help_text="Why there is no result, or no good one."
                    ),
                ),
                ("values", models.JSONField(blank=True, default=dict)),
                ("plot", models.JSONField(blank=True, null=True)),
                (
                    "exact_plot",
                    models.JSONField(
                        blank=True, help_text="One that would place a home.", null=True
                    ),
                ),
                (
                    "version",
                    models.PositiveSmallIntegerField(
                        help_text="Of the fits, and of this row's JSON."
                    ),
                ),
                ("inputs_digest", models.CharField(editable=False, max_length=32)),
                (
                    "observation_ids",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.UUIDField(), blank=True, default=list, size=None
                    ),
                ),
                ("point_count", models.PositiveIntegerField(default=0, verbose_name="points")),
                (
                    "surveys",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.TextField(), blank=True, default=list, size=None
                    ),
                ),
                ("fitted_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "review",
                    models.CharField(
                        choices=[
                            ("open", "Not reviewed"),
                            ("accepted", "Accepted"),
                            ("rejected", "Rejected"),
                        ],
                        default="open",
                        max_length=8,
                    ),
                ),
                ("reviewed_at", models.DateTimeField(blank=True, null=True)),
                (
                    "discoverer",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="discoveries",
                        to="sites_app.site",
                    ),
                ),
                (
                    "reviewed_by",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "sites",
                    models.ManyToManyField(blank=True, related_name="results", to="sites_app.site"),
                ),
                (
                    "target",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="results",
                        to="targets_app.target",
                    ),
                ),
            ],
            options={
                "indexes": [models.Index(fields=["kind", "event_time"], name="results_by_time")],
                "constraints": [
                    models.UniqueConstraint(
                        fields=("target", "kind", "event_time"), name="result_once"
                    )
                ],
            },
        ),
    ]
