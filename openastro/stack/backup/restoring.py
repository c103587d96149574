"""Loading a backup. All is checked before anything is changed."""

import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import IO

from django.conf import settings
from django.core.cache import cache
from django.db import connection
from redis import RedisError

from alerts_app.models.alert import Alert
from campaigns_app.models.campaign import Campaign
from observations_app.files import store
from openastro import datadir
from openastro.stack import database, presence
from openastro.stack.backup import archive, dumps
from openastro.stack.processes import StackError, wait_until
from sites_app.models.site import Site
from targets_app.models.target import Target

# A server that has none of these has only been started, and there is nothing to lose.
SIGNS_OF_USE = (Site, Target, Alert, Campaign)
LEAVING_CLIENTS_SEC = 2


def restore_backup(file: IO[bytes], *, replace: bool) -> archive.Manifest:
    _check_database(replace=replace)
    backup = archive.read(file)
    manifest = backup.manifest
    if database.comes_from_newer_code(manifest.migrations):
        raise StackError(
            f"The backup is from a newer OpenAstro ({manifest.openastro_version}). "
            "Upgrade, then restore it."
        )
    # Files go first, so that no row ever points at a missing one.
    for name in manifest.names_under(archive.FILES):
        store.put(name, backup.open(archive.FILES + name))
    with tempfile.TemporaryFile(dir=settings.DATA_DIR) as dump:
        shutil.copyfileobj(backup.open(archive.DATABASE), dump)
        dump.seek(0)
        dumps.load(dump, manifest.pg_dump_version)
    for name in manifest.names_under(archive.SECRETS):
        _restore_secret(name, backup.open(archive.SECRETS + name).read())
    database.migrate()
    with suppress(RedisError):  # what it holds describes the database that was replaced
        cache.clear()
    return manifest


def _check_database(*, replace: bool) -> None:
    if not _server_has_stopped():
        raise StackError("The database is in use. Stop the server, then restore.")
    tables = connection.introspection.table_names()
    in_use = any(
        model._default_manager.exists() for model in SIGNS_OF_USE if model._meta.db_table in tables
    )
    if in_use and not replace:
        raise StackError(
            "This database already holds data. Restore into an empty data folder, "
            "or add --replace to discard what is here."
        )


def _server_has_stopped() -> bool:
    if settings.OPENASTRO_POOLED_DATABASE_URL:
        # The other sessions are then pgBouncer's idle pool, and tell us nothing.
        return wait_until(lambda: not presence.running_processes(), presence.PRESENT_FOR_SEC)
    return wait_until(lambda: not _has_other_clients(), LEAVING_CLIENTS_SEC)


def _has_other_clients() -> bool:
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT FROM pg_stat_activity WHERE datname = current_database() "
            "AND backend_type = 'client backend' AND pid <> pg_backend_pid()"
        )
        return bool(cursor.rowcount)


def _restore_secret(name: str, secret: bytes) -> None:
    folder = datadir.private_dir(settings.DATA_DIR / "secrets")
    with datadir.writing_whole(folder / Path(name).name) as file:
        file.write(secret)
