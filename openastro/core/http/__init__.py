"""The one client for calls to outside services. It works with no database and no Redis."""

from .client import USER_AGENT, fetch
from .errors import BadReplyError, FetchError, OfflineError, QuotaError
from .offline import is_loopback, is_offline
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
]
