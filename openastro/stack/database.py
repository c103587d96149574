"""Making the database ready: its tables and its first admin."""

import logging
import os
import secrets
from collections.abc import Iterable

from django.contrib.auth.models import User
from django.core.management import call_command
from django.db import OperationalError, connection
from django.db.migrations.executor import MigrationExecutor
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder

from openastro.core.exclusive import exclusive
from openastro.stack.processes import StackError

logger = logging.getLogger(__name__)

SETUP_LOCK = "set up the database"
ADMIN_NAME = "admin"
PASSWORD_BYTES = 12


def answers() -> bool:
    try:
        connection.ensure_connection()
    except OperationalError:
        return False
    return True


def is_blank() -> bool:
    return not MigrationRecorder(connection).has_table()


def applied_migrations() -> list[str]:
    applied = MigrationRecorder(connection).applied_migrations()
    return sorted(f"{app}.{name}" for app, name in applied)


def comes_from_newer_code(migrations: Iterable[str]) -> bool:
    on_disk = MigrationLoader(None).disk_migrations
    known = {*on_disk, *(old for migration in on_disk.values() for old in migration.replaces)}
    return bool(set(migrations) - {f"{app}.{name}" for app, name in known})


def migrate() -> None:
    executor = MigrationExecutor(connection)
    if executor.migration_plan(executor.loader.graph.leaf_nodes()):
        logger.info("Bringing the database up to date")
        with exclusive(SETUP_LOCK, wait=True):
            call_command("migrate", interactive=False, verbosity=0, skip_checks=True)


def create_first_admin() -> str | None:
    """Create an admin if there is none. Returns its password if that was generated."""
    if User.objects.filter(is_superuser=True).exists():
        return None
    if User.objects.filter(username=ADMIN_NAME).exists():
        raise StackError("No user is an admin. Run `openastro createsuperuser`.")
    chosen = os.environ.get("OPENASTRO_ADMIN_PASSWORD")
    password = chosen or secrets.token_hex(PASSWORD_BYTES)
    User.objects.create_superuser(ADMIN_NAME, password=password)
    return None if chosen else password
