"""The daily backup. It goes to file storage, and leaves out the frames that are there."""

import tempfile
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime

from django.conf import settings
from django.core.files.storage import default_storage

from observations_app.files import store
from openastro.core.notices import raise_notice, resolve_notice
from openastro.stack.backup.saving import BACKUPS_FOLDER, NAME_FORMAT, listing, write_backup
from openastro.stack.processes import StackError

FAILURE_NOTICE = "backup"


def back_up(now: datetime) -> None:
    """Old backups are dropped only once a new one is safely stored."""
    try:
        with tempfile.TemporaryFile(dir=settings.DATA_DIR) as file:
            write_backup(file, now, with_files=False)
            store.put(stored_path(now), file)
        times = stored_times()
        kept = worth_keeping(
            times, settings.OPENASTRO_BACKUP_DAYS, settings.OPENASTRO_BACKUP_MONTHS
        )
        with store.storage_call():
            for made_at in set(times) - kept:
                default_storage.delete(stored_path(made_at))
    except (StackError, store.StorageDownError, OSError) as error:
        raise_notice(FAILURE_NOTICE, "The daily backup failed", str(error.__cause__ or error))
    else:
        resolve_notice(FAILURE_NOTICE)


def stored_times() -> list[datetime]:
    """When each stored backup was made. Files that somebody else put there do not count."""
    times = []
    for name in listing(BACKUPS_FOLDER)[1]:
        with suppress(ValueError):
            times.append(datetime.strptime(name, NAME_FORMAT).replace(tzinfo=UTC))
    return times


def worth_keeping(times: Iterable[datetime], days: int, months: int) -> set[datetime]:
    """The last backup of each of the latest days, and months, that have one."""
    in_order = sorted(times)
    by_day = {time.date(): time for time in in_order}
    by_month = {(time.year, time.month): time for time in in_order}
    return {*list(reversed(by_day.values()))[:days], *list(reversed(by_month.values()))[:months]}


def stored_path(made_at: datetime) -> str:
    return f"{BACKUPS_FOLDER}/{made_at.astimezone(UTC):{NAME_FORMAT}}"
