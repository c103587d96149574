"""Run inside the release: puts rows into every table, and prints a site's id and key."""

import io
import json
from datetime import timedelta
from uuid import uuid4

from django.apps import apps
from django.db import connection
from django.utils import timezone

from observations_app.frames.processing import process
from observations_app.frames.uploads import upload_frame
from sites_app.heartbeats import Beat, receive
from sites_app.keys import rotate_key
from tests.factories import make_site, make_target
from tests.support import events, pages, traffic
from tests.support.observations import make_observation

NOW = timezone.now()
PLAIN_VALUES = {
    **dict.fromkeys(("CharField", "TextField", "SlugField"), "Été"),
    **dict.fromkeys(("FloatField", "DecimalField"), 1.5),
    **dict.fromkeys(("IntegerField", "SmallIntegerField", "BigIntegerField"), 1),
    **dict.fromkeys(("PositiveIntegerField", "PositiveSmallIntegerField"), 1),
    **{"DateTimeField": NOW, "DateField": NOW.date(), "BooleanField": True, "BinaryField": b""},
    **{"JSONField": {"version": 1}, "ArrayField": [], "UUIDField": uuid4()},
}
# What a constraint or a page needs beyond the type.
GIVEN = {"campaigns_app.ChordReport": {"result": "miss"}}


def work_a_night():
    network = pages.make_network(NOW, " d'Été 🔭")
    receive(network.site, Beat(status="observing"), NOW)
    events.add_events(NOW, planets=2, occultations=2)
    site, star = make_site(owner_email="other@example.org"), make_target(**traffic.STAR)
    frame, _ = upload_frame(site, io.BytesIO(traffic.new_frame()), NOW, star)
    process(frame.pk)
    make_observation(site, star, traffic.FRAME_TIME - timedelta(days=1))
    return {"key": rotate_key(site, NOW), "target": str(star.pk), "frame": str(frame.pk)}


def any_row(model):
    """A table that the night did not reach gets a row of plain values."""
    if (row := model.objects.first()) is not None:
        return row
    values = {}
    for field in model._meta.concrete_fields:
        if field.is_relation and not field.null:
            values[field.name] = any_row(field.related_model)
        elif not (field.null or field.has_default() or field.db_returning):
            plain = PLAIN_VALUES[field.get_internal_type()]
            values[field.name] = field.choices[0][0] if field.choices else plain
    return model.objects.bulk_create([model(**values | GIVEN.get(model._meta.label, {}))])[0]


made = work_a_night()
for each in apps.get_models(include_auto_created=True):
    if each._meta.db_table in connection.introspection.table_names():
        any_row(each)
print(json.dumps(made))  # noqa: T201
