"""Gives each pytest process its own data folder.

It is a plugin, not part of conftest.py, because pytest-django may read the settings before that.
"""

import atexit
import os
import shutil
import tempfile
from pathlib import Path

from openastro import datadir

DATA_DIR = Path(tempfile.mkdtemp(prefix="openastro-test-")).resolve()
atexit.register(shutil.rmtree, DATA_DIR, ignore_errors=True)

# A developer's own settings must never point a test at real data.
for name in list(os.environ):
    if name.startswith("OPENASTRO_") or name in ("DATABASE_URL", "REDIS_URL"):
        del os.environ[name]
os.environ.update(
    DJANGO_SETTINGS_MODULE="openastro.settings",
    OPENASTRO_DATA_DIR=str(DATA_DIR),
    OPENASTRO_OFFLINE="1",
    OPENASTRO_ACTIVITY_MAX_AGE_S="0",
)
datadir.link_socket_root(DATA_DIR)
