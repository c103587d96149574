from django.apps.registry import Apps
from django.db import migrations, models
from django.db.backends.base.schema import BaseDatabaseSchemaEditor


def keep_subscribers(apps: Apps, schema_editor: BaseDatabaseSchemaEditor) -> None:
    sites = apps.get_model("sites_app", "Site").objects.using(schema_editor.connection.alias)
    sites.filter(notify_urgent=True).update(confirmed_email=models.F("owner_email"))


class Migration(migrations.Migration):
    dependencies = [
        ("sites_app", "0003_moderation_right"),
    ]

    operations = [
        migrations.AddField(
            model_name="site",
            name="confirmed_email",
            field=models.EmailField(
                blank=True,
                db_default="",
                default="",
                editable=False,
                help_text="The address whose owner last confirmed it.",
                max_length=255,
            ),
        ),
        migrations.RunPython(keep_subscribers, migrations.RunPython.noop),
    ]
