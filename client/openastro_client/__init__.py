"""Joins a telescope to an OpenAstro network."""

from openastro_client.config import Config, load_config
from openastro_client.errors import (
    ClientError,
    ConfigError,
    DeviceError,
    NotAllowed,
    Refused,
    Unavailable,
)
from openastro_client.messages import Abort, Observation, Ranking, Target
from openastro_client.outbox import Outbox
from openastro_client.server import Server
from openastro_client.uploader import Uploader
from openastro_client.version import VERSION

__version__ = VERSION
__all__ = [
    "Abort",
    "ClientError",
    "Config",
    "ConfigError",
    "DeviceError",
    "NotAllowed",
    "Observation",
    "Outbox",
    "Ranking",
    "Refused",
    "Server",
    "Target",
    "Unavailable",
    "Uploader",
    "load_config",
]
