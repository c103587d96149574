"""The environment reader, the data folder and the switches that every topic uses."""

import environ

from openastro import datadir

env = environ.Env()

DATA_DIR = datadir.data_dir()


def secret(name: str, file_name: str) -> str:
    """The environment's value, else one generated once and kept in the data folder."""
    return str(env.str(name, default="")) or datadir.stored_secret(DATA_DIR, file_name)


SECRET_KEY = secret("OPENASTRO_SECRET_KEY", "secret_key")
OPENASTRO_INGEST_SECRET = secret("OPENASTRO_INGEST_SECRET", "ingest_secret")

OPENASTRO_OFFLINE: bool = env.bool("OPENASTRO_OFFLINE", default=False)
OPENASTRO_DRILLS: bool = env.bool("OPENASTRO_DRILLS", default=False)
OPENASTRO_PUBLIC_URL: str = (
    env.str("OPENASTRO_PUBLIC_URL", default="") or "http://127.0.0.1:8000"
).rstrip("/")
