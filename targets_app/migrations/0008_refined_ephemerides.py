from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("targets_app", "0007_wanted_snr"),
    ]

    operations = [
        migrations.AddField(
            model_name="ephemeris",
            name="refined_period_days",
            field=models.FloatField(blank=True, editable=False, null=True),
        ),
        migrations.AddField(
            model_name="ephemeris",
            name="refined_period_error_days",
            field=models.FloatField(blank=True, editable=False, null=True),
        ),
        migrations.AddField(
            model_name="ephemeris",
            name="refined_t0_bjd_tdb",
            field=models.FloatField(blank=True, editable=False, null=True),
        ),
        migrations.AddField(
            model_name="ephemeris",
            name="refined_t0_error_days",
            field=models.FloatField(blank=True, editable=False, null=True),
        ),
    ]
