"""The one client for calls to outside services. It works with no database and no Redis."""

from openastro.core.offline import is_loopback, is_offline, is_on_loopback

from .client import USER_AGENT, fetch
from .errors import BadReplyError, FetchError, OfflineError, QuotaError
from .reply import Reply
from .service import Quota, Service

__all__ = [
    "USER_AGENT",
    "BadReplyError",
    "FetchError",
    "OfflineError",
    "Quota",
    "QuotaError",
    "Reply",
    "Service",
    "fetch",
    "is_loopback",
    "is_offline",
    "is_on_loopback",
]
