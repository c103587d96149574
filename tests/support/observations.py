"""Observations for tests: one through the real way in, or millions by SQL."""

from datetime import timedelta
from uuid import uuid4

from django.db import connection, transaction
from django.utils import timezone

from observations_app.checks import assess
from observations_app.models.light_curve import LightCurvePoint
from observations_app.models.observation import Observation
from observations_app.recording import record
from tests.factories import NIGHT

MEASUREMENT = {"filter_used": "V", "magnitude": 12.0, "mag_error": 0.01}


def build_observation(site, target, obs_start=NIGHT, exposure_sec=60.0, **fields):
    """An assessed, unsaved observation, judged as if sent on time by a site with a good clock."""
    end = obs_start + timedelta(seconds=exposure_sec)
    times = {"obs_start": obs_start, "obs_mid": obs_start + (end - obs_start) / 2, "obs_end": end}
    observation = Observation(
        site=site, target=target, exposure_sec=exposure_sec, **times | MEASUREMENT | fields
    )
    assess(observation, end, sent_at=end)
    return observation


def make_observation(site, target, obs_start=NIGHT, **fields):
    """Store one, with its point and coverage. `submission_score=2` makes it bad."""
    observation = build_observation(site, target, obs_start, **fields)
    return record(site, [observation], timezone.now())[0]


def fill_statements(sites, targets, rows, until, span):
    """The SQL for `rows` observations and for their points. The two can run side by side."""
    observations = {
        "obs_id": "id",
        "obs_start": "mid - interval '30 s'",
        "obs_end": "mid + interval '30 s'",
        "submitted_at": "mid + interval '40 s'",
        "processed_at": "mid + interval '40 s'",
        "exposure_sec": "60",
    }
    points = {"lcp_id": "id", "observation_id": "id"}
    made = """(
        SELECT md5(%(salt)s || n)::uuid AS id, n,
               (%(sites)s::uuid[])[1 + abs(hashint8(n)::bigint) %% %(site_count)s] AS site,
               (%(targets)s::uuid[])[1 + n %% %(target_count)s] AS target,
               %(until)s::timestamptz - (%(rows)s - n) * %(step)s::interval AS mid
        FROM (SELECT generate_series(1, %(rows)s::bigint) AS n) AS numbers OFFSET 0
    ) AS made"""
    values = {
        "salt": uuid4().hex,
        "sites": [site.pk for site in sites],
        "site_count": len(sites),
        "targets": [target.pk for target in targets],
        "target_count": len(targets),
        "until": until,
        "rows": rows,
        "step": span / rows,
    }
    inserts = _insert(Observation, observations), _insert(LightCurvePoint, points)
    return [(f"{insert} FROM {made}", values) for insert in inserts]


def fill_observations(sites, targets, rows, *, until=None, span=timedelta(days=365)):
    """Add `rows` observations with their points, in time order, dealt to the sites and targets."""
    statements = fill_statements(sites, targets, rows, until or timezone.now(), span)
    with transaction.atomic(), connection.cursor() as cursor:
        for sql, values in statements:
            cursor.execute(sql, values)
        cursor.execute(
            """
            INSERT INTO observations_app_coverage
                (target_id, last_obs_at, observation_count, exposure_sec, offsets_stale)
            SELECT target_id, max(obs_mid), count(*), coalesce(sum(exposure_sec), 0), false
            FROM observations_app_observation
            WHERE target_id = ANY(%(targets)s) AND NOT excluded AND quality_score < 2
            GROUP BY target_id
            ON CONFLICT (target_id) DO UPDATE SET last_obs_at = excluded.last_obs_at,
                observation_count = excluded.observation_count, exposure_sec = excluded.exposure_sec
            """,
            values,
        )
        cursor.execute(
            "DELETE FROM observations_app_tally WHERE target_id = ANY(%(targets)s)", values
        )
        cursor.execute(
            """
            INSERT INTO observations_app_tally (tally_id, site_id, target_id, day, good, warning,
                bad, exposure_sec, first_obs_at, last_obs_at)
            SELECT gen_random_uuid(), site_id, target_id, obs_mid::date,
                count(*) FILTER (WHERE quality_score = 0),
                count(*) FILTER (WHERE quality_score = 1),
                count(*) FILTER (WHERE quality_score = 2), coalesce(sum(exposure_sec), 0),
                min(obs_mid), max(obs_mid)
            FROM observations_app_observation WHERE target_id = ANY(%(targets)s) GROUP BY 2, 3, 4
            """,
            values,
        )
        for table in ("observation", "lightcurvepoint", "tally"):
            cursor.execute(f"ANALYZE observations_app_{table}")


def _insert(model, own):
    shared = {
        "target_id": "target",
        "site_id": "site",
        "obs_mid": "mid",
        "bjd_tdb": "2440587.5008 + date_part('epoch', mid) / 86400",
        "filter_used": "(ARRAY['V', 'V', 'R', 'B'])[1 + abs(hashint8(-n)::bigint) %% 4]",
        "magnitude": "12 + 0.3 * sin(date_part('epoch', mid) / 40000) + hashint8(n + 1) / 2e11",
        "mag_error": "0.01",
    }
    columns = {
        field.column: (shared | own).get(field.column) or _default(field)
        for field in model._meta.concrete_fields
    }
    return (
        f"INSERT INTO {model._meta.db_table} ({', '.join(columns)}) "
        f"SELECT {', '.join(columns.values())}"
    )


def _default(field):
    value = field.get_default()
    if value is None:
        return "NULL"
    if value == []:
        return "'[]'" if field.get_internal_type() == "JSONField" else "'{}'"
    return f"'{value}'"
