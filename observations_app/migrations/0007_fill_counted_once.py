from django.db import migrations

# Of an excluded site's rows it is not known which had been excluded before it.
EXCLUDED_SINGLY = """
UPDATE observations_app_observation SET excluded_singly = true
WHERE excluded AND site_id NOT IN (
    SELECT site_id FROM observations_app_standing WHERE excluded_at IS NOT NULL
)
"""
COUNTED = """
UPDATE observations_app_frame AS frame SET series_id = series.series_id
FROM observations_app_observation AS seen, observations_app_series AS series
WHERE seen.obs_id = frame.observation_id AND frame.magnitude IS NOT NULL
    AND series.state IS NOT NULL AND series.target_id = seen.target_id
    AND (series.instrument_id, series.night, series.state ->> 'band')
        = (frame.instrument_id, frame.night, frame.band)
"""


class Migration(migrations.Migration):
    dependencies = [("observations_app", "0006_counted_once")]

    operations = [
        migrations.RunSQL(EXCLUDED_SINGLY, migrations.RunSQL.noop),
        migrations.RunSQL(COUNTED, migrations.RunSQL.noop),
    ]
