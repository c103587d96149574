"""Lets every process see, with one cheap query, that its copy of the targets is out of date.

A trigger adds a row for each statement that writes to a tracked table. The row commits with the
change, so it covers bulk updates and deletions too, and writers never wait for one another.
"""

from django.db import migrations, models

NOTE_CHANGE_FUNCTION = migrations.RunSQL(
    """
    CREATE FUNCTION note_catalogue_change() RETURNS trigger LANGUAGE plpgsql AS $$
    BEGIN
        INSERT INTO campaigns_app_cataloguechange DEFAULT VALUES;
        RETURN NULL;
    END $$
    """,
    "DROP FUNCTION note_catalogue_change",
)


class CatalogueChange(models.Model):
    def __str__(self) -> str:
        return f"Change {self.pk}"


def track_changes(table: str) -> migrations.RunSQL:
    """Return the migration step after which any write to the table reloads the scheduler."""
    return migrations.RunSQL(
        f"""
        CREATE TRIGGER catalogue_change AFTER INSERT OR UPDATE OR DELETE ON {table}
        FOR EACH STATEMENT EXECUTE FUNCTION note_catalogue_change()
        """,
        f"DROP TRIGGER catalogue_change ON {table}",
    )
